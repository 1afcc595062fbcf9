"""Turns a table of the user's settings into a typed object, or says what is wrong with it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import inspect

from hw.errors import CapwatchError, suggest

Positive = Annotated[float, msgspec.Meta(gt=0)]
NonNegative = Annotated[float, msgspec.Meta(ge=0)]

_PLAIN_WORDS = {
    "`float`": "a number",
    "`int`": "a whole number",
    "`str`": "text in quotes",
    "`bool`": "true or false",
    "`array`": "a list",
    "`object`": "a table",
    " | null": "",
    "Object missing required field": "missing the setting",
    "`": "'",
}


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Base of every table of settings. Raise CapwatchError in `__post_init__` to refuse one."""


AnySettings = TypeVar("AnySettings", bound=Settings)


def convert(table: Mapping[str, Any], kind: type[AnySettings], where: str = "") -> AnySettings:
    """Check `table` against `kind`. `where` is the table's dotted name, for messages."""
    for problem in _problems(table, inspect.type_info(kind), where):
        raise CapwatchError(problem)
    try:
        return msgspec.convert(table, kind)
    except msgspec.ValidationError as error:
        text, path = re.findall(r"(?s)^(.*?)(?: - at `\$\.?(.*)`)?$", str(error))[0]
        for jargon, plain in _PLAIN_WORDS.items():
            text = text.replace(jargon, plain)
        place = _dotted(where, path)
        text = text[0].lower() + text[1:]
        raise CapwatchError(f"{place}: {text}" if place else text) from None


def split(
    table: Mapping[str, Any], kind: type[AnySettings], where: str
) -> tuple[AnySettings, dict[str, Any]]:
    """The keys that `kind` has, checked, and the rest of the table."""
    rest = dict(table)
    taken = {key: rest.pop(key) for key in kind.__struct_fields__ if key in rest}
    return convert(taken, kind, where), rest


def _dotted(*names: str) -> str:
    return ".".join(filter(None, names))


def _problems(value: Any, kind: inspect.Type, where: str) -> Iterator[str]:
    """What msgspec lets through, or reports without the hint that a user needs."""
    if isinstance(kind, inspect.UnionType):
        for option in kind.types:
            yield from _problems(value, option, where)
    elif isinstance(value, float) and not math.isfinite(value):
        yield f"{where}: expected a finite number, got {value}"
    elif isinstance(kind, inspect.LiteralType) and isinstance(value, str):
        if value not in kind.values:
            yield f"{where}: {value!r} is not known; {suggest(value, map(str, kind.values))}"
    elif isinstance(kind, inspect.StructType) and isinstance(value, Mapping):
        fields = {field.encode_name: field.type for field in kind.fields}
        for key, item in value.items():
            if key in fields:
                yield from _problems(item, fields[key], _dotted(where, key))
            else:
                yield f"unknown setting {_dotted(where, key)!r}; {suggest(key, fields)}"
    elif isinstance(kind, inspect.DictType) and isinstance(value, Mapping):
        for key, item in value.items():
            yield from _problems(item, kind.value_type, _dotted(where, key))
    elif isinstance(kind, inspect.CollectionType) and isinstance(value, list):
        for index, item in enumerate(value):
            yield from _problems(item, kind.item_type, f"{where}[{index}]")
