"""What every other part may use: errors, options, progress, files and parallel work."""
