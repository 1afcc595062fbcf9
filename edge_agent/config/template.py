"""Fills in the commented configuration that `init` writes."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from importlib import resources

from hw.errors import CapwatchError

Value = str | float


def commented_config(values: Mapping[str, Mapping[str, Value]], source: str, origin: str) -> str:
    """`values` are by table and key, "" being the top level. Naming a table turns it on."""
    text = resources.files(__package__).joinpath("template.toml").read_text(encoding="utf-8")
    text = text.replace("[source]", source)
    if origin:
        text = text.replace("for ONE cell.\n", f"for ONE cell.\n# Preset: {origin}.\n")
    parts = re.split(r"(?m)^(?=#?\[)", text)
    for number, part in enumerate(parts):
        table = part.partition("]")[0].lstrip("#[") if number else ""
        if table in values:
            part = part.removeprefix("#") if number else part
            for key, value in values[table].items():
                part = _with_value(part, table, key, value)
            parts[number] = part
    return "".join(parts)


def _with_value(text: str, table: str, key: str, value: Value) -> str:
    """The key's line gets the value, and keeps its comment."""
    found = re.search(rf"(?m)^(?:# ?)?{key} = .*?(?:  +# (?:e\.g\.;? ?)?(.*))?$", text)
    if not found:
        raise CapwatchError(f"this kind of [{table}] has no setting {key!r}")
    line = f"{key} = {_literal(value)}" + (f"  # {found[1]}" if found[1] else "")
    return text[: found.start()] + line + text[found.end() :]


def _literal(value: Value) -> str:
    if isinstance(value, str | bool):  # TOML reads JSON's escapes, and wants one for DEL too
        return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    return f"{value:.12g}"
