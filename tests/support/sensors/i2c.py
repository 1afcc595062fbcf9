"""Chips at the level of their registers, behind the ioctl that smbus2 calls.

They are written from the datasheets, and share no constant with the drivers.
"""

import errno
import os

import numpy as np
from smbus2 import smbus2


class Bus:
    """/dev/i2c-N at 100 kHz: each transfer takes its time."""

    def __init__(self, folder, clock, monkeypatch):
        self.path, self.clock = folder / "i2c-1", clock
        self.path.touch()
        self.chips, self.owned_by_kernel, self.writes = {}, set(), []
        self.failing_share, self.longest_stall_s = 0.0, 0.0
        self._addresses, self._rng = {}, np.random.default_rng(1)
        monkeypatch.setattr(smbus2, "ioctl", self._ioctl)

    def attach(self, address, chip):
        self.chips[address], chip.clock = chip, self.clock
        chip.reset()
        return chip

    def _ioctl(self, descriptor, request, argument):
        if request == smbus2.I2C_SLAVE:
            if argument in self.owned_by_kernel:
                raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))
            self._addresses[descriptor] = argument
        elif request == smbus2.I2C_SMBUS:
            self._transfer(self._addresses[descriptor], argument)

    def _transfer(self, address, message):
        data, is_word = message.data.contents, message.size == smbus2.I2C_SMBUS_WORD_DATA
        count = 2 if is_word else data.block[0]
        self.clock.now_s += (
            29 + 9 * count
        ) / 100e3 + self.longest_stall_s * self._rng.random() ** 8
        chip = self.chips.get(address)
        if chip is None or self._rng.random() < self.failing_share:
            raise OSError(errno.EREMOTEIO, os.strerror(errno.EREMOTEIO))
        if message.read_write == smbus2.I2C_SMBUS_WRITE:
            self.writes.append((address, message.command))
            chip.write(message.command, data.block[1] << 8 | data.block[2])
        else:
            start = 0 if is_word else 1
            sent = chip.read(message.command).ljust(count, b"\xff")[:count]
            data.block[start : start + count] = sent


class Chip:
    DEFAULTS = ()

    def __init__(self, cell, noise_codes=0.5):
        self.cell, self.noise_codes, self.rng = cell, noise_codes, np.random.default_rng(2)

    def reset(self):
        """As at power-on, or after a brown-out."""
        self.registers, self.started_s, self.done = dict(self.DEFAULTS), self.clock.now_s, 0

    def code(self, steps, bits=16):
        code = round(steps + self.noise_codes * self.rng.standard_normal())
        return min(max(code, -(1 << bits - 1)), (1 << bits - 1) - 1)


class Ina(Chip):
    """Converts the shunt and then the bus, over and over, and shows their averages."""

    AVERAGES = (1, 4, 16, 64, 128, 256, 512, 1024)

    def __init__(self, cell, shunt_ohm=0.001, slowness=1.004, **how):
        super().__init__(cell, **how)
        self.shunt_ohm, self.slowness = shunt_ohm, slowness

    def read(self, register):
        self._convert()
        value = self.registers.get(register, 0)
        if register == self.FLAG:
            self.registers[register] &= ~self.READY
        if register in (self.SHUNT, self.BUS) and self.BITS == 20:
            return (value << 4).to_bytes(3, "big", signed=True)
        return (value & 0xFFFF).to_bytes(2, "big")

    def write(self, register, value):
        self.registers[register] = value
        if register == self.CONVERTER:
            self.started_s, self.done = self.clock.now_s, 0
            self.registers[self.FLAG] &= ~self.READY

    def _convert(self):
        shunt_us, bus_us, other_us, averages = self.timing(self.registers[self.CONVERTER])
        scale = 1e-6 * self.slowness
        period_s = (shunt_us + bus_us + other_us) * averages * scale
        done = int((self.clock.now_s - self.started_s) / period_s)
        if done > self.done:
            # Interleaved conversions come to a window each, half a turn apart.
            self.done, end_s = done, self.started_s + done * period_s
            start_s, skew_s = end_s - period_s, (shunt_us + bus_us) / 2 * scale
            amps = self.cell.mean(start_s, end_s - skew_s)[0]
            volts = self.cell.mean(start_s + skew_s, end_s)[1:].sum()
            steps = amps * self.shunt_ohm / self.shunt_step_v()
            self.registers[self.SHUNT] = self.code(steps, self.BITS)
            self.registers[self.BUS] = max(self.code(volts / self.BUS_STEP_V, self.BITS), 0)
            self.registers[self.FLAG] |= self.READY * self.latches()


