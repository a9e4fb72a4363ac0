"""Curves with known parameters, computed with no help from pvlab."""

import numpy as np
from scipy import constants

import pvlab

CELL = {
    "photocurrent": 3.0,
    "saturation_current": 2e-8,
    "ideality": 1.25,
    "resistance_series": 0.015,
    "conductance_shunt": 0.08,
}
BURGERS = {
    "photocurrent": 3.0,
    "saturation_current": 1e-9,
    "ideality": 1.0,
    "saturation_current_2": 2e-5,
    "ideality_2": 2.0,
    "resistance_series": 0.007,
    "conductance_shunt": 0.1,
}


def exact_current(voltage, truth, cells=1, temperature_c=25.0):
    """By bisection on the junction voltage."""
    thermal = cells * constants.k * (temperature_c + 273.15) / constants.e

    def current(x):
        amperes = truth["photocurrent"] - truth["conductance_shunt"] * x
        for k in ("", "_2"):
            if f"ideality{k}" in truth:
                folds = np.minimum(x / (truth[f"ideality{k}"] * thermal), 500)
                amperes = amperes - truth[f"saturation_current{k}"] * np.expm1(folds)
        if "breakdown_voltage" in truth:
            folds = np.minimum(truth["breakdown_slope"] * (truth["breakdown_voltage"] - x), 500)
            amperes = amperes + 1e-3 * np.exp(folds)
        return amperes

    high = np.full_like(voltage, np.abs(voltage).max() + 2.0 * cells)
    low = -high
    for _ in range(70):
        middle = (low + high) / 2
        above = middle - truth["resistance_series"] * current(middle) > voltage
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return current((low + high) / 2)


def noisy(truth=CELL, voltage=None, *, sigma_v=5e-4, sigma_i=2e-3, seed=0, given=True, **facts):
    voltage = np.linspace(-0.1, 0.62, 100) if voltage is None else voltage
    facts = {"cells": 1, "temperature_c": 25.0, **facts}
    current = exact_current(voltage, truth, facts["cells"], facts["temperature_c"])
    sigma_i = sigma_i(current) if callable(sigma_i) else sigma_i
    random = np.random.default_rng(seed)
    if given:
        facts |= {"sigma_v": sigma_v, "sigma_i": sigma_i}
    errors = random.standard_normal((2, len(voltage)))
    return pvlab.Curve(voltage + sigma_v * errors[0], current + sigma_i * errors[1], **facts)


def scores(result, truth):
    """How many of its own sigmas each fitted parameter lies from the truth."""
    fitted = {name: result.parameters[name] for name in truth if name not in result.fixed}
    return np.array([(value - truth[name]) / sigma for name, (value, sigma) in fitted.items()])


def table(results, names, group="parameters"):
    """Values and sigmas, each as (results, names)."""
    rows = [[getattr(result, group)[name] for name in names] for result in results]
    return np.array(rows).transpose(2, 0, 1)


def codes(result):
    return {notice.code for notice in result.warnings}
