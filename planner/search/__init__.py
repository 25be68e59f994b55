"""The grid engine: exact searches on the feasible map itself, with no stored graph."""
