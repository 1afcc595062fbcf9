"""The tables of the outputs for other systems. Each output is off until its table is there."""

from __future__ import annotations

from hw.settings import Settings


class HomeAssistant(Settings, frozen=True):
    """[home_assistant]"""


class Prometheus(Settings, frozen=True):
    """[prometheus]"""


class Nut(Settings, frozen=True):
    """[nut]"""


class Hook(Settings, frozen=True):
    """[hook]"""
