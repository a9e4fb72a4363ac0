"""A device from the file that `pvlab characterize` writes, under Jiřík's law or De Soto's."""

import math
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pvlab_sim.devices import DEVICES, K_OVER_Q, ZERO_CELSIUS, Device
from pvlab_sim.settings import SimulationError

# Varshni's gap at 0 K, his α and his β.
_VARSHNI = {
    "si": (1.166, 0.473e-3, 636.0),
    "ge": (0.7437, 0.477e-3, 235.0),
    "gaas": (1.519, 0.541e-3, 204.0),
}
_CELL_CM2 = 100.0


@dataclass(frozen=True, kw_only=True)
class _FiledDevice(Device):
    band_gap: Callable[[float], float]  # at so many kelvins
    shunt_follows_light: bool

    def at(self, irradiance: float, temperature_c: float) -> Device:
        now, then = (_factors(self.band_gap, t) for t in (temperature_c, self.temperature_c))
        suns = irradiance / self.irradiance if self.shunt_follows_light else 1.0
        return replace(
            super().at(irradiance, temperature_c),
            saturation_current=self.saturation_current * now[0] / then[0],
            saturation_current_2=self.saturation_current_2 * now[1] / then[1],
            conductance_shunt=self.conductance_shunt * suns,
        )


def named_device(name: str) -> Device:
    """One of `DEVICES`, or else that of a device file."""
    if name in DEVICES:
        return DEVICES[name]
    try:
        return _described(tomllib.loads(Path(name).read_text(encoding="utf-8-sig")))
    except OSError as error:
        raise SimulationError(f"device {name} cannot be read: {error.strerror}.") from None
    except (ValueError, LookupError, TypeError, ArithmeticError) as error:
        fault = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise SimulationError(
            f"device {name} is not a device file as `pvlab characterize` writes it: {fault}"
        ) from None


def _factors(band_gap: Callable[[float], float], temperature_c: float) -> tuple[float, float]:
    kelvin = temperature_c + ZERO_CELSIUS
    folds = band_gap(kelvin) / (K_OVER_Q * kelvin)
    return kelvin**3 * math.exp(-folds), kelvin**2.5 * math.exp(-folds / 2)


def _described(file: Mapping[str, Any]) -> Device:
    if file.get("format", 1) != 1:
        raise ValueError("its format is not 1.")
    values, cells = dict(file["parameters"]), file.get("cells", 1)
    celsius, light = file.get("temperature_c", 25.0), file.get("irradiance", 1000.0)
    if not (light > 0 and celsius > -ZERO_CELSIUS):
        raise ValueError("its irradiance and absolute temperature must be positive.")
    area, kelvin = file.get("area_cm2", cells * _CELL_CM2), celsius + ZERO_CELSIUS
    jirik = {"jirik": True, "desoto": False}[file["law"]]
    usual, alpha, beta = _VARSHNI[file.get("material", "si")]
    gap = values.pop("band_gap", usual) if jirik else values.pop("band_gap")
    slope = 0.0 if jirik else values.pop("band_gap_slope")

    def band_gap(t: float) -> float:
        return float(
            gap - alpha * t * t / (t + beta) if jirik else gap * (1 + slope * (t - kelvin))
        )

    if jirik:
        exposure, (first, second) = light * area / cells / _CELL_CM2, _factors(band_gap, celsius)
        per_kelvin = values.pop("c2", 0.0) * exposure
        values["photocurrent"] = values.pop("c1") * exposure + per_kelvin * kelvin
        values["saturation_current"] = values.pop("cs1") * first
        values["saturation_current_2"] = values.pop("cs2", 0.0) * second
    else:
        per_kelvin = values.pop("alpha_sc", 0.0)
    amperes = values["photocurrent"]
    blank = _FiledDevice(
        *(amperes, values["saturation_current"], 1.0, 0.0, 0.0, cells, area, light, celsius),
        photocurrent_coefficient=per_kelvin / amperes if amperes else 0.0,
        band_gap=band_gap,
        shunt_follows_light=not jirik,
    )
    return blank.changed(values | {"cells": cells, "area_cm2": area})
