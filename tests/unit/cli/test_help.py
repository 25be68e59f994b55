"""Help starts with an example, and groups a long list of options by subject."""

import re

import pytest

from planner.cli.help import EXAMPLES, SUBJECTS
from tests.commands import PLANNER, unknown_in


@pytest.mark.parametrize("name", PLANNER.commands)
def test_every_option_is_listed_once(cli, name):
    starts = re.findall(r"^  (?:-\w, )?(--[a-z-]+)", cli(name, "--help").out, re.MULTILINE)
    options = [each for each in PLANNER.commands[name].params if each.param_type_name == "option"]
    flags = [max(each.opts, key=len) for each in options if not each.hidden]
    assert sorted(starts) == sorted(["--help", *flags])


def test_every_flag_with_a_subject_exists():
    commands = PLANNER.commands.values()
    flags = {flag for command in commands for each in command.params for flag in each.opts}
    assert set(" ".join(SUBJECTS.values()).split()) - flags == {"--help"}


def test_plan_starts_with_an_example_and_has_subjects(cli):
    text = cli("plan", "--help").out
    assert text.startswith("Example:\n  planner plan planner-demo/munich.h5 --from ")
    assert re.search(r"^Where not to fly:\n  --clearance M ", text, re.MULTILINE)
    assert "\nOptions:" not in text


def test_a_mistake_is_not_buried_under_an_example(cli):
    assert cli("plan").err.startswith("Usage: planner plan ")


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_use_real_flags(name):
    assert unknown_in(f"planner {name} {EXAMPLES[name]}") == []


def test_unknown_words_are_found():
    assert unknown_in("planner db halt") == ["halt"]
    assert unknown_in("planner plan MAP --smooth --smoother -x") == ["--smoother", "-x"]
