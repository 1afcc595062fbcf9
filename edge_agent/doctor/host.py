"""The machine: permissions, disk, store and clock."""

from __future__ import annotations

import ctypes
import os
import pwd
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

from edge_agent.agent.clock import WallClock
from edge_agent.config.file import Config
from edge_agent.doctor.finding import FAIL, NOTE, OK, WARN, Finding
from edge_agent.health.report import iso_time
from edge_agent.store.reader import check_store
from edge_agent.store.schema import Damaged
from edge_agent.views import units
from hw.errors import CapwatchError

MOUNTS = Path("/proc/self/mounts")
_HISTORY_MB = 50  # ten years of it
_LEAST_MB = 5
_TIME_ERROR = 5  # what adjtimex returns for a clock that nothing disciplines
_VOLATILE = ("tmpfs", "ramfs", "overlay")


def nearest_folder(path: Path) -> Path:
    """The path itself, or else the folder in which it would be made."""
    return next(each for each in (path, *path.parents) if os.path.exists(each))


def other_owner(folder: Path) -> str | None:
    """The user that the agent runs as, if that is not the one who asks."""
    if not os.path.isdir(folder) or (owner := folder.stat().st_uid) == os.geteuid():
        return None
    try:
        return pwd.getpwuid(owner).pw_name
    except KeyError:
        return f"#{owner}"  # as sudo writes a bare number


def check_permissions(config: Config, folder: Path) -> Iterator[Finding]:
    place = nearest_folder(folder)
    if not place.is_dir():
        yield Finding(FAIL, "permissions", f"{place} is a file", "set state_dir to a folder")
    elif os.statvfs(place).f_flag & os.ST_RDONLY:
        fix = "set state_dir to a writable disk; if this one should be, check it with dmesg"
        yield Finding(FAIL, "permissions", f"{folder} is on a read-only disk", fix)
    elif user := other_owner(folder):
        text = f"{folder} belongs to {user}, whose rights differ from yours"
        yield Finding(
            WARN, "permissions", text, f"to check the agent's: sudo -u {user} capwatch doctor"
        )
    elif not os.access(place, os.W_OK | os.X_OK):
        fix = f"sudo install -d -o $USER {folder}, or set another state_dir"
        yield Finding(FAIL, "permissions", f"{folder} cannot be written", fix)
    else:
        yield Finding(OK, "permissions", f"{folder} can be written")
    for secret in filter(None, (config.mqtt.password_file, config.mqtt.key_file)):
        path = os.path.expanduser(os.path.expandvars(secret))
        if os.path.isfile(path) and os.stat(path).st_mode & 0o004:
            fix = f"give it to the agent's user, and chmod 600 {path}"
            yield Finding(WARN, "permissions", f"every user may read {path}", fix)


def check_disk(config: Config, folder: Path) -> Iterator[Finding]:
    place = nearest_folder(folder)
    free_mb, wanted_mb = shutil.disk_usage(place).free / 1e6, _HISTORY_MB + config.store.outbox_mb
    text = f"{free_mb / 1e3:.1f} GB free" if free_mb >= 1e3 else f"{free_mb:.0f} MB free"
    if free_mb < wanted_mb:
        text += f", but the store may grow to {wanted_mb:.0f} MB"
        level = FAIL if free_mb < _LEAST_MB else WARN
        yield Finding(level, "disk", text, "make room, or set state_dir to another disk")
    elif (kind := _file_system(place)) in _VOLATILE:
        text += f", on {kind}, which may not outlast a reboot"
        yield Finding(WARN, "disk", text, "set state_dir to a lasting disk")
    else:
        yield Finding(OK, "disk", text)
    try:
        check_store(folder)
    except Damaged as error:
        fix = "restart the agent: it sets the file aside, and carries on with what can be read"
        yield Finding(FAIL, "store", str(error), fix)
    except CapwatchError as error:
        yield Finding(FAIL, "store", str(error))


def _file_system(path: Path) -> str | None:
    try:
        mounts = [line.split() for line in MOUNTS.read_text(errors="replace").splitlines()]
    except OSError:
        return None
    kinds = {Path(place.replace(r"\040", " ")): kind for _, place, kind, *_ in mounts}
    real = path.resolve()
    return next((kinds[each] for each in (real, *real.parents) if each in kinds), None)


def check_clock() -> Iterator[Finding]:
    text = units.moment(iso_time(time.time()))
    fix = "sudo timedatectl set-ntp true; without a network, fit a real-time clock"
    if WallClock()() is None:
        yield Finding(WARN, "clock", f"{text} cannot be right, so documents will have no date", fix)
    elif _is_synchronised():
        yield Finding(OK, "clock", f"{text}, synchronised")
    else:
        yield Finding(NOTE, "clock", f"{text}, not synchronised", fix)


def _is_synchronised() -> bool:
    """Asks the kernel, which knows whatever the time service is. A request of zeros only reads."""
    adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)
    return adjtimex is not None and 0 <= adjtimex(ctypes.create_string_buffer(512)) < _TIME_ERROR
