import subprocess
import sys

from edge_agent.views.summary import summary
from tests.support.documents import document, module_document, unknown_document


def test_a_good_cell():
    assert summary(document()).splitlines()[:10] == [
        "ups-1: GOOD, health 70%",
        "capacitance is 94% of rated (limit 80%)",
        "",
        "Capacitance       329.2 F (95%: 327.9 to 330.5 F), limit 280.0 F",
        "ESR               2.404 mΩ (95%: 2.380 to 2.430 mΩ), limit 4.800 mΩ",
        "Fractional order  0.994",
        "Last useful load  12 s ago",
        "Remaining life    2.3 years (90%: 2 to 3.1 years), limited by capacitance",
        "Replace by        2028-12-23",
        "",
    ]


def test_what_is_not_known_is_said_so():
    text = summary(unknown_document(test_pulse={"current_a": 17.5, "duration_s": 10}))
    assert text.startswith("ups-1: UNKNOWN\nno load")
    assert "Capacitance       not known" in text
    assert "17.5 A for 10 s" in text
    assert "None" not in text


def test_an_uncorrected_esr_is_flagged():
    assert "not corrected to 25 °C" in summary(document(temperature_corrected=False))


def test_a_module_names_its_weakest_cell():
    (line,) = [line for line in summary(module_document()).splitlines() if "weakest" in line]
    assert line.split()[:6] == ["3", "end", "of", "life", "0%", "271.0"]


def test_long_reasons_wrap_and_cannot_steer_the_terminal():
    reasons = {"no_data": "the port \x1b[2J is gone " * 9}
    text = summary(module_document(alarms=["no_data"], alarm_reasons=reasons))
    assert "Alarm             no_data: the port" in text
    assert "\x1b" not in text
    assert max(map(len, text.splitlines())) <= 80


def test_it_loads_neither_numpy_nor_rich():
    code = (
        "import sys, edge_agent.views.summary; sys.exit(bool({'numpy', 'rich'} & {*sys.modules}))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
