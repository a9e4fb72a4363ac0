"""Find out, by measuring, whether the device is lit and which way round everything is wired."""

import math
from typing import NamedTuple

import numpy as np

from pvlab.bench.drive import Drive, Frame, OperatingPoint, Response, caused, sign
from pvlab.bench.errors import WiringError
from pvlab.bench.march import Goal, march

_ORIENTATIONS = {"auto": None, "straight": 1, "crossed": -1}
_OFFSET = 0.02  # V: what a source and a voltmeter may be off by at zero
_KNEE = 3.0  # times the conductance near 0 V
_HIGHEST_KNEE = 1.5  # V a cell; a knee beyond this may be breakdown
_FALSE_ALARMS = 10  # from the light, before a walk gives up


class Light(NamedTuple):
    """What the device does at a zero set point. `i_sc` is a first guess, and 0 in the dark."""

    lit: bool
    i_sc: float


def look(drive: Drive) -> tuple[Response, Light]:
    """Touch the device with the least bias that moves it, and see whether it generates."""
    drive.frame, drive.oriented = Frame(), False
    drive.hold_ranges(None, None)
    response = zero, _, moved = drive.respond(drive.polarity)
    slope = abs((moved.current - zero.current) / (moved.voltage - zero.voltage))
    voltage, current = abs(zero.voltage), abs(zero.current)
    # In the dark, all current at zero is the meter's offset or is driven by the source's.
    lit = voltage > 2.5 * _OFFSET or current > _noise(drive, response) + slope * _OFFSET
    return response, Light(lit, current + 0.1 * slope * voltage if lit else 0.0)


def orient(drive: Drive, response: Response, light: Light, known: int | None = None) -> None:
    """Set the drive's frame from what `look` saw, walking further only if that is not enough."""
    zero, _, moved = response
    follows = sign(moved.voltage - zero.voltage) * drive.polarity
    drive.frame = Frame(voltage=follows)
    known = known or _ORIENTATIONS[drive.session.config.wiring.orientation]
    if light.lit:
        orientation = _lit_orientation(drive, response, known)
        current_sign = sign(zero.current)
    else:
        orientation, current_sign = _dark_orientation(drive, response, known)
    drive.frame = Frame(orientation, follows * orientation, current_sign)
    drive.oriented = True


def _noise(drive: Drive, response: Response) -> float:
    offset = drive.session.rig.ammeter.accuracy(0.0) or 0.0
    return 8 * response.sigma_i + offset


def _sides(drive: Drive) -> list[int]:
    return [drive.polarity, -drive.polarity] if drive.reversible else [drive.polarity]


def _either_way(drive: Drive) -> float:
    """The voltage that is safe whichever way round the device is."""
    return min(drive.limits.voltage, drive.limits.voltage_toward(-1))


def _walk(drive: Drive, side: int, goal: Goal) -> list[OperatingPoint]:
    trail = [drive.probe(drive.zero(side))]
    march(drive, trail, side, goal)
    return trail


def _lit_orientation(drive: Drive, response: Response, known: int | None) -> int:
    zero, rig = response.zero, drive.session.rig
    if abs(zero.voltage) > 2.5 * _OFFSET:
        # Into a resistance, a lit device stands at forward bias.
        return sign(drive.frame.voltage * zero.voltage)
    if drive.own_ammeter:
        return sign(rig.current_sign * zero.current) * drive.polarity
    if known:
        return known
    clear = 8 * response.sigma_i + 0.02 * abs(zero.current)
    for side in _sides(drive):
        if change := _current_change(drive, side, clear):
            return -side * sign(zero.current) * change  # The current falls toward forward bias.
    raise _undecided(drive)


def _current_change(drive: Drive, side: int, clear: float) -> int:
    """Walk until the source, and not the light, moves the current. Returns which way, or 0."""
    back = there = drive.probe(drive.zero(side))

    def changed(trail: list[OperatingPoint]) -> bool:
        return abs(trail[-1].current - back.current) > clear

    for _ in range(_FALSE_ALARMS):
        trail = [there]
        march(drive, trail, side, Goal(_either_way(drive), until=changed))
        if not changed(trail):
            break
        back, there = drive.probe(drive.zero(side)), drive.probe(trail[-1].set_point)
        if change := caused(trail[-1].current, back.current, there.current, clear / 2):
            return change
    return 0


def _dark_orientation(drive: Drive, response: Response, known: int | None) -> tuple[int, int]:
    """The side that conducts more is forward. Returns it, and the sign of the ammeter."""
    noise = _noise(drive, response)

    def at_knee(trail: list[OperatingPoint]) -> bool:
        chords = [
            abs(point.current / point.voltage)
            for point in trail
            if abs(point.current) > 3 * noise and abs(point.voltage) > _OFFSET
        ]
        return bool(chords) and chords[-1] >= _KNEE * min(chords)

    gentle = 0.5 * drive.limits.current
    ceiling = drive.limits.voltage if known else _either_way(drive)
    first, *others = [known] if known and known in _sides(drive) else _sides(drive)
    trail = _walk(drive, first, Goal(ceiling, current=gentle, until=at_knee))
    side, end = first, trail[-1]
    knee = at_knee(trail) and abs(end.voltage) < _HIGHEST_KNEE * drive.session.config.device.cells
    decided = bool(known) or at_knee(trail)
    if others and not (knee and drive.by_hand):
        goal = Goal(ceiling, voltage=abs(end.voltage), current=gentle, until=at_knee)
        other = _walk(drive, -first, goal)
        excess = _excess(other, trail)
        decided |= abs(excess) > noise + 0.1 * abs(other[-1].current) or at_knee(other)
        if excess > 0 or (at_knee(other) and not at_knee(trail)):
            side, end = -first, other[-1]
    if abs(end.current) <= 3 * noise and (known or ceiling == drive.limits.voltage):
        raise WiringError(
            f"No current flows, even at {abs(end.voltage):.3g} V. Look for an open lead or a "
            "blown fuse in the ammeter; if the device is meant to be lit, check the lamp too."
        )
    current_sign = -sign(end.current)
    if decided:
        return known or side, current_sign
    if others and ceiling == drive.limits.voltage:
        return 1, current_sign  # It is the same both ways, like a resistor.
    raise _undecided(drive)


def _excess(trail: list[OperatingPoint], other: list[OperatingPoint]) -> float:
    """How much more current one trail carries than the other, at the last voltage of both."""
    sizes = [np.abs([(p.voltage, p.current) for p in each]).T for each in (trail, other)]
    voltage = min(size[0, -1] for size in sizes)
    ours, theirs = (np.interp(voltage, v, np.log(i + 1e-30)) for v, i in sizes)
    return math.exp(ours) - math.exp(theirs)


def _undecided(drive: Drive) -> WiringError:
    return WiringError(
        f"Within {_either_way(drive):.3g} V, the device does not show which way round it is. Check "
        'that its plus goes to the source\'s plus, and then set wiring.orientation = "straight".'
    )
