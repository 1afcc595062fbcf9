"""Checks the configuration, permissions, disk, clock, broker and sensor, and says how to fix what
is wrong. Switch a load on and off while it reads the sensor. Exits 1 if a check fails."""

from __future__ import annotations

import argparse
from collections import Counter

from edge_agent.cli.options import add_config, add_json, positive
from edge_agent.doctor.checks import examine
from edge_agent.doctor.finding import FAIL, WARN, Finding
from edge_agent.doctor.sensor import list_devices
from edge_agent.health.report import to_json
from edge_agent.views.text import labelled


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_json(parser)
    parser.add_argument(
        "--seconds",
        type=positive,
        default=10.0,
        metavar="S",
        help="how long to read the sensor (default: %(default)g)",
    )
    parser.add_argument(
        "--devices", action="store_true", help="only list the serial ports, I2C chips and the like"
    )


def run(arguments: argparse.Namespace) -> int:
    findings = []
    checks = list_devices() if arguments.devices else examine(arguments.config, arguments.seconds)
    for finding in checks:
        findings.append(finding)
        if not arguments.json:
            print(*_lines(finding), sep="\n", flush=True)
    counts = Counter(finding.level for finding in findings)
    if arguments.json:
        print(to_json([finding._asdict() for finding in findings]))
    elif not arguments.devices:
        print(f"\n{_counted(counts[FAIL], 'failure')}, {_counted(counts[WARN], 'warning')}")
    return 1 if counts[FAIL] else 0


def _lines(finding: Finding) -> list[str]:
    level = finding.level.upper() if finding.level in (WARN, FAIL) else finding.level
    fix = [(f"{'->':>17}", finding.fix)] if finding.fix else []
    return labelled([(f"{level:6}{finding.check}", finding.text), *fix])


def _counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * (count != 1)}"
