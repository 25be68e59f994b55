import re
from pathlib import Path

import numpy as np
import pytest

from planner.common.errors import InputError
from planner.graph.cypher_files import MAX_QUERY_BYTES, QueryFile, find_query, library
from planner.graph.queries import query


@pytest.mark.parametrize("file", library().values(), ids=library())
def test_a_library_query_opens_with_its_question_and_parameters(file):
    assert "?" in file.question
    header, body = file.text.split("\n\n", 1)
    assert set(file.parameters) == set(re.findall(r"\$(\w+)", body)) - {"lowest"}
    assert set(file.parameters) == set(re.findall(r"(\w+): ", header.split(":param")[1]))
    assert all(parameter.meaning for parameter in file.parameters.values())
    needed = [p for p in file.parameters.values() if not p.optional]
    assert file.bind(file.parse([f"{p.name}={p.example}" for p in needed]))


@pytest.mark.parametrize("file", library().values(), ids=library())
def test_a_library_query_is_short_and_its_needs_are_understood(file):
    code = [line for line in map(str.strip, file.text.splitlines()) if not line.startswith("//")]
    assert len(list(filter(None, code))) <= 35
    assert max(map(len, file.text.splitlines())) <= 100
    assert bool(file.needs) == ("// Needs:" in file.text)
    assert ("projection" in file.needs) == ("gds." in file.text)


@pytest.mark.parametrize("opening", ["// The loader keeps a projection", "// Find the point that"])
def test_paragraphs_that_queries_share_are_kept_alike(opening):
    """Each file must run alone in Browser, so they cannot include one another."""
    copies = [
        re.sub(r"(?s)//.*heights_m AS up|(?<=graph.rows\n).*", "", paragraph)
        for file in library().values()
        for paragraph in file.text.split("\n\n")
        if paragraph.startswith(opening)
    ]
    assert len(copies) > 1
    assert len(set(copies)) == 1


def test_only_a_dollar_outside_text_and_comments_is_a_parameter():
    text = """// $a\nRETURN '$b\\'$c', "$d", /* $e */ `$f`, x$y, $g, $`h i`, '//' + $j"""
    assert list(QueryFile("q", text, False).parameters) == ["g", "h i", "j"]


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("x=3", 3),
        ("x=−83.5", -83.5),
        ("x=true", True),
        ("x=null", None),
        ("x=-1,2.5", [-1, 2.5]),
        ('x=["a"]', ["a"]),
        ('x="3"', "3"),
        ("x=007", "007"),
        ("x=NaN", "NaN"),
        ("x=a=b, c", "a=b, c"),
        ("x=", ""),
        ("map=2024", "2024"),
    ],
)
def test_values_as_typed(typed, value):
    (parsed,) = QueryFile("q", "RETURN $x, $map", False).parse([typed]).values()
    assert (parsed, type(parsed)) == (value, type(value))


def test_what_the_guards_compare_is_checked_even_if_it_is_not_declared():
    text, values = "RETURN $threshold", {"threshold": "high"}
    assert QueryFile("q", text, False).bind(values) == values
    with pytest.raises(InputError, match="takes a number"):
        QueryFile("q", f"// Needs: points\n{text}", False).bind(values)


def test_numpy_values_and_omitted_options():
    values = {"map": "m", "from": np.array([1, 2]), "to": (np.float32(3), 4), "kappa": np.int8(3)}
    assert find_query("route").bind(values) == {
        "map": "m",
        "kappa": 3,
        "threshold": None,
        "from": [1, 2],
        "to": [3, 4],
    }


@pytest.mark.parametrize(
    ("given", "sent"),
    [
        (np.float32(-85.3), -85.3),
        (np.array([[-85.3], [1]], np.float32), [[-85.3], [1.0]]),
        (np.ma.array([-85.3, 1], np.float32, mask=[0, 1]), [-85.3, None]),
        ({"deep": (np.int64(1), np.True_, np.str_("a"))}, {"deep": [1, True, "a"]}),
        (Path("weak.csv"), "weak.csv"),
    ],
)
def test_numpy_values_and_paths_are_sent_as_plain_ones(given, sent):
    assert repr(QueryFile("q", "RETURN $x", False).bind({"x": given})) == repr({"x": sent})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["around", {"map": "m"}], "For example: parameters={'at': ["),
        (["stored", np.array([1, 2])], "parameters must be a dictionary"),
        ([None], "source must be a path"),
    ],
)
def test_an_error_in_python_names_the_keyword(monkeypatch, arguments, message):
    monkeypatch.setenv("NEO4J_URI", "no server")
    with pytest.raises(InputError, match=re.escape(message)):
        query(*arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("route --param map=m", "from, to. For example: --param from=-597.5,-262.5 --param to="),
        ("islands --param map=m --param treshold=-80", "no parameter treshold"),
        ("islands --param map=m --param threshold=NaN", "takes a number"),
        ("islands --param map=m --param threshold=1e999", "takes a number"),
        ("islands --param map=m --param kappa=1.5", "takes a whole number"),
        ("around --param map=m --param at=1", "takes X,Y"),
        ("islands --param map", "KEY=VALUE"),
        ("islands --param map=a --param map=b", "twice"),
        ("island", "which has area-handovers,"),
        ("x" * 5000, "neither a file"),
        ("absent.cypher", "no file absent.cypher"),
        ("stored --csv --json", "not both"),
        ("--show", "Name a query"),
    ],
    ids=lambda text: text[:40],
)
def test_bad_input_is_refused_before_any_server_is_needed(cli, monkeypatch, arguments, message):
    monkeypatch.setenv("NEO4J_URI", "no server")
    outcome = cli("query", *arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_file_is_read_however_it_was_saved_up_to_a_limit(tmp_path):
    path = tmp_path / "mine.cypher"
    path.write_bytes("// Wo?\r\nRETURN 'é'".encode("utf-16"))
    assert find_query(path).text == "// Wo?\nRETURN 'é'"
    path.write_text("x" * (MAX_QUERY_BYTES + 1))
    with pytest.raises(InputError, match="too large"):
        find_query(path)


def test_listing_and_showing(cli):
    assert [row["name"] for row in cli("query", "--json").json] == list(library())
    assert "Which separate islands" in cli("query").out
    assert cli("query", "--csv").out.startswith("name,question\narea-handovers,")
    assert cli("query", "islands", "--show").out == library()["islands"].text
