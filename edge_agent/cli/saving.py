"""Writes the text files that a command is asked for, and spares the user's own."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from hw.errors import CapwatchError


def check_targets(targets: Iterable[str | None], inputs: Sequence[str | None], force: bool) -> None:
    """Call it before the work. Not even `force` replaces a file that the command reads."""
    taken = {os.path.realpath(name) for name in inputs if name}
    for target in filter(None, targets):
        if (real := os.path.realpath(target)) in taken:
            raise CapwatchError(f"{target}: this command already uses that file; name another")
        taken.add(real)
        path = Path(target)
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else "its folder does not exist"
            raise CapwatchError(f"{target}: {cause}")
        if path.is_file() and not force:
            raise CapwatchError(f"{target}: it exists; add --force to replace it")


def write_lines(target: str, lines: Iterable[str]) -> None:
    try:
        with open(target, "w", encoding="utf-8") as file:
            file.writelines(lines)
    except OSError as error:
        raise CapwatchError(f"{target}: cannot write it: {error.strerror}") from None
