"""What the commands that take spectra share: their options, and the reading of their files."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator, Sequence

from edge_agent.cli import options, tables
from edge_agent.cli.progress import ProgressBar
from edge_agent.files.quantities import Quantity
from edge_agent.files.spectra import MAX_SPECTRA, SPECTRUM, read_spectra
from edge_agent.lab.spectrum import Spectrum
from hw.errors import CapwatchError


def add_spectrum_options(
    parser: argparse.ArgumentParser, quantities: Sequence[Quantity] = SPECTRUM
) -> None:
    add = parser.add_argument_group("the spectra").add_argument
    add("--min-hz", type=options.positive, metavar="HZ", help="leave out lower frequencies")
    add("--max-hz", type=options.positive, metavar="HZ", help="leave out higher frequencies")
    add(
        "--capacitive-sign",
        choices=("negative", "positive"),
        help="the sign that the file gives a capacitor's imaginary part (default: detected)",
    )
    tables.add_table_options(parser, quantities)


def read_all(paths: Iterable[str], arguments: argparse.Namespace) -> list[Spectrum]:
    """Also reports how each file was read."""
    spectra: list[Spectrum] = []
    for path in paths:
        found, reading = read_spectra(
            path, tables.table_options(arguments), arguments.capacitive_sign
        )
        tables.report_reading(reading)
        spectra += [spectrum.between(arguments.min_hz, arguments.max_hz) for spectrum in found]
        if len(spectra) > MAX_SPECTRA:
            raise CapwatchError(f"there are more spectra than the limit of {MAX_SPECTRA}")
    return spectra


def numbers(text: str) -> list[float]:
    """An argparse type."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers such as 0,1.5, not {text!r}") from None


def with_progress(spectra: Sequence[Spectrum], bar: ProgressBar) -> Iterator[Spectrum]:
    for done, spectrum in enumerate(spectra):
        bar.update(done / len(spectra), f"{done} of {len(spectra)} spectra")
        yield spectrum
