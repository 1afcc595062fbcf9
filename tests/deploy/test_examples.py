import re
from pathlib import Path

import pytest

from edge_agent.agent.sources import open_configured_source
from edge_agent.config.file import load_config
from hw.registry import KINDS

EXAMPLES = Path(__file__).parents[2] / "deploy/examples"


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"simulator"}))
def test_each_kind_has_an_example_that_loads_also_with_its_options(kind, tmp_path):
    """Nothing is opened before the first read, so the examples' devices need not exist."""
    text = (EXAMPLES / f"{kind}.toml").read_text(encoding="utf-8")
    assert f'kind = "{kind}"' in text
    (tmp_path / "module.dbc").symlink_to(EXAMPLES / "module.dbc")
    for variant in (text, re.sub(r"(?m)^# (\w+ = (?!scale))", r"\1", text)):
        (tmp_path / "capwatch.toml").write_text(variant, encoding="utf-8")
        open_configured_source(load_config(tmp_path / "capwatch.toml")).close()
