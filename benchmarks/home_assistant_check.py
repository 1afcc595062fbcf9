"""Shows what Home Assistant's own MQTT integration makes of the agents on a broker on loopback.

It needs an environment of its own, and a running agent that has [home_assistant]:
    python3.11 -m venv ha && ha/bin/pip install homeassistant==2024.3.3 paho-mqtt==1.6.1 janus
    ha/bin/python benchmarks/home_assistant_check.py PORT
Exits 1 if it finds no entity, or if Home Assistant logs a warning.
"""

from __future__ import annotations

import asyncio
import importlib
import logging
import sys
import tempfile
from pathlib import Path

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.setup import async_setup_component

LISTEN_S = 15


class Complaints(logging.StreamHandler):
    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += 1
        super().emit(record)


async def entities(folder: str, port: int) -> list[core.State]:
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.config.components.update(("http", "file_upload"))  # so that no web server starts
    await async_setup_component(hass, "homeassistant", {})
    mqtt = importlib.import_module("homeassistant.components.mqtt")
    mqtt.PLATFORMS[:] = ["sensor", "binary_sensor"]  # the others need packages of their own
    await hass.async_start()
    broker = {"broker": "127.0.0.1", "port": port}
    await hass.config_entries.async_add(
        config_entries.ConfigEntry(
            version=1, minor_version=1, domain="mqtt", title="mqtt", data=broker, source="user"
        )
    )
    await asyncio.sleep(LISTEN_S)
    states = hass.states.async_all(mqtt.PLATFORMS)
    await hass.async_stop()
    return states


def main() -> int:
    logging.getLogger().addHandler(complaints := Complaints())
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "configuration.yaml").touch()
        states = asyncio.run(entities(folder, int(sys.argv[1])))
    for state in states:
        print(
            f"{state.entity_id:50}{state.state} {state.attributes.get('unit_of_measurement', '')}"
        )
    print(f"{len(states)} entities, {complaints.count} warnings")
    return 0 if states and not complaints.count else 1


if __name__ == "__main__":
    sys.exit(main())
