// The simulator: the sliders' values go to the server, and its curve and key points come back.
import { ask, coalesced, options, send } from "./api.js";
import { $, choose, chosen, el, fill, note, tile, warning } from "./dom.js";
import { addCurve, colour, curvePanels, dots, drawCurves, floorAt, line, themed } from "./plots.js";
import { slider } from "./sliders.js";

const sliders = new Map();
const headings = new Map();
/** What "Reset" goes back to: the known devices, and the fit that the sliders were last set to. */
const starts = new Map(Object.entries(options.devices));
let values, relative, secondDiode;
let offered = [];
let under = null;
let view = null;
/** The curve before any slider moved. It stays, so that a change can be seen. */
let first = null;
let revision = 0;

function question() {
  const wrong = options.sliders.find(({ name }) => Number.isNaN(values[name]));
  if (wrong) throw new Error(`${wrong.label} must be a number, such as 1000, 0.5 or 2e-6.`);
  return { values: { ...values }, relative, under: under?.question };
}

export const simulate = coalesced(async () => {
  const began = revision;
  let refusal = null;
  try {
    const asked = question();
    view = { ...(await ask("simulate", asked)), values: JSON.stringify(asked.values) };
    if (began === revision) first ??= view;
  } catch (error) {
    refusal = error.message;
  }
  // The last numbers must not pass for those of values that were refused.
  $("#simulator-plot").classList.toggle("stale", Boolean(refusal));
  $("#export").disabled = Boolean(refusal);
  const notes = refusal ? note("error", refusal) : view.warnings.map((notice) => warning(notice));
  fill($("#simulator-notes"), notes);
  if (!view) return;
  const known = (text) => (refusal || text === "unknown" ? "–" : text);
  const named = (texts) => Object.entries(texts).map(([n, t]) => [options.quantities[n], t, n]);
  const tiles = named(view.key_points).map(([{ symbol, label }, text, name]) =>
    tile(symbol, known(text), { id: `simulated-${name}`, title: label }),
  );
  fill($("#key-points"), tiles);
  const circuit = named(view.parameters).map(([{ symbol }, text]) => `${symbol} ${known(text)}`);
  const unbroken = circuit.map((part) => part.replaceAll(" ", "\u00a0"));
  $("#circuit").textContent = `The whole panel: ${unbroken.join(" · ")}`;
  await plot();
});

function plot() {
  const axes = chosen("#simulator-axes");
  const panels = curvePanels(axes === "dark");
  if (under) addCurve(panels, under.readings, under.label, dots(colour(1)));
  if (first && first.values !== view.values) {
    addCurve(panels, first.curve, "At the start", line(themed("faint"), { dash: "dot", width: 1 }));
  }
  addCurve(panels, view.curve, "Simulated", line(colour(0), { width: 2.5 }));
  const { v_mp, i_mp, p_mp } = view.maximum;
  if (p_mp > 0) {
    const point = { voltage: [v_mp], current: [i_mp], power: [p_mp] };
    addCurve(panels, point, "Maximum power", dots(themed("ink"), { symbol: "diamond", size: 9 }));
  }
  const { current } = view.curve;
  floorAt(panels[0], [under?.readings ?? { current: current.slice(1, -1) }]);
  return drawCurves($("#simulator-plot"), panels, revision + axes);
}

function showSliders() {
  const groups = options.sliders.filter(({ name }) => name in values).map(({ group }) => group);
  for (const [group, heading] of headings) heading.hidden = !groups.includes(group);
  for (const [name, { element, set }] of sliders) {
    element.hidden = !(name in values);
    if (name in values && !Number.isNaN(values[name])) set(values[name]);
  }
  choose("#diodes", "cs2" in values ? 2 : 1);
}

function startFrom(name) {
  fill($("#device"), [...starts.keys()].map((key) => new Option(key, key, false, key === name)));
  values = { ...starts.get(name).values };
  relative = starts.get(name).relative;
  secondDiode = { ...starts.get(name).second_diode };
  first = null;
  revision += 1;
  showSliders();
}

function setDiodes() {
  for (const name of Object.keys(secondDiode)) {
    if (chosen("#diodes") === "2") values[name] = secondDiode[name];
    else {
      secondDiode[name] = values[name];
      delete values[name];
    }
  }
  showSliders();
  return simulate();
}

/** The fits that are open under Runs. The one that lies underneath stays when it is closed. */
export function offerCurves(fits) {
  offered = under && !fits.some(({ key }) => key === under.key) ? [under, ...fits] : fits;
  const none = offered.length ? "No measured curve underneath" : "Open a run to lay it underneath";
  const option = ({ label, how, key }) =>
    new Option(`${label} (${how})`, key, false, key === under?.key);
  fill($("#under"), new Option(none, ""), offered.map(option));
  $("#to-fit").disabled = !under || Boolean(under.error);
}

function layUnder(fit) {
  under = fit ?? null;
  choose("#simulator-axes", under?.dark ? "dark" : "light");
  offerCurves(offered);
}

export async function simulateFit(fit) {
  const positions = await ask("positions", fit.question);
  for (const name of starts.keys()) if (!Object.hasOwn(options.devices, name)) starts.delete(name);
  starts.set(`Fit of ${fit.label}`, positions);
  layUnder(fit);
  startFrom(`Fit of ${fit.label}`);
  location.hash = "simulator";
  return simulate();
}

async function exportWorkbook() {
  const href = URL.createObjectURL(await (await send("workbook", question())).blob());
  el("a", { href, download: "simulation.xlsx" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

for (const described of options.sliders) {
  const { name, group } = described;
  if (!headings.has(group)) $("#sliders").append(headings.set(group, el("h3", {}, group)).get(group));
  const moved = (value) => {
    values[name] = value;
    simulate();
  };
  sliders.set(name, slider(described, moved));
  $("#sliders").append(sliders.get(name).element);
}
$("#device").onchange = $("#reset").onclick = () => {
  startFrom($("#device").value);
  return simulate();
};
$("#under").onchange = ({ target }) => {
  layUnder(offered.find(({ key }) => key === target.value));
  return simulate();
};
$("#diodes").onchange = setDiodes;
$("#simulator-axes").onchange = plot;
$("#to-fit").onclick = () => simulateFit(under);
$("#export").onclick = exportWorkbook;
startFrom(starts.keys().next().value);
offerCurves([]);
