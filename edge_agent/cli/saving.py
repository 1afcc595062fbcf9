"""The one rule for the files that a command writes: none of the user's is lost without --force."""

from __future__ import annotations

import argparse
import contextlib
import os
import shutil
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from edge_agent.lab import plotting
from hw.errors import CapwatchError

STDOUT = "-"
_LARGEST_MARKED_BYTES = 1 << 26


def add_force(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--force", action="store_true", help="replace a file that exists")


def add_plot(parser: argparse._ActionsContainer, what: str) -> None:
    """With --force. `check_plot` reads them."""
    parser.add_argument("--plot", metavar="FILE", help=f"draw {what}, as .png, .svg or .pdf")
    add_force(parser)


def check_plot(arguments: argparse.Namespace) -> None:
    if arguments.plot is not None:
        plotting.picture_format(arguments.plot)
        check_targets([arguments.plot], (), arguments.force, plotting.MARK)


def check_targets(
    targets: Iterable[str | None], inputs: Sequence[str | None], force: bool, mark: str = ""
) -> None:
    """Call it before the work. Not even `force` replaces a file that the command reads.

    A file with `mark` in it is an earlier result that can be made again, and needs no `force`.
    """
    taken = {os.path.realpath(name) for name in inputs if name and name != STDOUT}
    for target in targets:
        if target is None or target == STDOUT:
            continue
        if (real := os.path.realpath(target)) in taken:
            raise CapwatchError(f"{target}: this command already uses that file; name another")
        taken.add(real)
        if obstacle := _obstacle(Path(real if os.path.isfile(real) else target), force, mark):
            raise CapwatchError(f"{target or repr(target)}: {obstacle}")


def write_lines(target: str, lines: Iterable[str]) -> None:
    """A failure or Ctrl-C leaves an older file as it was, and no half of a new one."""
    if target == STDOUT:
        sys.stdout.writelines(lines)
        return
    path = Path(os.path.realpath(target))
    # A device or a pipe cannot be renamed over, nor can a file in another's folder.
    direct = os.path.exists(target) and not (path.is_file() and os.access(path.parent, os.W_OK))
    draft = Path(target) if direct else path.with_name(f".capwatch-{os.getpid()}.tmp")
    try:
        with draft.open("w" if direct else "x", encoding="utf-8") as file:
            if not direct and path.exists():
                _copy_rights(path, draft)
            file.writelines(lines)
        if not direct:
            draft.replace(path)
    except OSError as error:
        raise CapwatchError(f"{target}: cannot write it: {error.strerror}") from None
    finally:
        if not direct and draft.exists():
            draft.unlink()


def _obstacle(path: Path, force: bool, mark: str) -> str | None:
    if path.is_dir():
        return "it is a folder"
    if not path.parent.is_dir():
        return "its folder does not exist"
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        return f"this user may not write {'it' if path.exists() else 'in its folder'}"
    size = path.stat().st_size if path.is_file() else 0
    if not size or force:
        return None
    if mark and size < _LARGEST_MARKED_BYTES and mark.encode() in path.read_bytes():
        return None
    return "it exists; add --force to replace it"


def _copy_rights(old: Path, new: Path) -> None:
    """A configuration may be closed to others, yet open to the agent's group."""
    shutil.copymode(old, new)
    with contextlib.suppress(OSError, AttributeError):  # only root may, and Windows has no owners
        os.chown(new, old.stat().st_uid, old.stat().st_gid)
