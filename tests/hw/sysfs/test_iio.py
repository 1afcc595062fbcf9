import pytest

from hw.source import SourceUnavailable
from tests.support.sensors.sysfs import add_driver, write
from tests.support.terminal import collect

IIO = {
    "kind": "iio",
    "name": "ads1115",
    "channels": {
        "voltage_v": {"input": "voltage0", "scale": 2},
        "current_a": {"input": "current0"},
        "temperature_c": {"input": "temp"},
    },
}
FILES = {
    "name": "ads1115",
    "in_voltage0_raw": 10000,
    "in_voltage_scale": 0.125,
    "in_current0_raw": 1000,
    "in_current0_offset": -2048,
    "in_current0_scale": 10,
    "in_current_scale": 99,
    "in_temp_input": 31500,
}


def test_offsets_and_scales_own_or_shared(sys_root, opened):
    link = add_driver(sys_root, "1-0048", "iio:device3", **FILES)
    source = opened(IIO)
    block = collect(source, 1)
    values = block.voltage_v[0, 0], block.current_a[0], block.temperature_c[0, 0]
    assert values == pytest.approx((2.5, -10.48, 31.5)) and not block.clipped[0]
    write(link, in_voltage0_raw=32767)
    assert collect(source, 1).clipped[0]


@pytest.mark.parametrize(
    ("absent", "message"),
    [
        ("in_voltage0_raw", "no input 'voltage0'; choose from current0"),
        ("in_voltage_scale", "no scale"),
    ],
)
def test_an_input_that_cannot_be_read(absent, message, sys_root, opened):
    (add_driver(sys_root, "1-0048", "iio:device0", **FILES) / absent).unlink()
    with pytest.raises(SourceUnavailable, match=message):
        opened(IIO).read(0)
