"""Saved models: a cell as JSON, with a name for the format and a version."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import msgspec

from edge_agent.lab.models.cell import Cell
from edge_agent.lab.models.published import PUBLISHED
from hw.errors import CapwatchError, suggest

FORMAT, VERSION = "capwatch-model", 1
_MAX_BYTES = 1 << 20
_NOT_OURS = "not a model file, as `capwatch fit --save` writes them"


def model_text(cell: Cell) -> str:
    """The content of a model file."""
    document = {"format": FORMAT, "version": VERSION, **msgspec.to_builtins(cell)}
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def load_cell(name: str | Path) -> Cell:
    """A published cell by name, or the one in a model file."""
    if str(name) in PUBLISHED:
        return PUBLISHED[str(name)]
    path = Path(name)
    if not (path.exists() or path.suffix or len(path.parts) > 1):
        raise CapwatchError(
            f"{name}: neither a model file nor a published cell; {suggest(str(name), PUBLISHED)}"
        )
    try:
        return msgspec.convert(_table(path), Cell)
    except OSError as error:
        raise CapwatchError(f"{name}: {error.strerror}") from None
    except (CapwatchError, msgspec.ValidationError) as error:
        raise CapwatchError(f"{name}: {error}") from None


def _table(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise CapwatchError("too large for a model file, which is under 1 MB")
    try:
        table = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise CapwatchError(f"{_NOT_OURS} ({error})") from None
    if not isinstance(table, dict) or table.pop("format", None) != FORMAT:
        raise CapwatchError(_NOT_OURS)
    if (version := table.pop("version", None)) != VERSION:
        raise CapwatchError(
            f"a model file of version {version!r}; this capwatch reads version {VERSION}"
        )
    return table
