"""Public names, signatures, commands and flags stay as they were released."""

import pkgutil
from pathlib import Path

import planner
from tests.interface import check_pinned, command_lines, python_lines


def test_python_names_and_signatures():
    check_pinned("python", python_lines())


def test_commands_and_flags():
    check_pinned("commands", command_lines())


def test_the_reference_names_everything():
    text = (Path(__file__).parents[2] / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in planner.__all__ if f"`{name}" not in text] == []


def test_importing_a_private_module_hides_no_public_name():
    assert not {each.name for each in pkgutil.iter_modules(planner.__path__)} & {*planner.__all__}
