"""Writing results to files, in the format that each file's suffix names."""
