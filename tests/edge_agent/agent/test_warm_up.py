import subprocess
import sys

PROGRAM = """
import sys
from edge_agent.agent.warm_up import warm_up
from edge_agent.config.file import Config
from edge_agent.config.monitor import Ratings
from edge_agent.pipeline import Pipeline
from hw.simulator import Simulator

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("kernels.")]
    found = [item for module in modules for item in vars(module).values()]
    return {(k.__name__, str(types)) for k in found for types in getattr(k, "signatures", ())}

cell = dict(rated_f=350, rated_ohm=0.0024, rated_v=2.5)
config = Config(Ratings(**cell))
block = Simulator(**cell, cells=3, duty="ups", rate_hz=10, day_c=20).take(7200)
warm_up(config)
before, pipeline = loaded(), Pipeline(config, 600)
list(pipeline.feed(block))
Pipeline(config).restore(pipeline.snapshot())
print(len(before) > 5, sorted(name for name, _ in loaded() - before))
"""


def test_nothing_is_left_to_compile_once_the_watchdog_runs():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.stdout == "True []\n", done.stderr
