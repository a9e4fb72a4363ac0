"""The report's figures, each as an image that the page carries within itself."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from pvlab.display.figures import COLOURS, colours, fit_figure, new_figure, plain, style
from pvlab.display.run_facts import LOGGED
from pvlab.fitting.result import FitResult
from pvlab.model.parameters import QUANTITIES
from pvlab.store.sweep import LEFT_OUT, Columns

_WIDTH = 8.0
_MOST_VECTOR_POINTS = 4000


def fits_image(results: Sequence[FitResult]) -> str:
    figure = fit_figure(results)
    figure.set_size_inches(_WIDTH, 6.0)
    if len(results) == 1:
        # The tables beside it say all this.
        figure.axes[0].set_title("", loc="left")
        for text in list(figure.axes[0].texts):
            text.remove()
    return _image(figure)


def conditions_image(log: Columns, first_sweep: float | None) -> str | None:
    """Temperature and irradiance against time, and where the measurement began."""
    known = {name: values for name, values in log.items() if np.isfinite(values).any()}
    temperatures = [name for name in known if name not in ("time", "irradiance")]
    panels = [("Temperature (°C)", temperatures)] if temperatures else []
    panels += [("Irradiance (W/m²)", ["irradiance"])] if "irradiance" in known else []
    if len(log["time"]) < 2 or not panels:
        return None
    if len(temperatures) == 2:
        temperatures.pop()  # A lone thermometer is the temperature.
    scale, time_label = _time_axis(log["time"])
    figure = new_figure(_WIDTH, 1.0 + 1.3 * len(panels))
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (label, names) in zip(column, panels, strict=True):
        for name, colour in zip(names, colours(len(names)), strict=True):
            shown = "Device" if name == "temperature_c" else name.removeprefix("thermometer ")
            axes.plot(log["time"] / scale, known[name], color=colour, lw=1.1, label=plain(shown))
        if len(names) > 1:
            axes.legend(frameon=False, fontsize="small", ncols=4)
        if first_sweep:
            axes.axvline(first_sweep / scale, color="0.4", linewidth=0.8, linestyle="--")
        style(axes, time_label if axes is column[-1] else "", label)
        axes.ticklabel_format(axis="y", useOffset=False)
    if first_sweep:
        column[0].set_title("dashed: the first sweep begins", loc="right", size="small", c="0.4")
    figure.align_ylabels()
    return _image(figure)


def tracking_image(log: Columns) -> str | None:
    """Power, voltage and current against time. Signs depend on the wiring, so sizes are drawn."""
    if len(log["time"]) < 2 or "voltage" not in log:
        return None
    sound = log.get("flags", np.zeros(len(log["time"]), int)) & LEFT_OUT == 0
    voltage, current = abs(log["voltage"][sound]), abs(log["current"][sound])
    scale, time_label = _time_axis(log["time"])
    figure = new_figure(_WIDTH, 4.6)
    panels = (("|Power|", "W", voltage * current), ("|V|", "V", voltage), ("|I|", "A", current))
    for axes, (label, unit, values) in zip(figure.subplots(3, sharex=True), panels, strict=True):
        axes.plot(log["time"][sound] / scale, values, color=COLOURS[0], linewidth=1.1)
        style(axes, time_label if unit == "A" else "", label, unit)
    figure.align_ylabels()
    return _image(figure)


def trends_image(trends: Mapping[str, Any], times: Sequence[datetime | None]) -> str | None:
    """Each quantity, given as rows of value and sigma, against time or else in order."""
    shown = {name: pairs for name, pairs in trends.items() if np.isfinite(pairs[:, 0]).sum() > 1}
    if not shown:
        return None
    dated = None not in times and len(set(times)) > len(times) / 4 + 1
    x: Any = np.arange(1, len(times) + 1)
    if dated:
        x = np.array([time.replace(tzinfo=None) for time in times if time], dtype="datetime64[ms]")
    rows = -(-len(shown) // 2)
    figure = new_figure(_WIDTH, 0.5 + 1.45 * rows)
    for number, (name, pairs) in enumerate(shown.items()):
        axes = figure.add_subplot(rows, 2, number + 1)
        label, _, unit = QUANTITIES.get(name) or LOGGED[name]
        value, sigma = (100 * pairs if unit == "%" else pairs).T
        axes.plot(x, value, "o", color=COLOURS[0], markersize=3 if len(x) < 300 else 1.2)
        if len(x) <= 300:
            axes.errorbar(x, value, np.nan_to_num(sigma, posinf=0), fmt="none", elinewidth=0.7)
        style(axes, "" if dated or number < len(shown) - 2 else "Curve", "")
        prefixed = unit in ("A", "V", "W", "Ω")
        title = label if prefixed or not unit else f"{label} ({unit})"
        axes.set_title(title, loc="left", fontsize="medium")
        axes.tick_params(labelsize="small")
        axes.ticklabel_format(axis="y", useOffset=False)
        positive = value[np.isfinite(value) & (value > 0)]
        if name == "resistance_shunt" and len(positive) and positive.max() > 30 * positive.min():
            axes.set_yscale("log")
        if prefixed:
            axes.yaxis.set_major_formatter(EngFormatter(unit))
        if dated:
            axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=6))  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        else:
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return _image(figure)


def _time_axis(seconds: Any) -> tuple[float, str]:
    longest = np.nanmax(seconds, initial=0.0)
    scale, unit = (3600, "h") if longest > 18_000 else (60, "min") if longest > 300 else (1, "s")
    return scale, f"Time ({unit})"


def _image(figure: Figure) -> str:
    """An SVG as a data address: inside an <img>, no text in it can act on the page."""
    lines = [line for axes in figure.axes for line in axes.lines]
    if sum(np.size(line.get_xdata()) for line in lines) > _MOST_VECTOR_POINTS:
        for line in lines:
            line.set_rasterized(True)
    buffer = io.BytesIO()
    with rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        # The browser sets the text, in whatever font has the letters.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="svg", dpi=180, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode("ascii")
