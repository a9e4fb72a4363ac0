"""The source and the meters as one tool: a signed set point in, an operating point out."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from statistics import fmean, stdev
from typing import NamedTuple

from pvlab.bench.errors import LimitError, OverRangeError, WiringError
from pvlab.bench.session import Session
from pvlab.errors import InputError
from pvlab.store.sweep import Flag, Point
from pvlab_drivers import DriverError, Sample
from pvlab_drivers import Flag as DriverFlag
from pvlab_drivers.errors import OptionError

SMALLEST_STEP = 0.005  # V
_FLAGS = {
    DriverFlag.OVERFLOW: Flag.OVERFLOW,
    DriverFlag.COMPLIANCE: Flag.COMPLIANCE,
    DriverFlag.UNREGULATED: Flag.UNREGULATED,
}
_TRIP = 1.03  # of a limit: a source in compliance reads a little over it
_ZERO_READINGS = 8
_SWAP_ATTEMPTS = 3


class Frame(NamedTuple):
    """The signs that turn the source's set point and the two readings to the device's own."""

    orientation: int = 1
    voltage: int = 1
    current: int = 1


class OperatingPoint(NamedTuple):
    """In the generator convention. Forward bias is a positive set point; -0.0 is reverse's zero."""

    set_point: float
    voltage: float
    current: float
    flags: int = 0
    time: float = 0.0


class Response(NamedTuple):
    """The mean reading at a zero set point, its noise, and the nearest one that clearly differs."""

    zero: OperatingPoint
    sigma_i: float
    moved: OperatingPoint


def ignore(*_: object) -> None:
    pass


