"""The commands and programs that the docs show run, and print what the docs say.

A `console` block has commands after `$ `, each followed by its output. A line `...` stands for any
number of lines, and `...` within a line for any text. In a `python` block, a comment after `print`
is what it prints. Each page starts from a folder with `examples/` in which the demo has run.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from planner.cli import main
from tests.integration.conftest import quick_first
from tests.integration.stored import drop_maps

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(console|python)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def after_demo(database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    shutil.copytree(ROOT / "examples", folder / "examples")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        with pytest.raises(SystemExit) as stop:
            main(["demo"])
    assert not stop.value.code
    yield folder
    # Many statements scan the points of all maps, so a city left here would slow every later test.
    drop_maps(database, "munich")


def matches(shown, printed):
    """Tell whether output is as shown. Whether a graph had to be written depends on other pages."""

    def lines_of(text):
        text = text.replace("(unchanged)", "(written)")
        return [" ".join(line.split()) for line in text.splitlines() if line.strip()]

    pattern = "".join(
        r"(?:.*\n)*" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + "\n"
        for line in lines_of(shown)
    )
    return re.fullmatch(pattern, "".join(f"{line}\n" for line in lines_of(printed)))


def run_commands(block, cli):
    for entry in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, _, shown = entry.partition("\n")
        program, *arguments = shlex.split(command, comments=True)
        assert program == "planner"
        outcome = cli(*arguments)
        is_refusal = re.search(r"^Error: |\bfails\b", shown, re.MULTILINE | re.IGNORECASE)
        assert outcome.status == 0 or is_refusal, f"{command}\n{outcome.err}"
        assert any(
            matches(shown, printed)
            for printed in (outcome.out, outcome.err + outcome.out, outcome.out + outcome.err)
        ), f"{command}\n{outcome.err}{outcome.out}"


@pytest.mark.parametrize("page", quick_first(1, PAGES, lambda page: page.name))
def test_examples_run_as_shown(page, after_demo, cli, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(after_demo, tmp_path / "work"))
    names = {}
    for language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "console":
            run_commands(block, cli)
            continue
        exec(compile(block, page.name, "exec"), names)
        printed = capsys.readouterr().out
        for shown in re.findall(r"^\s*print\(.*\)  # (.*)$", block, re.MULTILINE):
            assert matches(f"...\n{shown}\n...", printed), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
