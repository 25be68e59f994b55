"""From flight logs to a radio map. docs/survey.md gives the rules and the method."""
