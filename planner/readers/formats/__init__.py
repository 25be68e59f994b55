"""The formats of `planner import`: one module for each, whose `read` returns a `Reading`."""
