"""The table of stress accounting and the forecast."""

from __future__ import annotations

from typing import Annotated

from msgspec import Meta

from hw.settings import NonNegative, Positive, Settings

Celsius = Annotated[float, Meta(ge=-60, le=200)]


class Ageing(Settings, frozen=True):
    """[ageing]"""

    # Life halves for each of these. They are starting points, which a history can correct.
    halving_c: Annotated[float, Meta(ge=2, le=100)] = 10.0
    halving_v: Annotated[float, Meta(ge=0.02, le=2)] = 0.1  # across one cell
    # The datasheet's figures, for when the history shows no trend yet.
    endurance_h: Positive | None = None  # at rated voltage and endurance_c
    endurance_c: Celsius = 65.0
    cycle_life: Positive | None = None  # between rated voltage and half of it
    ambient_c: Celsius = 25.0  # stands in where no temperature is measured
    burn_in_h: NonNegative = 300.0  # a small loss within this time is taken for burn-in
    lead_time_h: NonNegative = 2160.0  # of the alarm replace_soon; 0 turns it off
    fast_ratio: Annotated[float, Meta(gt=1)] = 1.5  # of the alarm fast_ageing

    @property
    def has_datasheet(self) -> bool:
        return bool(self.endurance_h or self.cycle_life)