class Drive:
    """Changes polarity only with the output off, and holds every reading against the limits.

    Attributes:
        oriented: The frame is known. Until then, points are as read.
        polarity: Of the leads: +1 as they were found, -1 swapped.
        by_hand: Changing polarity takes an operator.
        reach: The largest set point.
    """

    def __init__(
        self,
        session: Session,
        between_readings: Callable[[], object] = ignore,
        *,
        hands_off: bool = False,
    ) -> None:
        """With `hands_off`, nobody is asked to swap the leads."""
        self.session = session
        self.limits = session.config.limits
        self.capabilities = session.rig.source.capabilities
        self.frame = Frame()
        self.oriented = False
        self.polarity = 1
        self.on_reading: Callable[[OperatingPoint], object] = ignore
        self._between_readings = between_readings
        self._current_limit = self.limits.current
        unipolar, switch = self.capabilities.kind == "unipolar", session.rig.switch
        swap = session.config.wiring.swap_leads and not hands_off
        self.by_hand = unipolar and switch is None and swap
        relay = unipolar and switch is not None
        self.reversible = self.capabilities.kind == "bipolar" or relay or self.by_hand
        self.reach = self._configure()
        if switch is not None:
            switch.set_polarity(1)

    @property
    def side(self) -> int:
        """Where the leads are now: +1 for forward bias, -1 for reverse."""
        return self.polarity * self.frame.orientation

    @property
    def own_ammeter(self) -> bool:
        """The source measures the current, so its sign is known and no shunt is in the way."""
        tables = self.session.file.instruments
        return bool(
            tables.get("ammeter", tables["source"])["address"] == tables["source"]["address"]
        )

    def hold_ranges(self, voltage: float | None, current: float | None) -> bool:
        """None is autorange. True if a separate ammeter changed range, and so perhaps its shunt."""
        rig = self.session.rig
        before = rig.ammeter.resolution(0.0)
        rig.voltmeter.set_range(voltage)
        rig.ammeter.set_range(current)
        return not self.own_ammeter and rig.ammeter.resolution(0.0) != before

    def zero(self, side: int) -> float:
        """The set point nearest to zero on this side."""
        return math.copysign(max(self.capabilities.min_voltage, 0.0), side)

    def measure(self, set_point: float) -> OperatingPoint:
        self._between_readings()
        self._apply(set_point)
        self.session.sleep(self.session.config.sweep.dwell)
        return self.read(set_point)

    def read(self, set_point: float) -> OperatingPoint:
        """Another reading at the set point that is applied."""
        self.session.interrupts.check()
        sample = self.session.rig.measure()
        if sample.flags & DriverFlag.OVERFLOW:
            sample = self.session.rig.measure()
        point = self._convert(set_point, sample)
        self.check(point)
        self.on_reading(point)
        return point

    def probe(self, set_point: float) -> OperatingPoint:
        """A reading that the next step will be planned on, so it must have values."""
        point = self.measure(set_point)
        if point.flags & Flag.OVERFLOW:
            role = "voltmeter" if math.isnan(point.voltage) else "ammeter"
            raise OverRangeError(
                f"The {role} is over its range at a set point of {set_point:.3g} V. "
                "Remove or raise its range in the bench file, and check [limits]."
            )
        return point

    def repeat(self, set_point: float, count: int) -> list[OperatingPoint]:
        points = [self.probe(set_point), *(self.read(set_point) for _ in range(count - 1))]
        return [point for point in points if not point.flags & Flag.OVERFLOW]

    def hold(self, set_point: float, seconds: float) -> OperatingPoint:
        """Stay at a set point, still watching the limits, and return the last reading."""
        end = self.session.now() + seconds
        point = self.measure(set_point)
        while (left := end - self.session.now()) > 0:
            self.session.sleep(min(left, 1.0))
            self._between_readings()
            point = self.read(set_point)
        return point

    def run_buffered(
        self, set_points: Sequence[float], keep: Callable[[OperatingPoint], object]
    ) -> None:
        """On the instrument's own timing. However it ends, `keep` gets the points that it took."""
        session, source = self.session, self.session.rig.buffered
        assert source is not None
        self._apply(set_points[0])
        self._limit_power(min(set_points))
        levels = [self.frame.orientation * set_point for set_point in set_points]
        samples: Sequence[Sample] = ()
        try:
            with session.safe_afterwards():
                try:
                    samples = source.sweep(
                        levels, session.config.sweep.dwell, session.interrupts.requested
                    )
                except DriverError as error:
                    samples = error.samples
                    raise
        finally:
            points = [self._convert(*pair) for pair in zip(set_points, samples, strict=False)]
            for point in points:
                keep(point)
        session.interrupts.check()
        for point in points:
            self.check(point)

    def as_read(self, point: OperatingPoint) -> Point:
        level = self.frame.orientation * point.set_point
        return Point(
            point.time,
            self.frame.voltage * point.voltage,
            self.frame.current * point.current,
            level + 0.0,
            sign(level),
            point.flags,
        )

    def respond(self, side: int) -> Response:
        """Leave zero in doubling steps, only until the voltmeter clearly follows."""
        start = self.zero(side)
        still = self.repeat(start, _ZERO_READINGS)
        voltages, currents = [p.voltage for p in still], [p.current for p in still]
        zero = still[-1]._replace(voltage=fmean(voltages), current=fmean(currents))
        if zero.flags & Flag.COMPLIANCE:
            raise LimitError(
                f"At 0 V the device already gives more than limits.current = "
                f"{self.limits.current:g} A. Raise the limit, or dim the lamp."
            )
        clear = 8 * stdev(voltages) + 0.002 + 0.005 * abs(zero.voltage)
        # No step of the set point moves the device's voltage by more than itself.
        longest = max(0.05 * abs(zero.voltage), 4 * SMALLEST_STEP)
        headroom = self.limits.voltage - abs(zero.voltage)
        level, step = abs(start), SMALLEST_STEP
        while level + step <= min(self.reach, abs(start) + 0.3 + 2 * abs(zero.voltage)):
            level += step
            point = self.probe(side * level)
            moved = abs(point.voltage - zero.voltage) > clear
            stiff = not moved and abs(point.current - zero.current) > 0.1 * self.limits.current
            if moved or (stiff and abs(zero.voltage) > 0.05):
                back, again = self.probe(start), self.probe(side * level)
                least = clear / 2 if moved else 3 * stdev(voltages)
                if caused(point.voltage, back.voltage, again.voltage, least):
                    return Response(zero._replace(voltage=back.voltage), stdev(currents), again)
                zero = back
            if stiff:
                break
            step = max(min(2 * step, longest, headroom / 2), SMALLEST_STEP)
        raise WiringError(self._no_response(zero, self.probe(side * level), stdev(currents)))

    def check(self, point: OperatingPoint) -> None:
        """Stop, output off first, at a reading beyond the limits or one that cannot be right."""
        try:
            self._check_limits(point)
            self._check_circuit(point)
        except (LimitError, WiringError):
            self.session.output_off()
            raise

    def _configure(self) -> float:
        """Allow the largest set point that the limits could need, and that the source has."""
        limits, rig = self.limits, self.session.rig
        voltage = max(limits.voltage, limits.voltage_toward(-1))
        resistor = limits.current * self.session.config.wiring.load_resistance
        wanted = [voltage + resistor + _lead_drop(limits.current), voltage + resistor, voltage]
        if self.capabilities.four_wire:
            wanted = [voltage]
        *hopes, least = (min(reach, self.capabilities.max_voltage) for reach in wanted)
        for reach in hopes:
            with suppress(OptionError):
                rig.source.configure(reach, limits.current)
                return reach
        try:
            rig.source.configure(least, limits.current)
        except OptionError as error:
            raise InputError(f"{self.session.file.name}: in [limits], {error}") from error
        return least

    def _apply(self, set_point: float) -> None:
        level = self.frame.orientation * set_point
        if self.capabilities.kind != "bipolar":
            if sign(level) != self.polarity:
                self._change_polarity(sign(level))
            level = abs(level)
        self._limit_power(set_point, only_tighten=True)
        self.session.rig.source.set_voltage(max(-self.reach, min(level, self.reach)))
        self._limit_power(set_point)
        if not self.session.live:
            self.session.output_on()

    def _limit_power(self, set_point: float, *, only_tighten: bool = False) -> None:
        """Breakdown is too steep to foresee, so the source's own limit holds the power."""
        power, limit = self.limits.power, self.limits.current
        if power is None or self.capabilities.kind != "bipolar":
            return
        if self.oriented and set_point < 0 and not self.session.config.wiring.load_resistance:
            limit = min(limit, power / -set_point)
        if limit < self._current_limit or (limit > self._current_limit and not only_tighten):
            self.session.rig.source.set_current_limit(limit)
            self._current_limit = limit

    def _change_polarity(self, polarity: int) -> None:
        """Neither an operator's word nor a relay's read-back is proof: only a measurement is."""
        assert self.reversible
        switch = self.session.rig.switch
        request = "The output is off. Swap the two leads at the source."
        self.polarity = polarity
        for _ in range(_SWAP_ATTEMPTS):
            self.session.output_off()
            if switch is None:
                self.session.ask(request, lambda simulation: simulation.swap_leads())
            else:
                switch.set_polarity(polarity)
            zero, _, moved = self.respond(self.side)
            if sign(moved.voltage - zero.voltage) == self.side:
                return
            request = "The polarity has not changed. The output is off: swap the two leads."
        self.session.output_off()
        raise WiringError(
            "The polarity did not change: the leads were not swapped."
            if switch is None
            else "The polarity did not change, though the relays report that they moved. "
            "Check their wiring, and look for a welded contact."
        )

    def _convert(self, set_point: float, sample: Sample) -> OperatingPoint:
        flags: int = sum(ours for theirs, ours in _FLAGS.items() if sample.flags & theirs)
        voltage, current = self.frame.voltage * sample.voltage, self.frame.current * sample.current
        if self.capabilities.kind == "load":
            share = abs(current) / self.limits.current
            if share < 1e-3 and abs(voltage) < 0.999 * abs(set_point):
                # Set above Voc, a load is simply an open circuit, and that is a true point.
                set_point, flags = abs(voltage), flags & ~Flag.UNREGULATED
            elif flags & Flag.COMPLIANCE and share < 0.99:
                flags = Flag.UNREGULATED  # It is fully on, and cannot get nearer to 0 V.
        return OperatingPoint(set_point, voltage, current, flags, sample.time - self.session.origin)

    def _check_limits(self, point: OperatingPoint) -> None:
        limits, (_, voltage, current, _, _) = self.limits, point
        side = voltage if self.oriented else max((1, -1), key=limits.voltage_toward)
        dissipated = -voltage * current if self.oriented else 0.0
        for name, value, limit, unit, slack in (
            (
                limits.voltage_key(side),
                abs(voltage),
                limits.voltage_toward(side),
                "V",
                4 * SMALLEST_STEP,
            ),
            ("limits.current", abs(current), limits.current, "A", 0.0),
            ("limits.power", dissipated, limits.power or math.inf, "W", 0.0),
        ):
            if value > _TRIP * limit + slack:
                raise LimitError(
                    f"The device reached {value:.4g} {unit}, beyond {name} = {limit:g}, so "
                    "the output is off. Check that the limit suits it and that the light is steady."
                )

    def _check_circuit(self, point: OperatingPoint) -> None:
        """The set point and the device's voltage differ only by the drop on the way."""
        set_point, voltage, current = abs(point.set_point), abs(point.voltage), abs(point.current)
        resistance = self.session.config.wiring.load_resistance
        allowed = 0.25 + 0.02 * set_point + 1.2 * resistance * current + _lead_drop(current)
        if not point.flags and abs(set_point - voltage) > allowed:
            raise WiringError(
                f"With the source at {set_point:.3g} V the voltmeter reads {voltage:.3g} V and the "
                f"ammeter {current:.3g} A, which wiring.load_resistance = {resistance:g} cannot "
                "explain. Check that value, and look for an open lead to the source or a meter."
            )

    def _no_response(self, zero: OperatingPoint, last: OperatingPoint, sigma_i: float) -> str:
        noise = 10 * sigma_i + (self.session.rig.ammeter.accuracy(0.0) or 0.0)
        if abs(zero.voltage) < 0.05:
            if abs(last.current - zero.current) > max(noise, 2 * abs(zero.current)):
                return (
                    "Current flows but the voltage stays at zero: there is a short circuit across "
                    "the device. Check its contacts and the voltmeter's leads."
                )
            if abs(zero.current) > noise:
                return (
                    "The device gives current but the voltmeter stays at zero. "
                    "Check the voltmeter's leads, and look for a short circuit."
                )
        if last.flags & Flag.UNREGULATED:
            return (
                "The source cannot hold its voltage against the device. A supply needs a "
                "preload across its terminals, and a load needs the device's plus on its plus."
            )
        return (
            "The readings do not follow the source. Look for an open lead between the source, "
            "the ammeter and the device; if an instrument is slow, raise sweep.dwell."
        )


def sign(value: float) -> int:
    """+1 or -1, also for a signed zero."""
    return int(math.copysign(1, value))


def caused(there: float, back: float, there_again: float, least: float) -> int:
    """The sign of what a step of the source does to a reading, or 0 if that is not clear.

    A drift, or one jump of the lamp, pushes the step back and the step out in opposite ways.
    """
    changes = there - back, there_again - back
    return (min(changes) > least) - (max(changes) < -least)


def _lead_drop(current: float) -> float:
    """A generous bound on the volts lost in leads, contacts and the ammeter's shunt."""
    return min(15 * current, 3.0)
