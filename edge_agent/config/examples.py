"""The files of deploy/, in a checkout or in an install."""

from __future__ import annotations

import re
from pathlib import Path

from hw.errors import CapwatchError, suggest

_PACKAGE = Path(__file__).resolve().parents[1]


def deploy_folder() -> Path:
    """A wheel carries it inside the package."""
    packed = _PACKAGE / "deploy"
    return packed if packed.is_dir() else _PACKAGE.parent / "deploy"


def example_names() -> list[str]:
    return sorted(path.stem for path in (deploy_folder() / "examples").glob("*.toml"))


def example_source(name: str) -> str:
    """The text of an example's [source] table and its subtables, with their comments."""
    if name not in (names := example_names()):
        raise CapwatchError(f"there is no example for the source {name!r}; {suggest(name, names)}")
    text = (deploy_folder() / "examples" / f"{name}.toml").read_text(encoding="utf-8")
    tables = re.split(r"(?m)^(?=(?:#.*\n)*\[)(?<=\n\n)", text)
    return "".join(t for t in tables if re.search(r"(?m)^\[+source\b", t)).strip()
