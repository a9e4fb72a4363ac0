// Readings and fitted curves, over their residuals.
import { $, chosen } from "./dom.js";
import { addCurve, curvePanels, dots, drawCurves, floorAt, line, themed } from "./plots.js";

const DASHES = ["solid", "dash", "dot", "dashdot", "longdash", "longdashdot"];
const SYMBOLS = ["circle", "diamond", "square", "triangle-up"];
const MOST_IN_LEGEND = 8;

export function plotFits(fits, revision) {
  const [axes, unit] = [chosen("#axes"), chosen("#residuals")];
  const panels = curvePanels(axes === "dark");
  const scale = unit === "noise" ? { unit: "σ", band: 2 } : { unit: "A" };
  const residuals = { label: "Residual", share: 0.5, traces: [], ...scale };
  const oneCurve = fits.every((fit) => !fit.curve);
  const oneVariant = fits.every((fit) => !fit.variant);
  const showlegend = fits.length <= MOST_IN_LEGEND;
  const drawn = new Set();
  for (const [place, fit] of fits.entries()) {
    if (!fit.readings) continue;
    const symbol = SYMBOLS[Math.floor(place / 6) % SYMBOLS.length];
    // An area that is given for a curve of current density changes its readings.
    const readings = `${fit.curve}/${fit.readings.current[0]}`;
    if (!drawn.has(readings)) {
      const style = dots(oneCurve ? themed("faint") : fit.colour, { symbol });
      addCurve(panels, fit.readings, fit.label, { ...style, showlegend });
      drawn.add(readings);
    }
    if (fit.error) continue;
    const label = oneCurve ? fit.how : oneVariant ? fit.label : `${fit.label}, ${fit.how}`;
    const style = line(fit.colour, { dash: DASHES[fit.variant] });
    addCurve(panels, fit.model, label, { ...style, showlegend: oneCurve });
    if (fit.set_aside.voltage.length) {
      const crosses = dots(themed("error-edge"), { symbol: "x", size: 9 });
      addCurve(panels, fit.set_aside, "set aside", { ...crosses, showlegend: !drawn.has("x") });
      drawn.add("x");
    }
    const points = { x: fit.residuals.voltage, y: fit.residuals[unit], showlegend: false };
    residuals.traces.push({ label, ...points, ...dots(fit.colour, { symbol }) });
  }
  floorAt(panels[0], fits.map((fit) => fit.readings).filter(Boolean));
  return drawCurves($("#fit-plot"), [...panels, residuals], revision + axes + unit);
}
