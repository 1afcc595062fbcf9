"""A simulated 350 F cell, and a pipeline that has followed it."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from edge_agent import Config, Ratings
from edge_agent.pipeline import Pipeline
from hw.simulator import Simulator
from hw.source import Block
from tests.support.schema import check_document

RATED = {"rated_f": 350.0, "rated_ohm": 0.0024, "rated_v": 2.5}
RATINGS = Ratings(**RATED)


def simulator(**settings):
    return Simulator(**RATED | {"rate_hz": 50} | settings)


def rows(block, which):
    """Some of a block's samples, in any order."""
    columns = block.time_s, block.voltage_v, block.current_a, block.temperature_c
    return Block.of(*(column[which] for column in columns))


def later(block, seconds):
    return replace(block, time_s=block.time_s + seconds)


class Run:
    def __init__(self, *blocks, cell=RATINGS, every_s=20.0, **tables):
        self.pipeline = Pipeline(Config(cell, **tables), every_s)
        self.monitor = self.pipeline.monitor
        self.documents = []
        self.feed(*blocks)

    def feed(self, *blocks):
        for block in blocks:
            self.documents += [report.document for report in self.pipeline.feed(block)]
        self.last = self.pipeline.report().document
        check_document(self.last)
        self.documents.append(self.last)
        return self

    @property
    def states(self):
        """Each state in turn, after the first `unknown`."""
        states = ["unknown"] + [document["state"] for document in self.documents]
        return [new for old, new in pairwise(states) if new != old]

    @property
    def alarms(self):
        """All that were ever raised."""
        return {alarm for document in self.documents for alarm in document["alarms"]}


def assert_near(document, truth, percent):
    """Both figures are within (capacitance, ESR) percent, and both intervals hold the truth."""
    found = np.array([document["capacitance_f"], document["esr_ohm"]], float)
    errors = 100 * (found / truth[:2] - 1)
    assert (np.abs(errors) <= percent).all(), f"off by {errors}%: {document['reason']}"
    for key, true in zip(("capacitance_interval_f", "esr_interval_ohm"), truth, strict=False):
        assert document[key][0] <= true <= document[key][1], (key, document[key], true)
