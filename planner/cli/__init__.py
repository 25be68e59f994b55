"""The `planner` command: one module for each subcommand, which parses, calls and prints.

The modules import the library inside their functions, so that `planner --help` is immediate.
"""

from planner.cli.app import main

__all__ = ["main"]
