"""The autopilots' own logs: MAVLink's .tlog, ArduPilot's .bin and PX4's .ulg."""

import math
import mmap
import os
import struct
from collections.abc import Callable, Iterator
from contextlib import closing, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.common.extras import require
from planner.formats import text
from planner.maps.precision import Floats

SUFFIXES = (".tlog", ".bin", ".ulg")
MAX_LOG_BYTES = 1_000_000_000
MAX_TOPIC_VALUES = 10_000

_ULOG_MARK, _DATAFLASH_MARK = b"ULog\x01\x125", b"\xa3\x95\x80"
# A record of a .bin log is a mark, a byte for its type, and fields. One type defines the others.
_RECORD_MARK, _FORMAT_TYPE, _FORMAT_BYTES = b"\xa3\x95", 0x80, 89
_NEEDED_RECORDS = (b"POS", b"EV", b"GPS")  # Positions, events such as arming, and the clock.
_MAVLINK_MARKS = (b"\xfd", b"\xfe")
_FIRST_UTC_S = 1.2e9  # In 2008. An earlier time is that of a clock that was never set.
_ARMED_FLAG, _NO_AUTOPILOT, _PX4_ARMED = 128, 8, 2
_ARMED_EVENT, _DISARMED_EVENT = 10, 11
_LEAST_STEP_S = 0.09  # Ten positions a second are enough.
_ON_GROUND_M = 2.0


@dataclass(frozen=True)
class FlownTrack:
    """The positions in a log, in the order flown, at most about ten a second.

    `time_s` is the autopilot's own clock. `utc_s` is Unix time, or None if the log never tells it.
    `armed_s` is the time from arming to disarming, or None if the log does not hold both.
    """

    time_s: Floats
    utc_s: Floats | None
    lat: Floats
    lon: Floats
    above_home_m: Floats
    above_sea_m: Floats
    armed_s: float | None


def is_flight_log(path: Path) -> bool:
    """Tell, by its first bytes, whether a file is an autopilot's log."""
    return path.is_file() and _reader_of(path) is not None


def read_track(path: Path) -> FlownTrack:
    """Read a log's positions. One that is cut short is read as far as it goes, with a note."""
    if (reader := _reader_of(path)) is None:
        raise InputError(f"{path} is not a flight log: give a {' or '.join(SUFFIXES)} file.")
    if path.stat().st_size > MAX_LOG_BYTES:
        raise text.too_large(str(path), MAX_LOG_BYTES)
    log = _Log()
    # Both libraries print what they skip, and raise errors of every kind on damage.
    with progress.task("Reading the log"), Path(os.devnull).open("w", encoding="utf-8") as unread:
        try:
            with redirect_stdout(unread), redirect_stderr(unread):
                reader(path, log)
        except InputError:
            raise
        except Exception:
            log.is_damaged = True
    if not log.rows:
        raise InputError(
            f"{path} holds no position: it is damaged, or the aircraft had no fix while it logged."
        )
    time_s, utc_s, lat, lon, above_home_m, above_sea_m = np.array(log.rows).T
    is_still_flying = above_home_m[-1] > _ON_GROUND_M if log.is_armed is None else log.is_armed
    if log.is_damaged or is_still_flying:
        progress.note(
            f"{path} is cut short, {time_s[-1] - time_s[0]:.0f} s after its first position. "
            "It is read as far as it goes."
        )
    armed_s = None if is_still_flying else log.armed_s or None
    known_utc_s = utc_s if (utc_s > _FIRST_UTC_S).all() else None
    return FlownTrack(time_s, known_utc_s, lat, lon, above_home_m, above_sea_m, armed_s)


@dataclass
class _Log:
    """What has been read so far. A row has the first six fields of `FlownTrack`."""

    rows: list[tuple[float, ...]] = field(default_factory=list)
    is_armed: bool | None = None
    armed_s: float = 0.0
    is_damaged: bool = False
    _armed_at_s: float | None = None

    def add(self, *row: float) -> None:
        time_s, _, lat, lon, _, _ = row
        has_fix = all(map(math.isfinite, row)) and (lat or lon) and abs(lat) <= 90
        if has_fix and not (self.rows and abs(time_s - self.rows[-1][0]) < _LEAST_STEP_S):
            self.rows.append(row)

    def set_armed(self, time_s: float, *, is_armed: bool) -> None:
        if is_armed and not self.is_armed:
            self._armed_at_s = time_s
        elif self.is_armed and not is_armed and self._armed_at_s is not None:
            self.armed_s += time_s - self._armed_at_s
        self.is_armed = is_armed


def _reader_of(path: Path) -> Callable[[Path, _Log], None] | None:
    head = text.read_head(path)
    if head.startswith(_ULOG_MARK):
        return _read_ulog
    if head.startswith(_DATAFLASH_MARK):
        return _read_dataflash
    # Each packet of a telemetry log follows 8 bytes of Unix time in microseconds.
    return _read_telemetry if head[:1] == b"\0" and head[8:9] in _MAVLINK_MARKS else None


