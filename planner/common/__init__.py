"""What every other part may use: errors, notes and progress, and safe file handling."""
