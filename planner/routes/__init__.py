"""What was asked for and what was found, as values."""
