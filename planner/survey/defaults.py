"""The defaults of a survey, apart so that the command's help can show them without NumPy."""

CELL_SIZE_M = 10.0
CONFIDENCE = 0.9
REACH_M = 75.0
