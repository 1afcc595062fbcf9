"""Where an agent's files are, and the lock that keeps a second agent out of them."""

from __future__ import annotations

import contextlib
import fcntl
import hashlib
import os
import stat
import time
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

from edge_agent.config.file import Config
from hw.errors import CapwatchError

_SYSTEM_STATE = Path("/var/lib/capwatch")
_RAM_FOLDERS = (Path("/run/capwatch"), Path("/dev/shm"))
_NEARLY_FULL_BYTES = 200_000
_LOCK_PATIENCE_S = 0.5  # `is_running` holds the lock for an instant


class InUse(CapwatchError):
    def __init__(self, folder: Path) -> None:
        super().__init__(f"{folder}: another capwatch agent is already using this state folder")


def state_folder(config: Config) -> Path:
    if config.state_dir:
        return Path(config.state_dir).expanduser().absolute()
    if _SYSTEM_STATE.is_dir():
        return _SYSTEM_STATE
    base = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
    return base / f"capwatch-{quote(config.id, safe='')[:200]}"


def find_runtime_folder(folder: Path) -> Path | None:
    """The folder in RAM that belongs to this state folder, if an agent has made it."""
    return next((path for path in _runtime_choices(folder) if _trusted(path, folder)), None)


def make_runtime_folder(folder: Path) -> Path:
    if found := find_runtime_folder(folder):
        return found
    for path in _runtime_choices(folder):
        with contextlib.suppress(OSError):
            path.mkdir()
            share(path, folder)
            return path
    raise CapwatchError(f"{folder}: neither this folder nor /dev/shm can be written")


def share(path: Path, folder: Path) -> None:
    """Let anyone read a new file, and leave it to the service's user if root made it."""
    with contextlib.suppress(OSError):  # FAT has neither modes nor owners
        path.chmod(0o755 if path.is_dir() else 0o644)
        if os.geteuid() == 0:
            owner = folder.stat()
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)


def is_running(folder: Path) -> bool:
    """Works for any user who can list the folder."""
    for path in filter(None, (folder, find_runtime_folder(folder))):
        with contextlib.suppress(OSError), _opened(path) as descriptor:
            if not _try_lock(descriptor, fcntl.LOCK_SH):
                return True
    return False


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[Path]:
    """Hold the state folder, and yield its runtime folder. The kernel lets go if we are killed.

    The folders themselves are locked, since a read-only disk has no room for a lock file.
    """
    if folder.exists() and not folder.is_dir():
        raise CapwatchError(f"state_dir {folder}: this is a file, not a folder")
    with contextlib.suppress(OSError):  # the store raises its alarm, and tries again
        make_state_folder(folder)
    with contextlib.ExitStack() as stack:
        if folder.is_dir():
            _lock(stack.enter_context(_opened(folder)), folder)
        runtime = make_runtime_folder(folder)
        _lock(stack.enter_context(_opened(runtime)), folder)
        try:
            yield runtime
        finally:
            with contextlib.suppress(OSError):  # it stays if it holds what could not be saved
                runtime.rmdir()


def disk_problem(folder: Path) -> str | None:
    """In plainer words than SQLite's."""
    with contextlib.suppress(OSError):
        disk = os.statvfs(folder)
        if disk.f_flag & os.ST_RDONLY:
            return "the disk is read-only"
        if disk.f_bavail * disk.f_frsize < _NEARLY_FULL_BYTES:
            return "the disk is full"
    return None


def make_state_folder(folder: Path) -> None:
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        share(folder, folder)


def _runtime_choices(folder: Path) -> list[Path]:
    digest = hashlib.sha256(os.fsencode(os.path.realpath(folder))).hexdigest()[:16]
    return [*(ram / f"capwatch-{digest}" for ram in _RAM_FOLDERS), folder / "run"]


def _trusted(path: Path, folder: Path) -> bool:
    """Anyone can make a folder in /dev/shm, so a stranger's is passed over."""
    owners = {0, os.geteuid()}
    with contextlib.suppress(OSError):
        owners.add(folder.stat().st_uid)
    with contextlib.suppress(OSError):
        found = path.lstat()
        return stat.S_ISDIR(found.st_mode) and found.st_uid in owners
    return False


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _lock(descriptor: int, folder: Path) -> None:
    deadline_s = time.monotonic() + _LOCK_PATIENCE_S
    while not _try_lock(descriptor, fcntl.LOCK_EX):
        if time.monotonic() > deadline_s:
            raise InUse(folder)
        time.sleep(0.02)
