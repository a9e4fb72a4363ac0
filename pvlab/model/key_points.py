"""Short circuit, open circuit and maximum power of an equivalent circuit."""

import numpy as np

from pvlab.model.circuit import Circuit
from pvlab.model.elementwise import Value, either, greater, some

KEY_POINTS = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp", "fill_factor", "efficiency")
SQUARE_METRES_PER_CM2 = 1e-4
_MAX_STEPS = 100
_TOLERANCE = 1e-7  # of the junction voltage at open circuit; what remains is about its square


def key_points(circuit: Circuit) -> dict[str, Value]:
    """All but the efficiency. They are zero in the dark, where the fill factor is NaN."""
    short, open_, best = key_junction_voltages(circuit)
    i_sc, i_mp = circuit.at(short).current, circuit.at(best).current
    v_mp = best - circuit.resistance_series * i_mp
    with np.errstate(invalid="ignore", divide="ignore"):
        fill_factor = i_mp * v_mp / (i_sc * open_)
    values = (i_sc, open_, i_mp, v_mp, i_mp * v_mp, fill_factor)
    return dict(zip(KEY_POINTS, values, strict=False))


def incident_power(irradiance: float | None, area_cm2: float | None) -> float:
    """Watts on the device; NaN where that is unknown or there is no light."""
    if irradiance is None or area_cm2 is None or irradiance <= 0:
        return np.nan
    return irradiance * area_cm2 * SQUARE_METRES_PER_CM2


def key_junction_voltages(circuit: Circuit) -> tuple[Value, Value, Value]:
    """The junction voltages at short circuit, open circuit and maximum power."""
    short = circuit.junction_voltage(0.0)
    open_ = circuit.solve(0.0, 1.0, 0.0)
    with np.errstate(all="ignore"):
        return short, open_, _maximum_power(circuit, short, open_)


def _maximum_power(circuit: Circuit, low: Value, high: Value) -> Value:
    """dP/dx = 0 where I/D + 2·Rs·I - x = 0, which only falls. Newton, kept inside a bracket."""
    series = 2 * circuit.resistance_series
    rate = circuit.diodes[0].rate if circuit.diodes else 1.0
    tolerance = _TOLERANCE * high
    reach = greater(rate * (high - series * circuit.photocurrent), 1.0)
    x = greater(high - np.log1p(reach - 0.8 * np.log(reach)) / rate, 0.5 * (low + high))
    moving = np.True_
    for _ in range(_MAX_STEPS):
        junction = circuit.at(x)
        conductance = junction.conductance
        ratio = junction.current / conductance
        excess = ratio + series * junction.current - x
        step = excess / (2 + series * conductance + ratio * circuit.bend(junction) / conductance)
        rising = excess > 0
        low, high = either(rising, x, low), either(rising, high, x)
        ahead = x + step
        ahead = either((ahead >= low) & (ahead <= high), ahead, 0.5 * (low + high))
        x = either(moving, ahead, x)
        moving = moving & (abs(step) > tolerance)
        if not some(moving):
            break
    return x
