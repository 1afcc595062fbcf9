"""For each kind of source: its table, and a device that measures a cell and can be unplugged."""

# ruff: noqa: RUF012 (the tables are never changed)

import contextlib
import itertools
import json
import os
import shutil
import time

import can
import cantools

from tests.support.broker import Broker, free_port
from tests.support.sensors import i2c, peers
from tests.support.sensors.cell import Clock, Driven
from tests.support.terminal import Terminal

CELSIUS = 25.0
W1_SLAVE = "90 01 4b 46 7f ff 10 10 92 : crc=92 YES\n90 01 4b 46 7f ff 10 10 92 t=25000\n"


class Rig:
    """Starts unplugged. What `plug_in` puts on `self.parts` is closed by `unplug`."""

    ADVICE = ""  # in the message while it is unplugged
    CELLS = 1
    FAST = True  # can a drive be sampled faster than it runs?
    THERMOMETER = False

    def __init__(self, folder, cell, monkeypatch):
        self.folder, self.cell, self.monkeypatch = folder, cell, monkeypatch
        self.parts = contextlib.ExitStack()
        self.table = self.build()

    def unplug(self):
        self.parts.close()

    def keep(self, part):
        self.parts.callback(part.close)
        return part

    def drive(self, rate_hz):
        """Time, current and voltages without end: the cell's drive again and again, with a gap."""
        for count in itertools.count():
            turn, time_s = divmod(count / rate_hz, Driven.SECONDS)
            yield time_s + turn * (Driven.SECONDS + 10), *self.cell.mean(time_s, time_s).tolist()


class ChipRig(Rig):
    ADVICE = "check the chip's supply"

    def build(self):
        self.clock = Clock(self.monkeypatch)
        self.bus = i2c.Bus(self.folder, self.clock, self.monkeypatch)
        return {"bus": str(self.bus.path), **self.TABLE}

    def plug_in(self):
        for address, chip in self.chips().items():
            self.chip = self.bus.attach(address, chip)
        self.parts.callback(self.bus.chips.clear)


def ina_rig(emulator):
    class InaRig(ChipRig):
        TABLE = {"kind": emulator.__name__.lower(), "shunt_ohm": 0.001, "max_current_a": 40}

        def chips(self):
            return {0x40: emulator(self.cell)}

    return InaRig


class AdsRig(ChipRig):
    """A Hall sensor, a thermistor and a divided cell on one chip; two more cells on another."""

    CELLS, THERMOMETER = 3, True
    TABLE = {
        "kind": "ads1115",
        "channels": {
            "current_a": {"input": "A0", "zero_v": 1.65, "scale": 25},
            "cell1_v": {"input": "A1", "scale": 2},
            "cell2_v": {"input": "A0-A1", "address": 0x49, "scale": 4, "range_v": 1.024},
            "cell3_v": {"input": "A2-A3", "address": 0x49, "scale": 4, "range_v": 1.024},
            "temperature_c": {"input": "A3", "thermistor": {}},
        },
    }

    def chips(self):
        def upper(_, a, b, c):
            return (a + b) / 4, a / 4, (a + b + c) / 4, (a + b) / 4

        lower = i2c.Ads1115(self.cell, lambda amps, a, *_: (1.65 + amps / 25, a / 2, 0, 1.65))
        return {0x49: i2c.Ads1115(self.cell, upper, slowness=0.92), 0x48: lower}


class LtcRig(ChipRig):
    CELLS, THERMOMETER = 3, True
    TABLE = {"kind": "ltc3350", "sense_ohm": 0.001, "thermistor": {}}

    def chips(self):
        return {0x09: i2c.Ltc3350(self.cell)}


class SysfsRig(Rig):
    """A driver's files, which follow the cell whenever the source has slept."""

    ADVICE = "load the chip's driver"

    def build(self):
        self.clock, self.device = Clock(self.monkeypatch), self.folder / "1-0040"
        self._numbers = itertools.count()
        return {"path": str(self.device), **self.TABLE}

    def plug_in(self):
        self.numbered = self.device / f"{self.BELOW}{next(self._numbers)}"
        self.numbered.mkdir(parents=True)
        self.refresh()
        self.clock.on_sleep.append(self.refresh)
        self.parts.callback(shutil.rmtree, self.device)
        self.parts.callback(self.clock.on_sleep.clear)

    def refresh(self):
        for name, value in self.files(self.clock.now_s).items():
            descriptor = os.open(self.numbered / name, os.O_WRONLY | os.O_CREAT)
            os.write(descriptor, f"{value:<20}\n".encode())
            os.close(descriptor)