def _read_telemetry(path: Path, log: _Log) -> None:
    mavutil = require("pymavlink.mavutil", "logs", "Reading a .tlog file")
    kinds = ["GLOBAL_POSITION_INT", "SYSTEM_TIME", "HEARTBEAT"]
    aircraft, time_s, boot_utc_s = None, 0.0, None
    # `mavlink_connection` would take some names for network addresses or programs.
    with closing(mavutil.mavlogfile(str(path))) as file:
        for message in _messages(file, kinds):
            kind, system = message.get_type(), message.get_srcSystem()
            if kind == "GLOBAL_POSITION_INT" and aircraft in (None, system):
                aircraft, time_s = system, message.time_boot_ms / 1e3
                # Until the aircraft tells the time, the ground station's clock stands in.
                utc_s = message._timestamp if boot_utc_s is None else boot_utc_s + time_s
                heights_m = message.relative_alt / 1e3, message.alt / 1e3
                log.add(time_s, utc_s, message.lat / 1e7, message.lon / 1e7, *heights_m)
            elif kind == "GLOBAL_POSITION_INT":
                raise InputError(f"{path} holds several aircraft. Give a log of one.")
            elif system != aircraft:
                continue
            elif kind == "SYSTEM_TIME" and message.time_unix_usec / 1e6 > _FIRST_UTC_S:
                boot_utc_s = message.time_unix_usec / 1e6 - message.time_boot_ms / 1e3
            elif kind == "HEARTBEAT" and message.autopilot != _NO_AUTOPILOT:
                log.set_armed(time_s, is_armed=bool(message.base_mode & _ARMED_FLAG))


def _read_dataflash(path: Path, log: _Log) -> None:
    reader = require("pymavlink.DFReader", "logs", "Reading a .bin log")
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        sifted = Path(folder, "log.bin")
        with sifted.open("wb") as copy:
            copy.writelines(_sound_records(path))
        if not sifted.stat().st_size:  # pymavlink cannot open an empty file.
            return
        with closing(reader.DFReader_binary(str(sifted))) as file:
            for message in _messages(file, ["POS", "EV"]):
                time_s = message.TimeUS / 1e6
                if message.get_type() == "POS":
                    heights_m = message.RelHomeAlt, message.Alt
                    log.add(time_s, message._timestamp, message.Lat, message.Lng, *heights_m)
                elif message.Id in (_ARMED_EVENT, _DISARMED_EVENT):
                    log.set_armed(time_s, is_armed=message.Id == _ARMED_EVENT)


def _sound_records(path: Path) -> Iterator[bytes]:
    """Yield the whole records of a .bin log that are needed, and the formats that define them.

    pymavlink gets only these. One damaged byte can make its indexer end the whole process, or
    stop without a word.
    """
    lengths, is_needed, at = {_FORMAT_TYPE: _FORMAT_BYTES}, {}, 0
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        while 0 <= (at := data.find(_RECORD_MARK, at)) < len(data) - 2:
            kind = data[at + 2]
            if kind not in lengths or at + lengths[kind] > len(data):
                at += 1
                continue
            start, at = at, at + lengths[kind]
            if kind == _FORMAT_TYPE:
                kind, length, name = struct.unpack_from("BB4s", data, start + 3)
                if kind == _FORMAT_TYPE or length < 3:
                    continue
                lengths[kind], is_needed[kind] = length, name.rstrip(b"\0") in _NEEDED_RECORDS
            if is_needed[kind]:
                yield data[start:at]


def _messages(file: Any, kinds: list[str]) -> Iterator[Any]:
    while (message := file.recv_match(type=kinds)) is not None:
        yield message


def _read_ulog(path: Path, log: _Log) -> None:
    pyulog = require("pyulog", "logs", "Reading a .ulg log")
    names = ["vehicle_global_position", "home_position", "vehicle_gps_position", "vehicle_status"]
    with path.open("rb") as file:
        _check_topics(path, pyulog.ULog(file, parse_header_only=True).message_formats)
    with path.open("rb") as file:
        ulog = pyulog.ULog(file, names)
    log.is_damaged = ulog.file_corruption
    topics = {each.name: each.data for each in ulog.data_list if each.multi_id == 0}
    position, home, gps, status = (topics.get(name) for name in names)
    if position is None:
        return
    time_s, above_sea_m = position["timestamp"] / 1e6, position["alt"].astype(float)
    home_m = above_sea_m[0]
    if status is not None:
        for at_us, state in zip(status["timestamp"].tolist(), status["arming_state"], strict=True):
            log.set_armed(at_us / 1e6, is_armed=bool(state == _PX4_ARMED))
    if home is not None:
        # Home is set again and again on the ground. The one that counts is that of the take-off.
        highest_us = position["timestamp"][above_sea_m.argmax()]
        home_m = home["alt"][max(np.searchsorted(home["timestamp"], highest_us) - 1, 0)]
    boot_utc_s = 0.0
    if gps is not None and gps["time_utc_usec"][-1]:
        boot_utc_s = (int(gps["time_utc_usec"][-1]) - int(gps["timestamp"][-1])) / 1e6
    columns = time_s, boot_utc_s + time_s, position["lat"], position["lon"]
    for row in np.column_stack([*columns, above_sea_m - home_m, above_sea_m]).tolist():
        log.add(*row)


def _check_topics(path: Path, formats: dict[str, Any]) -> None:
    """Refuse huge topics: pyulog makes an object for each value that a few bytes declare."""

    @cache
    def count_values(kind: str) -> int:
        fields = formats[kind].fields if kind in formats else []
        return max(sum(max(size, 1) * count_values(inner) for inner, size, _ in fields), 1)

    if any(count_values(name) > MAX_TOPIC_VALUES for name in formats):
        raise InputError(f"{path} is damaged: a topic declares over {MAX_TOPIC_VALUES:,} values.")
