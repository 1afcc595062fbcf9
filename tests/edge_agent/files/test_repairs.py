import re

import pytest

from edge_agent.files.repairs import repaired
from hw.errors import CapwatchError
from tests.support.tables import NAMES, ROWS, assert_rows, lines


def stamped(content, form="12:01:{:06.3f} -> "):
    return [form.format(1.5 + 0.5 * k) + line for k, line in enumerate(content)]


def each_cell(form, content, delimiter=","):
    return [delimiter.join(map(form.format, line.split(delimiter))) for line in content]


GERMAN = [line.replace(".", ",") for line in lines(delimiter=";")]
FORMS = {
    "trailing semicolons": [line + ";;;" for line in lines()],
    "one trailing semicolon": [line + ";" for line in lines()],
    "trailing semicolons after tabs": [line + ";;" for line in lines(delimiter="\t")],
    "trailing commas": [line + ",," for line in GERMAN],
    "trailing tabs": [line + "\t\t" for line in GERMAN],
    "quoted lines and trailing semicolons": [f'"{line}";;' for line in lines()],
    "formulas": each_cell('="{}"', lines()),
    "quoted formulas": each_cell('"=""{}"""', lines()),
    "formulas with decimal commas": each_cell('="{}"', GERMAN, ";"),
    "single quotes": each_cell("'{}'", lines()),
    "single quotes in the header alone": each_cell("'{}'", lines()[:1]) + lines()[1:],
    "apostrophes": lines()[:1] + each_cell("'{}", lines()[1:]),
    "remarks": [line + " # step 2, 3 A" * (k % 3 == 1) for k, line in enumerate(lines())],
    "remarks in the header too": [line + "  # checked" for line in lines()],
    "remarks after blanks": [
        line + " # 2 A" * bool(k) for k, line in enumerate(lines(delimiter=" "))
    ],
    "remarks after decimal commas": GERMAN[:1] + [line + " #Last 2" for line in GERMAN[1:]],
    "Arduino": stamped(["", "Found INA226", *lines()]),
    "Arduino with no header": stamped(lines()[1:]),
    "PlatformIO": stamped(lines(delimiter="\t"), "12:01:{:06.3f} > "),
    "Tera Term": stamped(lines(), "[2026-03-14 12:01:{:06.3f}] "),
}


@pytest.mark.parametrize("form", FORMS)
def test_it_reads_as_the_clean_log_does(read, form):
    assert_rows(read(FORMS[form]))
    assert not read.reading.skipped


@pytest.mark.parametrize("delimiter", ",\t ")
def test_a_serial_monitors_times_serve_where_the_rows_have_none(read, delimiter):
    content = stamped(lines(NAMES[1:], delimiter, rows=[row[1:] for row in ROWS]))
    block = read(content)
    assert block.time_s - block.time_s[0] == pytest.approx([row[0] for row in ROWS])
    assert block.current_a == pytest.approx([row[2] for row in ROWS])
    assert "timed by a serial monitor" in read.report
    assert_rows(read(content, sample_rate_hz=2))


def test_a_stamped_log_with_another_fault_is_told_that_fault(read):
    with pytest.raises(CapwatchError, match="no current column among 'time_s', 'voltage_v';"):
        read(stamped(lines(NAMES[:2], rows=[row[:2] for row in ROWS])))


@pytest.mark.parametrize("text", ["Bank 2 #3", "#N/A", '"at 2 # peak"', "Bob's", "a;b", "'"])
def test_text_in_a_cell_is_left_alone(read, text):
    content = [
        re.sub(",", f",{text if k else 'Step 1 #'},", x, count=1) for k, x in enumerate(lines())
    ]
    assert_rows(read(content))


def test_a_live_pipe_is_repaired_from_its_first_line():
    form = []
    chunks = [f"{line}\n".encode() for line in stamped(lines() * 2)]
    assert b"".join(repaired(iter(chunks), form, False)).decode().split() == lines() * 2
    assert form == ["a serial monitor's times left out"]
