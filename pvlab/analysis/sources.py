"""What the analyses take: one source or many, and curves with their signs settled."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from pvlab.errors import InputError
from pvlab.model.curve import Curve
from pvlab.model.orientation import orient

PATH_OR_CURVE = (str, os.PathLike, Curve)


def listed(
    sources: Any, kinds: tuple[type, ...] = PATH_OR_CURVE, words: str = "paths or curves"
) -> list[Any]:
    """One of these kinds, or an iterable of them, as a list."""
    many = isinstance(sources, Iterable) and not isinstance(sources, kinds)
    items = list(sources) if many else [sources]
    for item in items:
        if not isinstance(item, kinds):
            raise InputError(f"Give {words}, not {type(item).__name__} objects.")
    return items


def as_generator(curve: Curve) -> Curve:
    """With its kind and signs settled, as a reader or the bench would give it."""
    if curve.kind is not None or len(curve) < 3:
        return curve
    found = orient(curve.voltage, curve.current)
    voltage, current = curve.voltage * found.voltage_sign, curve.current * found.current_sign
    return replace(curve, voltage=voltage, current=current, kind=found.kind)


def label(source: str, name: str) -> str:
    """How a message names a curve."""
    return f"{source}, curve {name}" if source else f"Curve {name}"
