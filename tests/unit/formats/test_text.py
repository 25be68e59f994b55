import codecs
import json

import pytest

from planner.common.errors import InputError
from planner.formats.text import decode, parse_json_lines, read_json, read_text

TEXT = "name=Zürich €\nheight=60\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_encoding_and_line_end_gives_the_same_text(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding), "f") == TEXT


def test_a_stray_byte_spoils_nothing_else():
    assert decode("Süd ".encode() + "Süd".encode("cp1252"), "f") == "Süd Süd"


def test_padding_at_the_end_is_dropped():
    assert decode(b"a,b\n1,2\n\x1a\0\0\0", "f") == "a,b\n1,2\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "f is empty"),
        (codecs.BOM_UTF8 + b" \r\n", "f is empty"),
        (b"one\ntwo\nth\0ree\n", "f, line 3: this is not text"),
        ("one\ntwo".encode("utf-16")[:-1], "f, line 2: the UTF-16 text is cut off"),
    ],
)
def test_what_is_not_text_is_refused_by_line(data, message):
    with pytest.raises(InputError, match=message):
        decode(data, "f")


def test_missing_files_folders_and_large_files_are_refused(tmp_path):
    (tmp_path / "large").write_bytes(b"x" * 11)
    for name, message in [
        ("none", "no file"),
        (".", "a folder"),
        ("n" * 300, "Cannot read|no file"),
        ("large", "too large"),
    ]:
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name, max_bytes=10)


def test_json_saved_by_powershell(tmp_path):
    (tmp_path / "a.json").write_bytes('{\r\n"name": "Zürich"}\r\n'.encode("utf-16"))
    assert read_json(tmp_path / "a.json") == {"name": "Zürich"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{\n"a": [1,', "line 2: the JSON is cut off"),
        ('{\n\n"a" 1}', "line 3: this is not valid JSON"),
        ("[" * 200_000, "nested too deeply|cut off"),
        ("9" * 5000, "number too long"),
    ],
    ids=["cut", "invalid", "deep", "long"],
)
def test_bad_json_is_refused(tmp_path, text, message):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_json(tmp_path / "a.json")


def test_json_may_be_100_levels_deep_whatever_its_texts_hold():
    texts = json.dumps(["[" * 200 + "]" * 200, '"[[', "\\", ""])
    assert parse_json_lines("[" * 99 + texts + "]" * 99, "f")
    with pytest.raises(InputError, match="100 levels"):
        parse_json_lines("[" * 100 + texts + "]" * 100, "f")


def test_half_of_a_surrogate_pair_is_replaced_so_that_the_name_can_be_written():
    names = ["cut \ud83d", "\ude00", "whole \U0001f600", "\\ud83d"]
    assert parse_json_lines(json.dumps(names), "f") == [["cut \ufffd", "\ufffd", *names[2:]]]
