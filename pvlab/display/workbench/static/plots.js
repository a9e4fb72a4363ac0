// Panels stacked over one axis, drawn by Plotly.
import { options } from "./api.js";

const CONFIG = {
  displaylogo: false,
  displayModeBar: true,
  typesetMath: false,
  showTips: false,
  doubleClick: "autosize",
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
  toImageButtonOptions: { filename: "pvlab", scale: 2 },
};
const GAP = 0.05;
const LONGEST_LABEL = 60;
const PREFIXED = ["V", "A", "W"];
const drawn = new Map();

export const colour = (place) => options.colours[place % options.colours.length];
export const themed = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

/** Plotly reads tags, entities and %{templates} in a label. A user's text must be none of them. */
function plain(text) {
  const half = LONGEST_LABEL / 2;
  const short = text.length > LONGEST_LABEL ? `${text.slice(0, half)}…${text.slice(-half)}` : text;
  return short.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);
}

export const dots = (color, more) => ({ mode: "markers", marker: { color, size: 5, ...more } });
export const line = (color, more) => ({
  mode: "lines",
  line: { color, width: 1.6, simplify: false, ...more },
});

/** Current above power for a lit device; the size of the current, by decades, for a dark one. */
export function curvePanels(dark) {
  if (dark) return [{ label: "|Current|", unit: "A", log: true, share: 1.6, traces: [] }];
  return [
    { label: "Current", unit: "A", toZero: true, traces: [] },
    { label: "Power", unit: "W", toZero: true, share: 0.6, traces: [] },
  ];
}

export function addCurve([top, power], curve, label, style) {
  const y = top.log ? curve.current.map((value) => Math.abs(value) || null) : curve.current;
  top.traces.push({ label, x: curve.voltage, y, ...style });
  power?.traces.push({ label, x: curve.voltage, y: curve.power, ...style, showlegend: false });
}

/** A model's current passes through zero, which would stretch a logarithmic axis without end. */
export function floorAt(panel, curves) {
  const sizes = curves.flatMap((curve) => curve.current.map(Math.abs)).filter(Boolean);
  if (panel.log && sizes.length) panel.floor = sizes.reduce((a, b) => Math.min(a, b)) / 2;
}

export function drawCurves(element, panels, revision) {
  return draw(element, panels, { label: "Voltage", unit: "V" }, revision);
}

/** The logged quantities that have changed. An assumed temperature, for one, never does. */
export function varying(logs) {
  return logs?.panels.filter(({ values }) => values.some((value) => value !== values[0])) ?? [];
}

export function drawLogs(element, logs, revision) {
  const shown = varying(logs).length ? varying(logs) : logs.panels;
  const panels = shown.map(({ label, unit, time, values }, place) => {
    const style = time.length > 1 ? line(colour(place)) : dots(colour(place));
    return { label, unit, traces: [{ label, x: time, y: values, showlegend: false, ...style }] };
  });
  return draw(element, panels, { label: "Time", unit: logs.time_unit }, revision + logs.time_unit);
}

function axis({ label, unit, log, toZero }, prefixed) {
  return {
    title: { text: `${label} (${unit})`, standoff: 8 },
    type: log ? "log" : "linear",
    rangemode: toZero ? "tozero" : "normal",
    gridcolor: themed("grid"),
    zerolinecolor: themed("rule"),
    automargin: true,
    ...(prefixed && { tickformat: "~s" }),
    ...(log && { nticks: 12, minorloglabels: "complete" }),
  };
}

/** The user's zoom is kept for as long as `revision` is the same. */
function draw(element, panels, across, revision) {
  if (!drawn.has(element)) watch(element);
  drawn.set(element, () => draw(element, panels, across, revision));
  if (!element.clientWidth) return;
  const layout = {
    uirevision: revision,
    width: element.clientWidth,
    height: element.clientHeight,
    margin: { l: 60, r: 26, t: 8, b: 40 },
    font: { family: getComputedStyle(document.body).fontFamily, color: themed("faint") },
    paper_bgcolor: themed("card"),
    plot_bgcolor: themed("card"),
    modebar: {
      orientation: "v",
      bgcolor: themed("card"),
      color: themed("faint"),
      activecolor: themed("accent"),
    },
    legend: { orientation: "h", x: 0, y: 1, yref: "container", yanchor: "top", tracegroupgap: 0 },
    hovermode: "closest",
    hoverlabel: { namelength: -1 },
    xaxis: { ...axis(across), anchor: `y${panels.length > 1 ? panels.length : ""}` },
    shapes: [],
  };
  const shares = panels.map((panel) => panel.share ?? 1);
  const scale = (1 - GAP * (panels.length - 1)) / shares.reduce((a, b) => a + b);
  let top = 1;
  const traces = panels.flatMap((panel, place) => {
    const suffix = place ? place + 1 : "";
    const bottom = Math.max(0, top - scale * shares[place]);
    const prefixed = PREFIXED.includes(panel.unit);
    layout[`yaxis${suffix}`] = { ...axis(panel, prefixed), domain: [bottom, top] };
    top = bottom - GAP;
    if (panel.band) {
      const across = { xref: "paper", x0: 0, x1: 1, yref: `y${suffix}` };
      const look = { layer: "below", fillcolor: themed("chosen"), line: { width: 0 } };
      layout.shapes.push({ type: "rect", y0: -panel.band, y1: panel.band, ...across, ...look });
    }
    const value = prefixed ? `%{y:.5~s}${panel.unit}` : `%{y:.5~r} ${panel.unit}`;
    return panel.traces.map(({ label, y, ...trace }) => ({
      name: plain(label),
      legendgroup: plain(label),
      y: panel.floor ? y.map((size) => (size < panel.floor ? null : size)) : y,
      yaxis: `y${suffix}`,
      hovertemplate: `%{x:.5~r} ${across.unit}, ${value}<br>${plain(label)}<extra></extra>`,
      ...trace,
    }));
  });
  return Plotly.react(element, traces, layout, CONFIG);
}

function watch(element) {
  const redraw = () => drawn.get(element)();
  const resized = () =>
    element.layout?.width !== element.clientWidth || element.layout.height !== element.clientHeight;
  new ResizeObserver(() => resized() && requestAnimationFrame(redraw)).observe(element);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
}