class Ina226(Ina):
    CONVERTER, SHUNT, BUS, FLAG, READY, BITS, BUS_STEP_V = 0, 1, 2, 6, 1 << 3, 16, 1.25e-3
    DEFAULTS = ((0, 0x4127), (6, 0), (0xFE, 0x5449), (0xFF, 0x2260))
    TIMES_US = (140, 204, 332, 588, 1100, 2116, 4156, 8244)

    def timing(self, config):
        assert config & 7 == 7, "only continuous conversion of both channels is emulated"
        shunt_us, bus_us = self.TIMES_US[config >> 3 & 7], self.TIMES_US[config >> 6 & 7]
        return shunt_us, bus_us, 0, self.AVERAGES[config >> 9 & 7]

    def shunt_step_v(self):
        return 2.5e-6

    def latches(self):
        return True


class Ina238(Ina):
    CONVERTER, SHUNT, BUS, FLAG, READY, BITS, BUS_STEP_V = 1, 4, 5, 11, 1 << 1, 16, 3.125e-3
    DEFAULTS = ((0, 0), (1, 0xFB68), (2, 0x1000), (11, 1), (0x3E, 0x5449), (0x3F, 0x2381))
    TIMES_US = (50, 84, 150, 280, 540, 1052, 2074, 4120)
    SHUNT_STEPS_V = (5e-6, 1.25e-6)

    def timing(self, config):
        assert config >> 12 & 0xB == 0xB, "only continuous conversion of both channels is emulated"
        shunt_us, bus_us, die_us = (self.TIMES_US[config >> at & 7] for at in (6, 9, 3))
        return shunt_us, bus_us, die_us * (config >> 14 & 1), self.AVERAGES[config & 7]

    def shunt_step_v(self):
        return self.SHUNT_STEPS_V[self.registers[0] >> 4 & 1]

    def latches(self):
        """Without ALATCH, the flag is gone before anyone reads it."""
        return bool(self.registers[self.FLAG] & 0x8000)


class Ina228(Ina238):
    BITS, BUS_STEP_V, SHUNT_STEPS_V = 20, 195.3125e-6, (312.5e-9, 78.125e-9)
    DEFAULTS = (*Ina238.DEFAULTS, (0x3F, 0x2281))


class Ads1115(Chip):
    """`pins` gives the volts at A0 to A3 from the current and the cells' voltages."""

    DEFAULTS = ((0, 0), (1, 0x8583), (2, 0x8000), (3, 0x7FFF))
    PAIRS = ((0, 1), (0, 3), (1, 3), (2, 3), (0, 4), (1, 4), (2, 4), (3, 4))
    RANGES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
    RATES_HZ = (8, 16, 32, 64, 128, 250, 475, 860)

    def __init__(self, cell, pins, slowness=1.1, **how):
        super().__init__(cell, **how)
        self.pins, self.slowness = pins, slowness

    def read(self, register):
        self._convert()
        return (self.registers[register & 3] & 0xFFFF).to_bytes(2, "big")

    def write(self, register, value):
        self._convert()
        assert register == 1 and value & 0x100, "only single shots are emulated"
        if self.registers[1] & 0x8000:  # ignored while busy
            self.registers[1], self.started_s = value ^ 0x8000, self.clock.now_s + 25e-6

    def _convert(self):
        config = self.registers[1]
        end_s = self.started_s + self.slowness / self.RATES_HZ[config >> 5 & 7]
        if not config & 0x8000 and self.clock.now_s >= end_s:
            pins = [*self.pins(*self.cell.mean(self.started_s, end_s)), 0, 0, 0, 0]
            high, low = self.PAIRS[config >> 12 & 7]
            steps = (pins[high] - pins[low]) / self.RANGES_V[config >> 9 & 7] * 32768
            self.registers[0], self.registers[1] = self.code(steps), config | 0x8000


class Ltc3350(Chip):
    """One 14-bit converter visits eleven channels in turn. Their order and pace are assumed."""

    SLOT_S = 1.6e-3

    def __init__(self, cell, sense_ohm=0.001, **how):
        super().__init__(cell, **how)
        self.sense_ohm, self.output_v, self.gpi_v = sense_ohm, 12.0, 1.65

    def read(self, register):
        value = self.registers.get(register)
        if value is None:
            value = self._measured(register - 0x20) if register >= 0x20 else 0
            value = len(self.cell.mean(0, 0)) - 2 if register == 0x1A else value
        return (value & 0xFFFF).to_bytes(2, "little")

    def _measured(self, slot):
        slots_done = int(self.clock.now_s / self.SLOT_S)
        start_s = max(slots_done - 1 - (slots_done - 1 - slot) % 11, 0) * self.SLOT_S
        amps, *cells = self.cell.mean(start_s, start_s + self.SLOT_S)
        steps = [volts / 183.5e-6 for volts in (*cells, *[0] * (4 - len(cells)), self.gpi_v)]
        steps += [0, sum(cells) / 1.476e-3, self.output_v / 2.21e-3, 0]
        steps += [amps * self.sense_ohm / 1.983e-6, 10788]
        return 4 * self.code(steps[slot] / 4, 14)
