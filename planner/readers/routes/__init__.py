"""Routes made anywhere, for `check`."""
