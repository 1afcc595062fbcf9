"""Spells Ω, ° and their kin in ASCII on a terminal that lacks them."""

from __future__ import annotations

import codecs
import io
import sys

_HANDLER = "capwatch-spelt"
_SPELT = {"Ω": "ohm", "µ": "u", "°": "", "×": "x", "±": "+/-", "…": "...", "–": "-", "−": "-"}
_SPELT |= {"·": "*", "²": "^2", "√": "sqrt ", "γ": "gamma", "τ": "tau", "χ": "chi", "∞": "inf"}


def spell_out_symbols() -> None:
    codecs.register_error(_HANDLER, _spelt)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spelt(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(_SPELT.get(letter, "?") for letter in letters), error.end
