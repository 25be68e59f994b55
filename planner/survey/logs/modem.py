"""A modem's answers to AT commands, as a terminal or a script logs them, turned into a table."""

import re

from planner.common.errors import InputError
from planner.formats.tables.fields import join_rows
from planner.formats.tables.table import Table
from planner.survey.logs.clocks import TIME

_HEADER = ("time", "technology", "plmn", "pci", "rsrp")
_ANSWER = re.compile(r"\+(QENG|CPSI|QCSQ|CESQ): ?([^\n]*)")
_UNIX_TIME = re.compile(r"[\[ ]*(\d{10}(?:\d{3}|\.\d+)?)(?!\d)")
_NO_SERVICE = ("no service", "", "", "")
_OLDER_TECHNOLOGIES = ("GSM", "WCDMA", "TDSCDMA", "TD-SCDMA", "CDMA", "EVDO", "HDR", "HYBRID")


def modem_table(transcript: str, source: str) -> Table:
    """Return a row for each answer about the serving cell.

    An answer has the last time at or above it. Of several commands, the one that tells the most is
    read, unless it has under half as many answers as another and so may have missed a dead zone.
    """
    answers: dict[str, list[tuple[int, list[str]]]] = {name: [] for name in _READERS}
    time, is_limited = "", False
    for number, line in enumerate(transcript.split("\n"), 1):
        start = line[:60].partition("+Q")[0].partition("+C")[0]
        if stamp := TIME.search(start):
            time = stamp[0]
        elif stamp := _UNIX_TIME.match(start):
            time = stamp[1]
        if answer := _ANSWER.search(line):
            fields = [field.strip('" ') for field in answer[2].split(",")]
            if fields[0] == "servingcell":
                is_limited = fields[1:2] in (["SEARCH"], ["LIMSRV"])
            # With 5G anchored on LTE, Quectel gives the state and the cell on separate lines.
            is_lost = is_limited and answer[1] == "QENG" and fields[0] in ("servingcell", "LTE")
            if reading := _NO_SERVICE if is_lost else _READERS[answer[1]](fields):
                answers[answer[1]].append((number, [time, *reading]))
    most = max(map(len, answers.values()))
    if rows := next(rows for rows in answers.values() if 2 * len(rows) >= most):
        return Table(join_rows([(0, _HEADER), *rows], source), source, is_exact=True, is_log=True)
    raise InputError(
        f"{source} holds a modem's answers, but no RSRP. Log AT+CESQ, AT+QENG or AT+CPSI."
    )


def _qeng(fields: list[str]) -> tuple[str, ...] | None:
    """Read the cell in Quectel's answer to "servingcell"."""
    fields = fields[2:] if fields[0] == "servingcell" else fields
    match fields:
        case ["LTE", _, mcc, mnc, _, pci, _, _, _, _, _, rsrp, _, *_]:
            return "LTE", mcc + mnc, pci, rsrp
        case ["NR5G-SA", _, mcc, mnc, _, pci, _, _, _, _, rsrp, _, *_]:
            return "NR", mcc + mnc, pci, rsrp
    return _older(fields)


def _cpsi(fields: list[str]) -> tuple[str, ...] | None:
    """Read SIMCom's answer, in which some models give tenths of a dBm."""
    match fields:
        case ["NO SERVICE", *_]:
            return _NO_SERVICE
        case [technology, _, plmn, _, _, pci, _, _, _, _, _, rsrp, _, *_] if "LTE" in technology:
            return "LTE", plmn, pci, _from_tenths(rsrp)
        case ["NR5G_SA", _, plmn, _, _, pci, _, _, rsrp, _, *_]:
            return "NR", plmn, pci, _from_tenths(rsrp)
    return _older(fields)


def _qcsq(fields: list[str]) -> tuple[str, ...] | None:
    """Read Quectel's short answer, in which some models leave out the minus sign."""
    match fields:
        case ["NOSERVICE", *_]:
            return _NO_SERVICE
        case ["LTE", _, rsrp, _, *_]:
            return "LTE", "", "", rsrp if rsrp.startswith("-") else f"-{rsrp}"
    return _older(fields)


def _cesq(fields: list[str]) -> tuple[str, ...] | None:
    """Read the standard answer. Its index n means at least n - 141 dBm, and 255 no LTE cell."""
    if len(fields) < 6 or not re.fullmatch(r"\d{1,3}", fields[5], re.ASCII):
        return None
    index = int(fields[5])
    return ("LTE", "", "", str(index - 141)) if index <= 97 else _NO_SERVICE


def _older(fields: list[str]) -> tuple[str, ...] | None:
    """Return a row with no signal for a technology that has no RSRP."""
    return (fields[0], "", "", "") if fields and fields[0] in _OLDER_TECHNOLOGIES else None


def _from_tenths(rsrp: str) -> str:
    return str(int(rsrp) / 10) if re.fullmatch(r"-([3-9]\d\d|1\d{3})", rsrp, re.ASCII) else rsrp


# The commands, from the one that tells the most.
_READERS = {"QENG": _qeng, "CPSI": _cpsi, "QCSQ": _qcsq, "CESQ": _cesq}
