"""The commands that the docs and the help show."""

import re
import shlex

import typer.main

from planner.cli.app import app

PLANNER = typer.main.get_command(app)


def words_of(line):
    """Return a shell line's settings of variables, and its other words."""
    words, settings = shlex.split(line.replace("\\\n", " "), comments=True), {}
    while re.match(r"[A-Z][A-Z0-9_]*=", words[0]):
        name, _, settings[name] = words.pop(0).partition("=")
    return settings, words


def unknown_in(line):
    """Return the subcommands and flags of a `planner` line that the planner does not have."""
    command, (_, *words) = PLANNER, line.split()
    while words and words[0].islower() and words[0].isalpha() and hasattr(command, "commands"):
        if words[0] not in command.commands:
            return words[:1]
        command = command.commands[words.pop(0)]
    flags = {"--help", *(flag for each in command.params for flag in each.opts)}
    return [word for word in words if re.fullmatch(r"--[a-z-]+|-[a-z]", word) and word not in flags]
