"""Takes a column's name apart into its stem and unit, and ranks it against a quantity."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from edge_agent.files.quantities import Column, Quantity
from edge_agent.files.units import find_unit, is_unit

_LONGEST_NAME = 120
_SIGNS = str.maketrans({'"': "''", "\u2032": "'", "\u2019": "'", "\u201d": "''", "−": "-"})
_STATED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]|([^/]*)/(.+)")  # U (V), U [V], U/V
_PARTING = re.compile(r"\s+in\s+|[\s_,.:-]+|(?=[muμ][VA]$)|(?<=[a-z0-9])(?=[A-Z°])")
_UNIT_ALONE = {"millis": "ms", "micros": "us"}  # Arduino's clocks
# A name such as "step time" or "dV/dt" has the right unit, but is not the quantity.
_DERIVED = re.compile(
    r"(?i)step|cyc|set|control|limit|max|min|range|delta|interval|shunt|^d[a-z]$|\||^[-+\d,e]+$"
)


class Match(NamedTuple):
    rank: tuple[bool, int]  # lower is better: a usable unit first, then the earlier pattern
    number: int | None  # of a cell or sensor
    column: Column


@lru_cache(maxsize=16384)
def match(index: int, name: str, quantity: Quantity) -> Match | None:
    """How well the column called `name` fits `quantity`, if at all."""
    if len(name) > _LONGEST_NAME:
        return None
    readings = list(_readings(index, name, quantity))
    for column in readings:
        for tier, pattern in enumerate(quantity.names):
            if found := re.fullmatch(pattern, column.stem, re.IGNORECASE):
                if is_unit(column.strange_unit):  # of another quantity, as in "T (°C)" for time
                    return None
                number = next((int(group) for group in found.groups() if _counts(group)), None)
                return Match((bool(column.strange_unit), tier), number, column)
    if quantity.by_unit and readings[0].unit and not _DERIVED.search(readings[0].stem):
        return Match((False, len(quantity.names)), None, readings[0])
    return None


def describe(index: int, name: str, quantity: Quantity) -> Column:
    """A column that the user has named, with whatever its name says about its unit."""
    if found := match(index, name, quantity):
        return found.column
    readings = list(_readings(index, name[-_LONGEST_NAME:], quantity))
    return readings[0] if readings[0].unit else readings[-1]


def plain(name: str) -> str:
    """A name without the differences that nobody means: case, spacing and odd forms of letters."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\ufeff", "").casefold().split())


def _counts(group: str | None) -> bool:
    return group is not None and group.isdecimal()


def _readings(index: int, name: str, quantity: Quantity) -> Iterator[Column]:
    """The ways to read a name: with one of the quantity's units, with none, with a strange one."""
    text = unicodedata.normalize("NFKC", name).translate(_SIGNS).strip()
    stated = _STATED.fullmatch(text)
    splits = [(text[: gap.start()], text[gap.end() :]) for gap in _PARTING.finditer(text)]
    if stated:
        splits = [(stated[1] or stated[3] or "", stated[2] or stated[4] or "")]
    for stem, ending in splits:
        if unit := find_unit(ending, quantity.units):
            yield Column(index, name, _stem(stem), unit)
    # A name may be no more than its unit, as in "mV"; a lone "C" or "F" could be anything.
    alone = find_unit(_UNIT_ALONE.get(text.lower(), text), quantity.units)
    whole = Column(index, name, _stem(text), alone if quantity.by_unit or len(text) > 1 else None)
    strange = [
        Column(index, name, _stem(stem), None, ending)
        for stem, ending in splits
        if stated or is_unit(ending)
    ]
    # The brackets of "Re(Z)" belong to the name, but no wildcard may swallow those of "U (raw)".
    exact = (pattern for pattern in quantity.names if ".*" not in pattern)
    if not strange or any(re.fullmatch(pattern, whole.stem, re.IGNORECASE) for pattern in exact):
        yield whole
    yield from strange


def _stem(text: str) -> str:
    return re.sub(r"[\s_.()\[\]<>#\ufeff]|(?<=.)-", "", text.strip())
