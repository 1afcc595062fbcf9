"""The source that a configuration names."""

from __future__ import annotations

from edge_agent.config.file import Config
from hw.registry import open_source
from hw.source import Source

EXTRA_KINDS = {"csv": "edge_agent.files.log:open_log"}


def open_configured_source(config: Config) -> Source:
    """Checks the [source] table. The device itself is opened by the first `read`."""
    return open_source(config.source, EXTRA_KINDS)
