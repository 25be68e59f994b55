"""From flight logs to a radio map. docs/reference/survey.md gives the rules and the method."""

# The defaults are here so that the command's help can show them without importing NumPy.
CELL_SIZE_M = 10.0
CONFIDENCE = 0.9
REACH_M = 75.0
