"""The names, symbols and units of everything that a fit reports."""

from typing import NamedTuple


class Quantity(NamedTuple):
    label: str
    symbol: str
    unit: str


QUANTITIES = {
    "photocurrent": Quantity("Photocurrent", "Iph", "A"),
    "saturation_current": Quantity("Saturation current", "I0", "A"),
    "ideality": Quantity("Ideality", "n", ""),
    "saturation_current_2": Quantity("Saturation current 2", "I02", "A"),
    "ideality_2": Quantity("Ideality 2", "n2", ""),
    "resistance_series": Quantity("Series resistance", "Rs", "Ω"),
    "conductance_shunt": Quantity("Shunt conductance", "Gsh", "S"),
    "resistance_shunt": Quantity("Shunt resistance", "Rsh", "Ω"),
    "breakdown_voltage": Quantity("Breakdown voltage", "Vb", "V"),
    "breakdown_slope": Quantity("Breakdown slope", "A", "/V"),
    "i_sc": Quantity("Short-circuit current", "Isc", "A"),
    "v_oc": Quantity("Open-circuit voltage", "Voc", "V"),
    "i_mp": Quantity("Current at max. power", "Imp", "A"),
    "v_mp": Quantity("Voltage at max. power", "Vmp", "V"),
    "p_mp": Quantity("Maximum power", "Pmp", "W"),
    "fill_factor": Quantity("Fill factor", "FF", "%"),
    "efficiency": Quantity("Efficiency", "η", "%"),
    "j_sc_ma_cm2": Quantity("Current density", "Jsc", "mA/cm²"),
}
