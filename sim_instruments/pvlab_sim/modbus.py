"""Simulated pyranometers on Modbus RTU."""

import struct
from typing import ClassVar

from pvlab_sim.twin import Answer, Twin

REQUEST_LENGTH = 8
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE = 1, 2, 3
_RESPONSE_TIME = 0.015


def crc(frame: bytes) -> bytes:
    """By long division of the frame, least significant bit first."""
    remainder = int.from_bytes(frame, "little") ^ 0xFFFF
    for _ in range(8 * len(frame)):
        remainder = (remainder ^ (0x14003 if remainder & 1 else 0)) >> 1
    return remainder.to_bytes(2, "little")


class ModbusTwin(Twin):
    IS_TEXT = False
    MOST_REGISTERS: ClassVar[int] = 125

    @property
    def unit(self) -> int:
        return int(self.roles["irradiance"].get("unit", 1))

    def registers(self, irradiance: float) -> bytes:
        """All that it has, from its first."""
        raise NotImplementedError

    def receive(self, message: bytes, answer: Answer) -> None:
        if len(message) != REQUEST_LENGTH or message[-2:] != crc(message[:-2]):
            return
        unit, function, start, count = struct.unpack(">BBHH", message[:-2])
        if unit != self.unit:
            return
        self.world.update()
        data = self.registers(self.world.thermopile_irradiance + self.world.noise(0.1))
        start -= self.roles["irradiance"].get("first_register", 0)
        if function not in (3, 4):
            frame = bytes([unit, function | 0x80, _ILLEGAL_FUNCTION])
        elif not 1 <= count <= self.MOST_REGISTERS:
            frame = bytes([unit, function | 0x80, _ILLEGAL_VALUE])
        elif start < 0 or 2 * (start + count) > len(data):
            frame = bytes([unit, function | 0x80, _ILLEGAL_ADDRESS])
        else:
            frame = bytes([unit, function, 2 * count]) + data[2 * start : 2 * (start + count)]
        self.work(_RESPONSE_TIME)
        answer(frame + crc(frame), self.busy_until)


class KippSmp(ModbusTwin):
    def registers(self, irradiance: float) -> bytes:
        tenths = round(10 * irradiance)
        overflowed = self.overflow is not None or tenths > 0x7FFF
        self.overflow = None
        status, tenths = (2, 0x7FFF) if overflowed else (0, tenths)
        return struct.pack(">4H5h", 603, 102, 1, status, 1, tenths, tenths, 0, 250)


class Hukseflux(ModbusTwin):
    MOST_REGISTERS = 5

    def registers(self, irradiance: float) -> bytes:
        hundredths = round(100 * irradiance)
        return struct.pack(">2H2ih2H", self.unit, 5, hundredths, hundredths, 2500, 0, 100)
