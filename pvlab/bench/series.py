"""The whole job of `sweep`: prompt, stabilise, survey, scan and fit, once or many times over."""

from dataclasses import replace

from pvlab.bench import events
from pvlab.bench.analysis import correct_irradiance, fit_safely
from pvlab.bench.budget import budget
from pvlab.bench.conditions import Conditions, monitor, wait_until_stable
from pvlab.bench.drive import Drive, ignore
from pvlab.bench.errors import BenchError, WiringError
from pvlab.bench.hysteresis import hysteresis, hysteresis_notices
from pvlab.bench.orient import look, orient
from pvlab.bench.precision import measure_until_known
from pvlab.bench.request import SweepRequest
from pvlab.bench.scan import Scan
from pvlab.bench.session import Session
from pvlab.bench.survey import Survey
from pvlab.errors import InputError, Notice
from pvlab.fitting.result import FitResult
from pvlab.fitting.settings import FitSettings
from pvlab.store.sweep import Sweep

_INTENSITY_TOLERANCE = 0.1
_NO_LIGHT = Notice(
    "no-light",
    "The device gave no current, so this is a dark curve. Check the lamp, or say --dark.",
)
_MOCKED = Notice(
    "mock-readings",
    "The mock instruments check the commands but read constants, so there is no curve to fit. "
    "For a curve, use --bench sim.",
)


class _UnlitError(WiringError):
    pass


class Series:
    """`latest` holds the fits of the last device or repeat. Earlier ones are only in the store."""

    def __init__(self, session: Session, request: SweepRequest, settings: FitSettings) -> None:
        self._session, self._request, self._settings = session, request, settings
        self._conditions = Conditions(session)
        self._drive = Drive(session, self._conditions.refresh)
        self._orientation: int | None = None
        self._skipped = 0
        self.latest: list[FitResult] = []
        if request.dark and self._drive.capabilities.kind == "load":
            raise InputError("An electronic load cannot drive a dark device. Leave out --dark.")
        if request.buffered and session.rig.buffered is None:
            raise InputError(
                "--buffered needs a source-measure unit that is also both meters. "
                f"Leave it out on {session.file.name}."
            )
        if len(request.steps()) > 1 or request.intensities:
            session.require_operator("A series of devices or intensities")
        if self._drive.by_hand:
            session.require_operator("Swapping the leads")

    def run(self) -> None:
        session, request = self._session, self._request
        if session.file.mocked and not session.simulation:
            session.warn(_MOCKED)
        previous = request.steps()[0][0]
        for device, intensity in request.steps():
            if device != previous:
                self._change_device(previous := device)
            if intensity is not None:
                self._set_intensity(intensity)
            if request.dark:
                self._darken()
            if request.wait:
                wait_until_stable(session, self._conditions)
            start = session.now()
            for repeat in range(request.repeat):
                if (pause := start + repeat * request.every - session.now()) > 0:
                    monitor(session, self._conditions, pause)
                    session.sleep(start + repeat * request.every - session.now())
                self._measure(device, intensity)
        if assumed := self._conditions.assumed_names():
            session.find("assumed", {"conditions": assumed})
        if self._skipped:
            session.find("skipped", {"repeats": self._skipped})
        if not self.latest:
            raise BenchError("No curve of the series could be measured. See the warnings.")

    def _change_device(self, device: str | None) -> None:
        self._session.ask(
            f"The output is off. Connect device {device}.", lambda sim: sim.change_device()
        )
        self._orientation = None

    def _set_intensity(self, intensity: float) -> None:
        self._session.ask(
            f"Set the lamp to {intensity:g} W/m².", lambda sim: sim.set_irradiance(intensity)
        )
        self._conditions.nominal_irradiance = intensity

    def _darken(self) -> None:
        """Before the wait, since covering a device cools it."""
        session = self._session
        self._conditions.nominal_irradiance = 0.0
        if session.simulation:
            session.simulation.set_shutter(True)
        if look(self._drive)[1].lit and session.attended:
            session.ask("The device is lit. Cover it.", lambda sim: None)
        session.output_off()

    def _measure(self, device: str | None, intensity: float | None) -> None:
        known = self._session.config.device
        sweep = Sweep(
            device=device or known.name,
            cells=self._settings.cells or known.cells,
            area_cm2=self._settings.area_cm2 or known.area_cm2,
            temperature_c=self._settings.temperature_c,
        )
        try:
            survey = self._survey(sweep)
        except WiringError as error:
            # Outdoors, neither dusk nor a start before dawn must end the week.
            if self._request.repeat == 1 or not (self.latest or isinstance(error, _UnlitError)):
                raise
            self._skipped += 1
            self._session.output_off()
            self._drive.on_reading = ignore
            self._session.warn(Notice("curve-skipped", f"A repeat was skipped. {error}"))
            return
        self.latest = []
        for direction in self._request.directions:
            scan = Scan(survey, self._conditions, self._request)
            scan.run(replace(sweep, direction=direction))
            self._conclude(scan, intensity)
        if len(self.latest) == 2 and survey.light.lit:
            finding = hysteresis(self.latest[0].curve, self.latest[1].curve, scan.taken)
            self._session.find("hysteresis", finding)
            for notice in hysteresis_notices(finding["index"]):
                self._session.warn(notice)

    def _survey(self, sweep: Sweep) -> Survey:
        """Until there is a curve its readings stand in for one, so a run stopped now has them."""
        drive, request, journal = self._drive, self._request, self._session.journal
        self._session.emit(events.Stage("Finding the curve"))
        if not self.latest:
            journal.begin_sweep(replace(sweep, provisional=True))
            drive.on_reading = lambda point: journal.add_point(drive.as_read(point))
        response, light = look(drive)
        if light.lit and request.dark:
            raise WiringError(
                f"The device gives {abs(response.zero.current):.3g} A, so it is not dark. "
                "Cover it, or leave out --dark."
            )
        if not light.lit and not request.dark and request.repeat > 1:
            raise _UnlitError("The device gave no current of its own.")
        orient(drive, response, light, self._orientation)
        self._orientation = drive.frame.orientation
        if not self.latest:
            journal.update_sweep(voltage_sign=drive.frame.voltage, current_sign=drive.frame.current)
        return Survey(drive, light, *request.bounds)

    def _conclude(self, scan: Scan, intensity: float | None) -> None:
        session, request, settings = self._session, self._request, self._settings
        notices = [] if scan.survey.light.lit or request.dark else [_NO_LIGHT]
        finding = None
        if request.precision:
            finding, missed = measure_until_known(
                scan, request.precision, settings, correct=request.correct_irradiance
            )
            notices += missed
        notices += scan.conclude()
        read = self._conditions.latest.irradiance
        if intensity is not None and abs(read / intensity - 1) > _INTENSITY_TOLERANCE:
            message = f"The sensor reads {read:.4g} W/m², though {intensity:g} was asked for."
            notices.append(Notice("intensity-off", message))
        if request.correct_irradiance:
            correct_irradiance(scan, settings)
        curve = session.journal.end_sweep(warnings=tuple(notices))
        result = fit_safely(curve, settings)
        session.journal.add_fit(result.to_dict(), settings.to_dict())
        self.latest.append(result)
        session.emit(events.Fitted(result))
        if finding:
            session.find("precision", {"curve": curve.name, **finding})
        rig = session.rig
        meters = {"ammeter": rig.ammeter, "voltmeter": rig.voltmeter}
        sensors = {"thermometer": rig.thermometer, "irradiance": rig.irradiance}
        if uncertainty := budget(result, {**meters, **sensors}, session.config.device):
            session.find("budget", uncertainty)
