"""Errors whose text is meant for the user, and is shown without a traceback."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class CapwatchError(Exception):
    """Bad input or set-up. The message names the cause and, where there is one, the fix."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or all of them."""
    choices = list(choices)
    if close := difflib.get_close_matches(word.lower(), choices, n=1):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(choices)}"


def require(module: str, extra: str, series: str | None = None) -> ModuleType:
    """Import a module that one of capwatch's extras installs, if need be of one release series."""
    try:
        found = importlib.import_module(module)
    except ImportError as error:
        raise _lacking(f"the '{extra}' extra ({error})", extra) from error
    if series and not found.__version__.startswith(f"{series}."):
        raise _lacking(f"{module} {series}, and {found.__version__} is installed", extra)
    return found


def _lacking(what: str, extra: str) -> CapwatchError:
    from hw.extras import install_advice  # slow to load, and seldom needed

    return CapwatchError(f"this needs {what}: {install_advice(extra)}")
