import json

import pytest

from edge_agent.files.model_file import load_cell, model_text
from edge_agent.lab.models.published import PUBLISHED
from hw.errors import CapwatchError

SAVED = json.loads(model_text(PUBLISHED["harzfeld-350f"]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_published_cell_survives_saving(encoding, tmp_path):
    for cell in PUBLISHED.values():
        (tmp_path / "cell.json").write_text(model_text(cell), encoding)
        assert load_cell(tmp_path / "cell.json") == cell


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not a model file"),
        ("[" * 100_000, "not a model file"),
        (" " * 2_000_000, "too large"),
        ({"format": "other"}, "not a model file"),
        ({"version": 2}, "this capwatch reads version 1"),
        ({"model": "single-bore"}, "did you mean 'single-pore'"),
        ({"parameters": {"r0_ohm": 1}}, "needs a value for rel_ohm, c_f"),
        ({"rated_v": float("nan")}, "rated_v"),
        ({"rated_layers": {}}, "needs the frequency-voltage model"),
        (
            {"capacitance_laws": [{"law": "table", "voltages_v": [1], "capacitances_f": []}]},
            "rising",
        ),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_named_with_its_cause(content, message, tmp_path):
    path = tmp_path / "cell.json"
    path.write_text(content if isinstance(content, str) else json.dumps(SAVED | content))
    with pytest.raises(CapwatchError, match=rf"cell\.json: .*{message}"):
        load_cell(path)


def test_a_misspelt_name_gets_a_hint():
    with pytest.raises(CapwatchError, match="did you mean 'maxwell-25f'"):
        load_cell("maxwell-25")
    with pytest.raises(CapwatchError, match="No such file"):
        load_cell("absent.json")
