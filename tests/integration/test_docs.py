"""The commands and programs that the docs and the help show run, and print what the docs say.

A `console` block has commands after `$ `, each followed by its output. A line `...` stands for any
number of lines, and `...` within a line for any text. In a `python` block, a comment after `print`
is what it prints. A `cypher` block gives rows. Each page starts from a folder in which the demo has
run, with `examples/`.
"""

import re
import shutil
from pathlib import Path

import pytest

import planner
from planner.cli import main
from planner.cli.help import EXAMPLES
from tests.commands import unknown_in, words_of
from tests.integration.conftest import quick_first
from tests.integration.stored import drop_maps

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
NOT_COMMANDS = ("text", "json", "mermaid")
# What follows needs libraries that the planner does not. test_query_notebook.py runs it.
OTHERS_LIBRARIES = "### With Neo4j's libraries"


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
    for prefix in ("munich", "town"):
        drop_maps(database, prefix)


@pytest.fixture
def in_demo_folder(after_demo, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(after_demo, tmp_path / "work"))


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
        settings, (program, *arguments) = words_of(command)
        assert program == "planner"
        with pytest.MonkeyPatch.context() as patch:
            for name, value in settings.items():
                patch.setenv(name, value)
            outcome = cli(*arguments)
        is_refusal = re.search(r"^Error: |\bfails\b", shown, re.MULTILINE | re.IGNORECASE)
        assert outcome.status == 0 or is_refusal, f"{command}\n{outcome.err}"
        assert any(
            matches(shown, printed)
            for printed in (outcome.out, outcome.err + outcome.out, outcome.out + outcome.err)
        ), f"{command}\n{outcome.err}{outcome.out}"


@pytest.mark.usefixtures("in_demo_folder")
@pytest.mark.parametrize("page", quick_first(1, PAGES, lambda page: page.name))
def test_examples_run_as_shown(page, cli, capsys):
    blocks = BLOCK.findall(page.read_text("utf-8").partition(OTHERS_LIBRARIES)[0])
    names = {}
    for language, block in blocks:
        if language == "console":
            run_commands(block, cli)
        elif language == "cypher":
            Path("block.cypher").write_text(block, "utf-8")
            assert planner.query("block.cypher"), block
        elif language == "python":
            exec(compile(block, page.name, "exec"), names)
            printed = capsys.readouterr().out
            for shown in re.findall(r"^\s*print\(.*\)  # (.*)$", block, re.MULTILINE):
                assert matches(f"...\n{shown}\n...", printed), printed


@pytest.mark.slow
@pytest.mark.usefixtures("in_demo_folder")
@pytest.mark.parametrize("name", [name for name in EXAMPLES if name not in ("import", "check")])
def test_the_examples_of_the_help_run(name, cli):
    outcome = cli(name, *EXAMPLES[name].split())
    assert outcome.status == 0, outcome.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_block_goes_unrun(page):
    """A shell block may only hold what .ci/run runs."""
    checked = [words_of(line)[1] for line in re.findall(r"(?m)^ *make .*", read(".ci/run"))]
    for language, block in BLOCK.findall(page.read_text("utf-8")):
        if language == "sh":
            assert [line for line in block.splitlines() if words_of(line)[1] not in checked] == []
        else:
            assert language in ("console", "python", "cypher", *NOT_COMMANDS), block


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_commands_in_sentences_exist(page):
    spans = re.findall(r"`([^`]+)`", BLOCK.sub("", page.read_text("utf-8")))
    commands = [span for span in spans if re.match(r"planner\s", span)]
    assert {each: unknown_in(each) for each in commands if unknown_in(each)} == {}
    targets = re.findall(r"^\.PHONY: (.*)", read("Makefile"), re.MULTILINE)[0].split()
    assert {span.split()[1] for span in spans if span.startswith("make ")} <= set(targets)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def read(name):
    return (ROOT / name).read_text("utf-8")
