"""Irradiance from a thermopile pyranometer or a reference cell on a multimeter."""

import math
from typing import Literal, Self

from pydantic import model_validator

from pvlab_drivers.inputs import Function, Input, InputOptions, InputReader, channels
from pvlab_drivers.options import Channel, Fraction, Positive
from pvlab_drivers.pt100 import temperature_of
from pvlab_drivers.roles import Flag, Reading

_STC_IRRADIANCE = 1000.0
_STC_TEMPERATURE = 25.0
_PT100 = 100.0
_CELL_ONLY = {"isc_stc", "shunt", "temperature_coefficient", "temperature_c", "temperature_channel"}


class LightOptions(InputOptions):
    """A sensor gives `sensitivity` volts per W/m². A bare reference cell gives `isc_stc` amperes
    at 1000 W/m², read directly or across `shunt`. `offset` is the meter's reading in the dark.
    """

    nplc: Positive = 5.0
    channel: Channel | None = None
    sensor: Literal["thermopile", "reference-cell"] = "thermopile"
    sensitivity: Positive | None = None
    offset: float = 0.0
    tolerance: Fraction = 0.03
    isc_stc: Positive | None = None
    shunt: Positive | None = None
    temperature_coefficient: float = 0.0005
    temperature_c: float = _STC_TEMPERATURE
    temperature_channel: Channel | None = None

    @model_validator(mode="after")
    def _is_calibrated(self) -> Self:
        if self.sensor == "thermopile" and (stray := _CELL_ONLY & self.model_fields_set):
            raise ValueError(f'{min(stray)} is only for sensor = "reference-cell"')
        if (self.sensitivity is None) == (self.isc_stc is None):
            either = "" if self.sensor == "thermopile" else " or else isc_stc in A,"
            raise ValueError(f"give sensitivity in V per W/m²,{either} from its certificate")
        if self.sensitivity is not None and self.sensitivity > 0.1:
            raise ValueError("sensitivity is in V per W/m², so 10 µV per W/m² is written 10e-6")
        return self

    @property
    def response(self) -> float:
        """What the meter reads for each W/m², at 25 °C."""
        return self.sensitivity or (self.isc_stc or 0.0) * (self.shunt or 1.0) / _STC_IRRADIANCE

    def inputs(self) -> tuple[Input, ...]:
        function: Function = "VOLT:DC" if self.sensitivity or self.shunt else "CURR:DC"
        signal = Input(function, self.nplc, None, channels(self.channel))
        if self.temperature_channel is None:
            return (signal,)
        return signal, Input("FRES", 1.0, 4 * _PT100, (self.temperature_channel,))


class LightSensor:
    def __init__(self, meter: InputReader, options: LightOptions) -> None:
        self._meter = meter
        self._options = options
        self._inputs = options.inputs()

    def read(self) -> Reading:
        options = self._options
        signal, *thermometer = (self._meter.read(wanted)[0] for wanted in self._inputs)
        temperature, flags = options.temperature_c, signal.flags
        for ohms in thermometer:
            temperature = temperature_of(ohms.value / _PT100)
            flags |= ohms.flags | (Flag.SENSOR_FAULT if math.isnan(temperature) else Flag.NONE)
        warming = 1 + options.temperature_coefficient * (temperature - _STC_TEMPERATURE)
        return Reading((signal.value - options.offset) / options.response / warming, flags)

    def accuracy(self, value: float) -> float:
        raw = value * self._options.response
        of_meter = self._meter.range_of(self._inputs[0], raw).accuracy(raw)
        return abs(value) * self._options.tolerance + of_meter / self._options.response
