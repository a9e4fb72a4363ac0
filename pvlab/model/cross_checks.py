"""Results that need no fit, to hold a fit against. Datta et al. (1992) use the first two."""

import math

import numpy as np

from pvlab.model.curve import Array, Curve

_DEPTH = 0.5  # how far under its photocurrent each curve is read, as a share of the dimmer's
_NEAREST = 7
_FEWEST_PAIRS = 4


def green_fill_factor(
    i_sc: float,
    v_oc: float,
    diode_voltage: float,
    resistance_series: float,
    conductance_shunt: float,
) -> float:
    """Datta's eq. 9, where `diode_voltage` is n·cells·kT/q. NaN outside its range of validity."""
    volts, characteristic = v_oc / diode_voltage, v_oc / i_sc
    series, shunt = resistance_series / characteristic, conductance_shunt * characteristic
    if not (volts > 10 and series < 0.4 and shunt < 1 / 2.5):
        return math.nan
    ideal = (volts - math.log(volts + 0.72)) / (volts + 1)
    return ideal * (1 - series) * (1 - (volts + 0.7) / volts * ideal * shunt)


def two_intensity_voltages(
    dim: Curve, dim_photocurrent: float, bright: Curve, bright_photocurrent: float
) -> tuple[float, float]:
    """The voltage of each curve at the same depth under its photocurrent (Wolf and Rauschenbach).

    The junction is then in one state in both, so they differ by Rs times the difference in current.
    """
    depth = _DEPTH * dim_photocurrent
    return _voltage_at(dim, dim_photocurrent, depth), _voltage_at(
        bright, bright_photocurrent, depth
    )


def _voltage_at(curve: Curve, light: float, depth: float) -> float:
    """Between the readings, on the scale of ln(Iph - I), where the knee is nearly straight."""
    usable = (curve.current < light) & (curve.voltage > 0)
    x, voltage = np.log((light - curve.current[usable]) / depth), curve.voltage[usable]
    if len(np.unique(x)) < 4 or not x.min() < 0 < x.max():
        return math.nan
    near = abs(x).argsort()[:_NEAREST]
    design = np.column_stack((np.ones(len(near)), x[near], np.expm1(x[near])))
    return float(np.linalg.lstsq(design, voltage[near])[0][0])


def pseudo_fill_factor(i_sc: Array, v_oc: Array, reference_i_sc: float) -> float:
    """That of the curve (Voc, reference Isc - Isc), through which no current meets Rs.

    NaN unless the pairs reach from the reference down past that curve's maximum power.
    """
    from scipy.interpolate import PchipInterpolator

    # Repeats at one intensity are one point.
    _, level, repeats = np.unique(
        np.round(np.log(i_sc) / 0.05), return_inverse=True, return_counts=True
    )
    logs, volts = (np.bincount(level, values) / repeats for values in (np.log(i_sc), v_oc))
    top = math.log(reference_i_sc)
    if len(logs) < _FEWEST_PAIRS or not logs[0] < top < logs[-1] + 0.1:
        return math.nan
    grid = np.linspace(logs[0], top, 4000)
    voltage = PchipInterpolator(logs, volts)(grid)
    power = voltage * (reference_i_sc - np.exp(grid))
    return float(power.max() / (reference_i_sc * voltage[-1])) if power.argmax() else math.nan
