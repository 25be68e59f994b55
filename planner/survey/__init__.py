"""From flight logs to a radio map. docs/reference/survey.md gives the rules.

`mapping.survey_map` runs the steps. `logs` reads the files, and `positions` puts their rows in the
map's metres. `samples` sorts the rows into readings and losses of service. `kriging` estimates the
signal between the readings, and `dead_zones` closes the cells round the losses.
"""

# The defaults are here so that the command's help can show them without importing NumPy.
CELL_SIZE_M = 10.0
CONFIDENCE = 0.9
REACH_M = 75.0

# A sample's reach up and down is this many times shorter than along the ground.
VERTICAL_REACH_RATIO = 3
