"""The tables of the running agent: its broker and its store."""

from __future__ import annotations

from hw.settings import Positive, Settings


class Mqtt(Settings, frozen=True):
    """[mqtt]"""

    url: str | None = None
    interval_s: Positive = 10.0


class Storage(Settings, frozen=True):
    """[store]"""
