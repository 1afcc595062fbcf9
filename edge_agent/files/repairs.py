"""Undoes what a terminal or a spreadsheet has done to each line, before the table is parsed.

Only the first lines are examined, so a file that needs no repair loses no speed.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

STAMPS_LEFT_OUT = "a serial monitor's times left out"
_LINES_EXAMINED = 20
_LONGEST_EXAMINED = 20_000
_CLOCK = rb"\d\d:\d\d:\d\d(?:\.\d+)?"
# As Arduino's and PlatformIO's serial monitors begin a line, or in brackets as Tera Term does.
_STAMP = re.compile(rb"(?m)^(?:(%b) -?> ?|\[((?:[\d-]{10} )?%b)\] (?![,;|]))" % (_CLOCK, _CLOCK))
_NUMBER = re.compile(rb" *[-+]?\.?\d")
_WRAPPED = re.compile(rb'(?m)^"((?:[^"\n]|"")*)"$')
_OPENS, _CLOSES = rb"(?<![^\n,;\t| ])", rb"(?![^\n,;\t| ])"
_FORMULA = re.compile(rb'%b(?:="([^"\n]*)"|"=""([^"\n]*)""")%b' % (_OPENS, _CLOSES))
_SINGLE_QUOTED = re.compile(rb"%b'([^'\"\n]{0,200})'%b" % (_OPENS, _CLOSES))
_APOSTROPHE = re.compile(rb"%b'(?=[-+]?[.,]?\d)" % _OPENS)
_DECIMAL_COMMA = re.compile(rb"\d,\d")


class _Repair(NamedTuple):
    form: str  # for the report
    is_needed: Callable[[Sequence[bytes]], bool]
    apply: Callable[[bytes], bytes]


def _most(test: Callable[[bytes], object]) -> Callable[[Sequence[bytes]], bool]:
    return lambda lines: 2 * sum(map(bool, map(test, lines))) > len(lines)


def _padding(name: str, sign: bytes, others: bytes) -> _Repair:
    """A spreadsheet that parts cells otherwise adds its own empty ones, as in `1,2,3;;`."""

    def is_padded(line: bytes) -> bool:
        row = line.rstrip(sign)
        inside = sign in (row if sign != b"," else _DECIMAL_COMMA.sub(b"", row))
        return row != line and not inside and any(other in row for other in others)

    def trimmed(chunk: bytes) -> bytes:
        return b"\n".join([line.rstrip(sign) for line in chunk.split(b"\n")])

    return _Repair(f"trailing {name}", _most(is_padded), trimmed)


def _are_wrapped(lines: Sequence[bytes]) -> bool:
    """A spreadsheet that took each line for one cell saves it in quotes."""
    is_row = any(lines[-1].count(delimiter) > 1 for delimiter in b",;\t")
    return is_row and all(map(_WRAPPED.fullmatch, lines[len(lines) // 2 :]))


def _stamps_as_column(chunk: bytes) -> bytes:
    def with_time(line: bytes) -> bytes:
        if not (stamp := _STAMP.match(line)) or not (rest := line[stamp.end() :]).strip():
            return _STAMP.sub(b"", line)
        delimiter = next((bytes([sign]) for sign in b"\t;,|" if sign in rest), b" ")
        return (stamp[1] or stamp[2] if _NUMBER.match(rest) else b"time") + delimiter + rest

    return b"\n".join(map(with_time, chunk.split(b"\n")))


_STAMPS_OUT = _Repair(STAMPS_LEFT_OUT, _most(_STAMP.match), lambda chunk: _STAMP.sub(b"", chunk))
_STAMPS_IN = _Repair("timed by a serial monitor", _most(_STAMP.match), _stamps_as_column)
_REPAIRS = (
    _padding("semicolons", b";", b",\t"),
    _padding("commas", b",", b";\t"),
    _padding("tabs", b"\t", b";"),
    _Repair(
        "lines in quotes",
        _are_wrapped,
        lambda chunk: _WRAPPED.sub(lambda line: line[1].replace(b'""', b'"'), chunk),
    ),
    _Repair(
        'cells as ="..."', _most(_FORMULA.search), lambda chunk: _FORMULA.sub(rb'"\1\2"', chunk)
    ),
    _Repair(
        "single quotes",
        _most(_SINGLE_QUOTED.search),
        lambda chunk: _SINGLE_QUOTED.sub(rb'"\1"', chunk),
    ),
    _Repair(
        "apostrophes before numbers",
        _most(_APOSTROPHE.search),
        lambda chunk: _APOSTROPHE.sub(b"", chunk),
    ),
)


def repaired(chunks: Iterator[bytes], form: list[str], keep_stamps: bool) -> Iterator[bytes]:
    """Chunks of whole lines. The repairs that they turn out to need are added to `form`."""
    needed: set[_Repair] = set()
    repairs, lines_seen = (_STAMPS_IN if keep_stamps else _STAMPS_OUT, *_REPAIRS), 0
    for chunk in chunks:
        examine = lines_seen < _LINES_EXAMINED  # a live pipe brings them a few at a time
        for repair in repairs:
            if examine and repair not in needed and _shows_need(repair, chunk):
                needed.add(repair)
                form.append(repair.form)
            if repair in needed:
                chunk = repair.apply(chunk)
        if examine:
            lines_seen += chunk.count(b"\n")
        yield chunk


def _shows_need(repair: _Repair, chunk: bytes) -> bool:
    """By the chunk's last lines, which are past any title."""
    tail = chunk.rsplit(b"\n", 4 * _LINES_EXAMINED)[-4 * _LINES_EXAMINED :]
    lines = [line for line in tail if 0 < len(line) < _LONGEST_EXAMINED][-_LINES_EXAMINED:]
    return bool(lines) and repair.is_needed(lines)
