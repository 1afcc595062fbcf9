"""What a check has found, and what to do about it."""

from __future__ import annotations

from typing import Literal, NamedTuple

Level = Literal["ok", "note", "warn", "fail"]
OK: Level = "ok"
NOTE: Level = "note"  # not checked, or worth knowing
WARN: Level = "warn"  # the agent will work, but less well than it could
FAIL: Level = "fail"  # no verdict will arrive, or a wrong one


class Finding(NamedTuple):
    level: Level
    check: str
    text: str
    fix: str | None = None
