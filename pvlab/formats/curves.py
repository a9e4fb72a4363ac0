"""The I-V curves of a data file."""

from pathlib import Path

import numpy as np

from pvlab.errors import InputError
from pvlab.formats.settings import ReadSettings
from pvlab.model.curve import Curve
from pvlab.model.orientation import orient


def read_data_file(path: Path, settings: ReadSettings) -> list[Curve]:
    try:
        voltage, current = np.loadtxt(path, delimiter=",", skiprows=1, encoding="utf-8").T
    except ValueError:
        raise InputError(f"{path}: found no voltage and current columns.") from None
    signs = orient(voltage, current)
    return [
        Curve(
            signs.voltage_sign * voltage,
            signs.current_sign * current,
            kind=signs.kind,
            source=str(path),
        )
    ]
