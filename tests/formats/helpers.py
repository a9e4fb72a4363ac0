"""A cell whose curve is known in closed form, and ways to write it down."""

import numpy as np
import pytest

from pvlab.formats.curves.shapes import intercepts

AREA = 0.25
I_SC = 0.008
THERMAL = 0.035
SATURATION = 1e-10
V_OC = THERMAL * np.log1p(I_SC / SATURATION)
V = np.round(np.arange(-0.1, 0.665, 0.01), 2)


def amperes(voltage=V, light=1.0):
    """An ideal diode, in the generator convention."""
    return light * I_SC - SATURATION * np.expm1(np.asarray(voltage) / THERMAL)


# In A, mA and mA/cm². Short names keep a layout on one line.
A = amperes()
MA = 1e3 * A
J = MA / AREA


def rows(*columns, between=",", before="", after="", form=".7g"):
    """Lines of text. A column is a sequence, which may end early, or one value for every row."""
    count = max(len(column) for column in columns if not np.isscalar(column))

    def cell(column, row):
        value = column if np.isscalar(column) else column[row] if row < len(column) else ""
        return value if isinstance(value, str) else format(value, form)

    lines = (between.join(cell(column, row) for column in columns) for row in range(count))
    return "".join(f"{before}{line}{after}\n" for line in lines)


def codes(curve):
    return {notice.code for notice in curve.warnings}


def assert_is_the_cell(curve, light=1.0, per_area=False):
    """Every point lies on the known curve, and together they span it."""
    scale = 1 / AREA if per_area else 1.0
    assert curve.kind == ("light" if light else "dark")
    expected = scale * amperes(curve.voltage, light)
    assert curve.current == pytest.approx(expected, abs=2e-3 * I_SC * scale, rel=2e-3)
    assert np.ptp(curve.voltage) > 0.5
    if light:
        assert intercepts(curve.voltage, curve.current)[0] == pytest.approx(
            scale * light * I_SC, rel=0.01
        )