class HwmonRig(SysfsRig):
    BELOW, TABLE = "hwmon/hwmon", {"kind": "hwmon", "shunt_ohm": 0.001}

    def files(self, now_s):
        """The ina2xx driver: a new value each 35.2 ms, scaled as for a shunt of 10 mΩ."""
        end_s = max(now_s // 0.0352, 1) * 0.0352
        amps, volts = self.cell.mean(end_s - 0.0352, end_s)
        millivolts = round(round(volts / 1.25e-3) * 1.25)
        return {"shunt_resistor": 10000, "in1_input": millivolts, "curr1_input": round(amps * 100)}


class IioRig(SysfsRig):
    BELOW = "iio:device"
    TABLE = {
        "kind": "iio",
        "channels": {
            "voltage_v": {"input": "voltage0"},
            "current_a": {"input": "voltage2-voltage3", "scale": 1000},
        },
    }

    def files(self, now_s):
        amps, volts = self.cell.mean(now_s, now_s + 1e-3)
        return {
            "in_voltage0_raw": round(volts / 125e-6),
            "in_voltage_scale": 0.125,
            "in_voltage2-voltage3_raw": round(amps * 1e-3 / 7.8125e-6),
            "in_voltage2-voltage3_scale": 0.0078125,
        }


class TerminalRig(Rig):
    ADVICE = "plug the device in"

    def build(self):
        return {"kind": self.KIND, "port": str(self.folder / "tty")}

    def plug_in(self):
        terminal = self.parts.enter_context(Terminal(self.folder / "tty"))
        os.set_blocking(terminal.device, False)
        samples = self.drive(20)

        def send():
            with contextlib.suppress(BlockingIOError):  # a real device does not wait either
                os.write(terminal.device, self.message(samples))

        self.keep(peers.Repeater(send, 0.01))


class SerialRig(TerminalRig):
    KIND, THERMOMETER = "serial", True

    def message(self, samples):
        rows = itertools.islice(samples, 20)
        return b"".join(b"%.2f,%.4f,%.3f,%.1f\r\n" % (t, v, i, CELSIUS) for t, i, v in rows)


class VeDirectRig(TerminalRig):
    KIND, FAST, THERMOMETER = "vedirect", False, True

    def message(self, samples):
        _, amps, volts = next(samples)
        live = peers.vedirect_block(PID="0xA389", V=round(volts * 1e3), I=round(amps * 1e3), T=25)
        return live + peers.vedirect_block(H1=-100, H2=0)


class ModbusTcpRig(Rig):
    ADVICE = "check host and port"
    REGISTERS = {
        "current_a": {"address": 0, "type": "float32"},
        "voltage_v": {"address": 2, "type": "float32"},
    }

    def build(self):
        self.clock, self.port = Clock(self.monkeypatch), free_port()
        return {
            "kind": "modbus",
            "host": "127.0.0.1",
            "port": self.port,
            "registers": self.REGISTERS,
        }

    def words(self):
        return peers.float_words(*self.cell.mean(self.clock.now_s, self.clock.now_s))

    def plug_in(self):
        self.meter = self.keep(peers.ModbusMeter(self.words, self.port))


class ModbusRtuRig(ModbusTcpRig):
    ADVICE, FAST = "plug the device in", False

    def build(self):
        self.clock, port = Clock(self.monkeypatch), str(self.folder / "tty")
        return {"kind": "modbus", "port": port, "baud": 115200, "registers": self.REGISTERS}

    def plug_in(self):
        self.keep(peers.NullModem(self.folder / "tty", self.folder / "meter"))
        self.meter = self.keep(peers.ModbusMeter(self.words, self.folder / "meter"))


class CanRig(Rig):
    """The current and the cells come in frames of their own, at different instants."""

    ADVICE, CELLS, THERMOMETER = "check the bit rate", 3, True

    def build(self):
        self.monkeypatch.setattr("hw.can.listener._SILENT_S", 0.2)
        (self.folder / "module.dbc").write_text(peers.DBC)
        signals = {f"cell{k}_v": f"Cell{k}" for k in (1, 2, 3)}
        return {
            "kind": "can",
            "interface": "virtual",
            "channel": str(self.folder),
            "dbc_file": str(self.folder / "module.dbc"),
            "signals": {"current_a": "Current", **signals, "temperature_c": "Pack.Temperature"},
        }

    def plug_in(self):
        bus = can.Bus(self.table["channel"], "virtual", preserve_timestamps=True)
        self.parts.callback(bus.shutdown)
        database, samples = cantools.database.load_string(peers.DBC), self.drive(50)

        def send(name, time_s, **signals):
            message = database.get_message_by_name(name)
            frame = can.Message(1 + time_s, message.frame_id, message.is_extended_frame)
            frame.data, frame.dlc = bytearray(message.encode(signals)), 8
            bus.send(frame)

        def send_some():
            for count, (time_s, amps, a, b, c) in enumerate(itertools.islice(samples, 50)):
                if count % 5 == 0:
                    send("Cells", time_s, Group=0, Cell1=a, Cell2=b)
                    send("Cells", time_s + 1e-3, Group=1, Cell3=c)
                send("Pack", time_s + 2e-3, Current=amps, Temperature=CELSIUS)

        self.keep(peers.Repeater(send_some, 0.005))


class MqttRig(Rig):
    ADVICE = "check source.url"

    def build(self):
        self.broker = Broker(self.folder)
        return {"kind": "mqtt", "url": self.broker.url, "topic": "bank/+/samples"}

    def plug_in(self):
        device, samples = self.parts.enter_context(self.broker).subscribe("none"), self.drive(20)

        def send():
            rows = itertools.islice(samples, 40)
            batch = [{"time_s": t, "voltage_v": v, "current_a": i} for t, i, v in rows]
            device.publish("bank/1/samples", json.dumps(batch))

        self.keep(peers.Repeater(send, 0.01))


class CombinedRig(Rig):
    """Current from a serial line with its own clock, voltage from hwmon, and a DS18B20."""

    ADVICE, FAST, THERMOMETER = r"\[source.voltage\] .* load the chip's driver", False, True

    def build(self):
        self.monkeypatch.setattr("hw.combine.background._RETRY_S", 0.02)
        self.monkeypatch.setattr("hw.combine.thermometers._READ_EVERY_S", 0.05)
        self.monkeypatch.setattr("hw.polling._PATIENCE_S", 0.05)
        (self.folder / "28-01").mkdir()
        (self.folder / "28-01/w1_slave").write_text(W1_SLAVE)
        port, chip = str(self.folder / "tty"), str(self.folder / "chip")
        return {
            "kind": "combined",
            "current": {"kind": "serial", "port": port, "columns": ["time_ms", "current_ma"]},
            "voltage": {"kind": "hwmon", "path": chip, "channels": {"voltage_v": "in1_input"}},
            "temperature": {"kind": "ds18b20", "path": str(self.folder / "28-01")},
        }

    def plug_in(self):
        amps, volts = self.cell.mean(0, 0)
        (self.folder / "chip").mkdir()
        (self.folder / "chip/in1_input").write_text(f"{volts * 1e3:.0f}\n")
        self.parts.callback(shutil.rmtree, self.folder / "chip")
        terminal, start_s = (
            self.parts.enter_context(Terminal(self.folder / "tty")),
            time.monotonic(),
        )
        os.set_blocking(terminal.device, False)

        def send():
            line = b"%.1f,%.0f\n" % ((time.monotonic() - start_s) * 1e3, amps * 1e3)
            with contextlib.suppress(BlockingIOError):
                os.write(terminal.device, line)

        self.keep(peers.Repeater(send, 0.01))


RIGS = {
    "serial": SerialRig,
    "ina226": ina_rig(i2c.Ina226),
    "ina228": ina_rig(i2c.Ina228),
    "ina238": ina_rig(i2c.Ina238),
    "ads1115": AdsRig,
    "ltc3350": LtcRig,
    "hwmon": HwmonRig,
    "iio": IioRig,
    "vedirect": VeDirectRig,
    "modbus-tcp": ModbusTcpRig,
    "modbus-rtu": ModbusRtuRig,
    "can": CanRig,
    "mqtt": MqttRig,
    "combined": CombinedRig,
}
