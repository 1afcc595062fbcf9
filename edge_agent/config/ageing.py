"""The table of stress accounting and the forecast."""

from __future__ import annotations

from hw.settings import Settings


class Ageing(Settings, frozen=True):
    """[ageing]"""
