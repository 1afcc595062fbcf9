"""Recognises a table that was given to the wrong command."""

from __future__ import annotations

import re
from collections.abc import Sequence

from edge_agent.files.quantities import Quantity

# The quantity that marks a kind of table, two patterns that its header has, and what to say.
_KINDS = (
    ("frequency", r"freq|hz\b", r"real|imag|phase|\bz", "a spectrum, for `fit` or `diagnose`"),
    ("current", r"current|\bi\b", r"volt|\b[uv]\b|_v\b", "a log, for `analyze` or `measure`"),
    ("capacitance", r"capacitance", r"esr", "a history, for `forecast` or `diagnose --history`"),
)


def other_kind(names: Sequence[str], quantities: Sequence[Quantity]) -> str:
    """The end of a message about a missing column; empty unless the header is another kind's."""
    header, wanted = " ".join(names).lower(), {quantity.key for quantity in quantities}
    for key, first, second, kind in _KINDS:
        if re.search(first, header) and re.search(second, header):
            return "" if key in wanted else f"it looks like {kind}"
    return ""
