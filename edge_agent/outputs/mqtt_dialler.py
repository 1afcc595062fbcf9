"""Gets a connection to the broker without making its caller wait, and keeps on trying."""

from __future__ import annotations

import logging
import random
import threading
import time

from edge_agent.config.agent import Mqtt
from edge_agent.outputs.mqtt_link import Link
from hw.errors import CapwatchError

# With the 10 s that an attempt may take, a new one starts at least every 30 s.
FIRST_WAIT_S, LONGEST_WAIT_S = 0.5, 15.0
_STEADY_S = 30.0  # a link that dies younger does not earn a quick retry

log = logging.getLogger(__name__)


class Dialler:
    """Each attempt has a thread of its own, since a name look-up can block for a long time."""

    def __init__(self, mqtt: Mqtt, agent_id: str) -> None:
        self._mqtt, self._agent_id = mqtt, agent_id
        self._attempt: threading.Thread | None = None
        self._outcome: Link | str = ""
        self._wait_s, self._next_s, self._linked_s = FIRST_WAIT_S, 0.0, 0.0
        self.problem: str | None = f"broker {mqtt.address}: not connected yet"

    @property
    def is_trying(self) -> bool:
        return self._attempt is not None

    def link(self, patience_s: float = 0.0) -> Link | None:
        """Call often while there is no connection."""
        if self._attempt is None:
            if time.monotonic() < self._next_s:
                return None
            self._outcome = f"broker {self._mqtt.address}: the attempt to connect broke down"
            self._attempt = threading.Thread(target=self._dial, name="dialler", daemon=True)
            self._attempt.start()
        self._attempt.join(patience_s)
        if self._attempt.is_alive():
            return None
        self._attempt = None
        if isinstance(self._outcome, str):
            self._failed(self._outcome)
            return None
        log.info("connected to the broker at %s", self._mqtt.address)
        self.problem, self._linked_s = None, time.monotonic()
        return self._outcome

    def lost(self) -> None:
        problem = f"broker {self._mqtt.address}: the connection was lost"
        if time.monotonic() - self._linked_s > _STEADY_S:
            self._wait_s = FIRST_WAIT_S
        elif self._wait_s >= LONGEST_WAIT_S:
            problem += f" at once; does another agent have the id {self._agent_id!r}?"
        self._failed(problem)

    def _dial(self) -> None:
        try:  # a fixed client id makes the broker end our old session, and its will, first
            self._outcome = Link(self._mqtt, self._agent_id, f"capwatch-{self._agent_id}")
        except CapwatchError as error:
            self._outcome = str(error)

    def _failed(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("%s (monitoring goes on, and so do attempts to connect)", problem)
        self.problem = problem
        # The jitter keeps a fleet from returning to a restarted broker all at once.
        self._next_s = time.monotonic() + self._wait_s * random.uniform(0.5, 1.0)
        self._wait_s = min(2 * self._wait_s, LONGEST_WAIT_S)
