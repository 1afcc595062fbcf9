"""Evaluates the log of a standard bench test, or plans the test for a given cell."""

from __future__ import annotations

import argparse
import logging
from pathlib import Path
from typing import Any

from msgspec import structs

from edge_agent.cli import options, saving, tables
from edge_agent.config.monitor import Limits
from edge_agent.files.bench import BENCH_LOG, read_bench_log, read_sweeps, stated_rated_v
from edge_agent.health.report import to_json
from edge_agent.lab.bench.document import to_document
from edge_agent.lab.bench.measurement import measure
from edge_agent.lab.bench.methods import METHODS
from edge_agent.lab.bench.picture import draw
from edge_agent.lab.bench.plan import plan_test
from edge_agent.lab.bench.procedure import CAPACITANCE_WINDOW, LINE_WINDOW, Setup
from edge_agent.views.bench import plan_text, result_text
from hw.errors import CapwatchError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("log", metavar="LOG", nargs="?", help="the test's log, uncut; - is standard input")
    add("--method", choices=METHODS, default="iec62391", help="the test (default: iec62391)")
    add("--plan", action="store_true", help="print the test's currents and times, with no log")
    add(
        "--current",
        type=options.current_size,
        metavar="A",
        help="of the discharge, if the log has none",
    )
    add("--cycle", type=int, metavar="N", help="take the result from this cycle")
    saving.add_plot(parser, "the construction")
    options.add_json(parser)
    options.add_ratings(parser)
    group = parser.add_argument_group("the test")
    options.add_wiring(group)
    add = group.add_argument
    add("--iec-class", type=int, choices=(1, 2, 3, 4), help="the class to plan, or to expect")
    for flag, (high, low), text in (
        ("--line-window", LINE_WINDOW, "where the straight line is fitted"),
        ("--capacitance-window", CAPACITANCE_WINDOW, "the fall that is timed"),
    ):
        text = f"iec62391: {text}, as shares of rated voltage (default: {high} {low})"
        add(flag, type=float, nargs=2, default=(high, low), metavar=("HIGH", "LOW"), help=text)
    add(
        "--scan-rate",
        type=options.positive,
        metavar="V_PER_S",
        help="voltammetry: for the plan, or in place of a time column",
    )
    tables.add_table_options(parser, BENCH_LOG)


def run(arguments: argparse.Namespace) -> int:
    if arguments.plan == bool(arguments.log):
        raise CapwatchError("give either a log to evaluate, or --plan")
    if arguments.plan and arguments.plot:
        raise CapwatchError("--plot needs a log; a plan has nothing to draw")
    if arguments.plan:
        plan = plan_test(arguments.method, _setup(arguments)[0])
        print(to_json(plan) if arguments.json else plan_text(plan))
        return 0
    document = _evaluate(arguments)
    for warning in document["warnings"]:
        logging.warning("%s", warning)
    print(to_json(document) if arguments.json else result_text(document))
    return 0


def _evaluate(arguments: argparse.Namespace) -> dict[str, Any]:
    saving.check_plot(arguments)
    table_options = tables.table_options(arguments)
    if arguments.method == "voltammetry":
        block, reading = read_sweeps(arguments.log, table_options, arguments.scan_rate)
    else:
        block, reading = read_bench_log(arguments.log, table_options, arguments.current)
    tables.report_reading(reading)
    setup, limits = _setup(arguments, stated_rated_v(reading))
    try:
        result = measure(block, arguments.method, setup, arguments.cycle)
    except CapwatchError as error:
        raise CapwatchError(f"{reading.name}: {error}") from None
    if arguments.plot:
        draw(result, arguments.plot, Path(reading.name).name)
    return to_document(result, limits)


def _setup(arguments: argparse.Namespace, stated_v: float | None = None) -> tuple[Setup, Limits]:
    """Unlike other commands this one can do with the rated voltage alone, but then judges not."""
    given = {key: value for key, value in vars(arguments).items() if value is not None}
    limits = Limits()
    if "config" not in given and not given.setdefault("rated_v", stated_v):
        raise CapwatchError("the cell's rated voltage is needed: give --rated-v, or --config")
    if "config" in given or {"rated_f", "rated_ohm"} <= given.keys():
        config = options.config_from(argparse.Namespace(**given))
        given |= structs.asdict(config.cell) | {"iec_class": config.estimate.iec_class}
        limits = config.limits
    elif given.keys() & {"limits", "capacitance_ratio", "esr_ratio"}:
        raise CapwatchError("to judge against limits, give --rated-f and --rated-ohm too")
    given["scan_rate_v_per_s"] = arguments.scan_rate
    given |= {key: tuple(given[key]) for key in ("line_window", "capacitance_window")}
    return Setup(**{key: given[key] for key in Setup.__dataclass_fields__ if key in given}), limits
