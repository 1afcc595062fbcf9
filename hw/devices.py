"""Says what to do about a device file that will not open."""

from __future__ import annotations

import errno
import os

from hw.source import SourceUnavailable


def unavailable(path: str, error: Exception, group: str, if_missing: str) -> SourceUnavailable:
    """Even a refusal is worth a retry: udev sets a new device's group a moment after it appears."""
    number = getattr(error, "errno", None)
    if number == errno.ENOENT:
        return SourceUnavailable(f"{path} does not exist; {if_missing}")
    if number in (errno.EACCES, errno.EPERM):
        return SourceUnavailable(
            f"{path}: permission denied; add the user to the {group} group "
            f"(sudo usermod -aG {group} USER) and start again"
        )
    if number in (errno.EBUSY, errno.EAGAIN):
        return SourceUnavailable(f"{path} is in use; stop the agent, or whatever else has it open")
    return SourceUnavailable(f"{path}: {os.strerror(number) if number else error}")
