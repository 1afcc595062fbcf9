"""Runs every check, in the order in which one would fix what they find."""

from __future__ import annotations

from collections.abc import Iterator

from edge_agent.config.file import load_config
from edge_agent.doctor import broker, host, sensor, settings
from edge_agent.doctor.finding import FAIL, OK, Finding
from edge_agent.store.folders import is_running, state_folder
from edge_agent.views.situation import Situation
from hw.errors import CapwatchError


def examine(path: str, seconds: float) -> Iterator[Finding]:
    """`seconds` is how long the sensor is read."""
    try:
        config = load_config(path)
    except CapwatchError as error:
        yield Finding(FAIL, "config", str(error))
        yield from sensor.list_devices()
        return
    folder = state_folder(config)
    running = is_running(folder)
    yield Finding(OK, "config", path)
    yield from settings.check_settings(config)
    yield from host.check_permissions(config, folder)
    yield from host.check_disk(config, folder)
    yield from host.check_clock()
    yield from broker.check_broker(config, running)
    try:
        if running:
            yield from sensor.check_running_agent(Situation.read(config))
        else:
            yield from sensor.check_sensor(config, seconds)
    except (CapwatchError, ImportError) as error:
        yield Finding(FAIL, "agent", str(error))
