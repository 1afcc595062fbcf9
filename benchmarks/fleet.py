"""How `capwatch fleet` copes with many agents on Mosquitto, with the broker's default limits.

usage: python benchmarks/fleet.py [AGENTS ...]

Each simulated agent has its own connection and last will, and publishes a full-size retained
health document every 10 s while `fleet` runs. One in fifty has been cut off.
"""

from __future__ import annotations

import json
import os
import random
import resource
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from edge_agent.config.file import Config
from edge_agent.config.monitor import Ratings
from edge_agent.pipeline import Pipeline
from hw.simulator import Simulator

HOST, INTERVAL_S, RUNS = "127.0.0.1", 10.0, 5
STATES = {"good": 90, "degraded": 5, "unknown": 3, "end_of_life": 2}  # in a hundred


def real_document() -> dict:
    pipeline = Pipeline(Config(Ratings(350, 0.0024, 2.5)))
    list(pipeline.feed(Simulator(rated_f=350, rated_ohm=0.0024, rated_v=2.5).take(600)))
    return pipeline.report().document


class Agent:
    def __init__(self, document: dict, port: int) -> None:
        self.document, self.online = document, True
        self._topic = f"capwatch/{document['id']}"
        self._client = client = Client(CallbackAPIVersion.VERSION2, document["id"])
        client.will_set(f"{self._topic}/status", "offline", 1, retain=True)
        client.connect(HOST, port, keepalive=3600)
        client.loop_read()
        client.publish(f"{self._topic}/status", "online", 1, retain=True)
        self.publish()

    def publish(self) -> None:
        payload = json.dumps(self.document, separators=(",", ":"))
        self._client.publish(f"{self._topic}/health", payload, 1, retain=True)
        self._client.loop_read()  # not `loop`, whose select() stops at 1024 descriptors

    def cut_off(self) -> None:
        self._client.socket().shutdown(socket.SHUT_WR)
        self.online = False


def keep_publishing(agents: list[Agent], stop: threading.Event) -> None:
    while True:
        for agent in agents:
            if stop.wait(INTERVAL_S / len(agents)):
                return
            agent.publish()


def run_fleet(port: int, *flags: str) -> tuple[bytes, float, float, float]:
    """Its output, wall and processor seconds, and peak megabytes."""
    command = [sys.executable, "-m", "edge_agent", "fleet", "--mqtt", f"mqtt://{HOST}:{port}"]
    start_s = time.perf_counter()
    with subprocess.Popen([*command, *flags], stdout=subprocess.PIPE) as process:
        output = process.stdout.read(1)  # it is at its largest when it starts to print
        status = Path(f"/proc/{process.pid}/status").read_text()
        output += process.stdout.read()
        _, _, usage = os.wait4(process.pid, 0)
    peak_mb = int(status.partition("VmHWM:")[2].split()[0]) / 1024 if "VmHWM" in status else 0
    return output, time.perf_counter() - start_s, usage.ru_utime + usage.ru_stime, peak_mb


def measure(count: int, document: dict, port: int) -> bool:
    rng = random.Random(count)
    agents = []
    for number, state in enumerate(rng.choices(list(STATES), STATES.values(), k=count)):
        own = {"id": f"bus-{number:05}", "state": state, "soh_percent": rng.uniform(0, 100)}
        agents.append(Agent(document | own, port))
    for agent in agents[::50]:
        agent.cut_off()
    stop = threading.Event()
    traffic = threading.Thread(target=keep_publishing, args=([a for a in agents if a.online], stop))
    traffic.start()
    try:
        time.sleep(2)
        outputs, *costs = zip(*(run_fleet(port) for _ in range(RUNS)), strict=True)
        listed = json.loads(run_fleet(port, "--json")[0])
    finally:
        stop.set()
        traffic.join()
    truth = {(a.document["id"], a.document["state"], a.online) for a in agents}
    right = len(truth & {(d["id"], d["state"], d["status"] == "online") for d in listed})
    whole = sum(output.count(b"\nbus-") == count for output in outputs)
    wall_s, processor_s, peak_mb = map(statistics.median, costs)
    print(
        f"{count:6} agents: {right} listed rightly, {whole} of {RUNS} tables whole; median "
        f"{wall_s:.2f} s, {processor_s:.2f} s of processor, {peak_mb:.0f} MiB"
    )
    return right == count and whole == RUNS


def main() -> int:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    mosquitto = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
    if not mosquitto:
        sys.exit("this needs Mosquitto: sudo apt install mosquitto")
    document, passed = real_document(), True
    print(f"A document has {len(json.dumps(document, separators=(',', ':')))} bytes.")
    for count in [int(word) for word in sys.argv[1:]] or [1000]:
        with socket.create_server((HOST, 0)) as probe:
            port = probe.getsockname()[1]
        with tempfile.NamedTemporaryFile("w", suffix=".conf") as config:
            print(f"listener {port} {HOST}\nallow_anonymous true", file=config, flush=True)
            with subprocess.Popen(
                [mosquitto, "-c", config.name], stderr=subprocess.DEVNULL
            ) as broker:
                try:
                    time.sleep(1)
                    passed &= measure(count, document, port)
                finally:
                    broker.kill()
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
