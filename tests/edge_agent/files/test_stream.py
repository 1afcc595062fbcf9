import datetime
import gzip
import io
import lzma
import sys
import zipfile

import openpyxl
import pytest

from edge_agent.files import stream
from edge_agent.files.log import read_log
from hw.errors import CapwatchError
from tests.support.tables import NAMES, ROWS, assert_rows, lines, text

WITH_DEGREES = text((*NAMES[:3], "Temp °C"))


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"],
)
def test_encodings(read, encoding):
    assert_rows(read(WITH_DEGREES.encode(encoding)))


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("Время (s),Напряжение (V),Ток (A),Температура (°C)", "cp1251"),
        ("时间(s),电压(V),电流(A),温度(℃)", "gbk"),
        ("時間(s),電圧(V),電流(A),温度(℃)", "cp932"),
    ],
)
def test_the_header_tells_the_code_page(read, names, encoding):
    assert_rows(read(text([names]).encode(encoding)))
    assert f"encoding {encoding}" in read.report


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("chunk_bytes", [37, 1 << 19])
def test_line_ends_wherever_a_chunk_ends(read, end, chunk_bytes, monkeypatch):
    monkeypatch.setattr(stream, "_CHUNK_BYTES", chunk_bytes)
    assert_rows(read(end.join(lines())))
    assert read.reading.is_clean


def test_gzip_whatever_its_name_and_in_several_members(read):
    data = text().encode("utf-16")
    assert_rows(read(gzip.compress(data[:301]) + gzip.compress(data[301:])))
    assert "(gzip, UTF-16)" in read.report


def test_gzip_that_is_cut_short_is_read_as_far_as_it_goes(read):
    block = read(gzip.compress(text().encode(), compresslevel=0)[:-105])
    assert_rows(block, ROWS[:20])
    assert "cut short" in read.report


def test_the_zeros_that_a_power_cut_leaves(read):
    torn = lines()
    torn[10] = torn[10][:-11] + "\0" * 500 + torn.pop(11)
    assert_rows(read(torn), ROWS[:9] + ROWS[10:])


def workbook(**sheets):
    book, packed = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(packed)
    return packed.getvalue()


def test_xlsx_finds_its_sheet(read):
    data = workbook(
        Info=[("Test", 7)], Data=[("Bank A",), (), NAMES, *ROWS], More=[NAMES, *ROWS[:9]]
    )
    assert_rows(read(data))
    assert "sheet 'Data'" in read.report and "--sheet chooses another sheet: 'More'" in read.report
    assert_rows(read(data, sheet="More"), ROWS[:9])
    with pytest.raises(CapwatchError, match=r"no sheet 'Dta'; .*Data"):
        read(data, sheet="Dta")


def test_xlsx_dates_and_numbers_kept_as_text(read):
    start = datetime.datetime(2026, 3, 4)
    rows = [(start + datetime.timedelta(seconds=t), str(v), i, c) for t, v, i, c in ROWS]
    assert_rows(read(workbook(Data=[("Time", *NAMES[1:]), *rows])))
    assert read.reading.epoch_s == start.replace(tzinfo=datetime.UTC).timestamp()


def test_xlsx_with_each_line_in_one_cell(read):
    assert_rows(read(workbook(Data=[[line] for line in lines()])))


def test_xlsx_names_its_extra(read, monkeypatch):
    data = workbook(Data=[NAMES, *ROWS])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(CapwatchError, match="'xlsx' extra"):
        read(data)


def zipped():
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("log.csv", text())
    return packed.getvalue()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "it is empty"),
        (b"\n \n", "it is empty"),
        (lines()[0].encode(), "no usable rows: only a header"),
        (b"Dear diary,\nnothing happened.\n", "no table of numbers"),
        (bytes(range(256)) * 4, "binary file"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old Excel file"),
        (lzma.compress(b"1"), "xzcat"),
        (zipped(), "unpack it"),
        (zipped()[:60], "damaged"),
        (gzip.compress(text().encode())[:10] + b"\xff" * 40, "gzip data is damaged"),
        (text().encode() + b"1" * (stream.MAX_LINE_BYTES + 1), "longer than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_gets_one_message(read, data, message):
    with pytest.raises(CapwatchError, match=f"log.csv: .*{message}"):
        read(data)


@pytest.mark.parametrize(
    ("name", "cause"), [("absent.csv", "No such file"), ("", "Is a directory")]
)
def test_what_cannot_be_opened(tmp_path, name, cause):
    with pytest.raises(CapwatchError, match=f"{tmp_path / name}: {cause}"):
        read_log(tmp_path / name)
