"""Reads a TOML file however it was saved, and finds the files that it names."""

from __future__ import annotations

import logging
import re
import tomllib
from pathlib import Path
from typing import Any

from edge_agent.config.encoding import narrow_encodings, wide_encoding
from hw.errors import CapwatchError

log = logging.getLogger(__name__)

MAX_BYTES = 1 << 20
_SINGLE_QUOTES = "put a path with backslashes in 'single quotes'"
# What to say of a line that TOML refuses, by what is on it.
_HINTS = (
    (r"^```", "remove the lines of backticks"),
    (r"^\w[^=\"]*[,;\t][^=]*[,;\t][^=]*$", "this looks like a table, not a configuration"),
    (r"[“”„\u2018\u2019]", "use straight quotes"),
    (r'"[^"]*\\', _SINGLE_QUOTES),
    (r"=\s*-?\d+,\d", "write a decimal point, not a comma"),
    (r"=\s*(True|False|TRUE|FALSE|yes|no|on|off)\b", "write true or false"),
    (r"=\s*-?[\d.]+ ?[^\W\de_]", "write the number without its unit"),
    (r"=\s*(?!true|false)[A-Za-z/]", 'put text in "quotes"'),
)


def read_toml(path: Path) -> dict[str, Any]:
    """Its tables, with each relative path joined to the file's folder."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise CapwatchError(f"it is larger than the limit of {MAX_BYTES >> 20} MiB")
    folder = path.absolute().parent if path.is_file() else Path.cwd()  # a pipe has no folder
    encoding = wide_encoding(data) or narrow_encodings(data)[0]
    try:
        tables = _parsed(_tidied(data.decode(encoding, "replace")))
        if not encoding.startswith("utf") and not repr(tables).isascii():
            log.warning("%s: it is not in UTF-8, so its letters are taken as %s", path, encoding)
        return _anchored(tables, folder)
    except RecursionError:
        raise CapwatchError("its lists or tables are nested too deeply") from None


def _tidied(text: str) -> str:
    """Without what editors add, and the no-break spaces that come with text from a web page."""
    text = re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a"))
    return re.sub(r"""(?m)^[^"'\n]+""", lambda start: start[0].replace("\xa0", " "), text)


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1][:500] if place else text.rstrip()[-80:]
        line = line.rpartition("\n")[2].partition(" #")[0]
        hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
        raise CapwatchError(f"{error}{hint}") from None  # the line itself may hold a secret


def _anchored(value: Any, folder: Path, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _anchored(item, folder, name) for name, item in value.items()}
    if isinstance(value, list) and key == "command":  # a bare program is looked for on PATH
        named = bool(value) and isinstance(value[0], str) and "/" in value[0]
        return [_joined(value[0], folder, key), *value[1:]] if named else value
    if isinstance(value, list):
        return [_anchored(item, folder) for item in value]
    if isinstance(value, str) and (key == "path" or key.endswith(("_file", "_dir"))):
        return _joined(value, folder, key)
    return value


def _joined(name: str, folder: Path, key: str) -> str:
    if re.search(r"[\x00-\x1f]", name):  # as in "C:\temp"
        raise CapwatchError(f"{key} has a control character in it; {_SINGLE_QUOTES}")
    return name if name in ("", "-") or name.startswith(("~", "$")) else str(folder / name)
