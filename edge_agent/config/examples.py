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


def example_text(name: str) -> str:
    if name not in (names := example_names()):
        raise CapwatchError(f"there is no example for the source {name!r}; {suggest(name, names)}")
    return (deploy_folder() / "examples" / f"{name}.toml").read_text(encoding="utf-8")


def source_tables(text: str) -> str:
    """A configuration's [source] table and its subtables, with their comments."""
    tables = re.split(r"(?m)^(?=(?:#.*\n)*\[)(?<=\n\n)", text)
    return "".join(t for t in tables if re.search(r"(?m)^\[+source\b", t)).strip()
