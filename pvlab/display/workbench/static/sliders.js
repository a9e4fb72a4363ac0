// A slider with a box beside it. The value is exact; the slider only stands as near as it can.
import { el, faint } from "./dom.js";

const LOG_STEP = 0.005;

function written(value) {
  if (value === null) return "∞";
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(5));
  return size && (size < 1e-3 || size >= 1e6) ? rounded.toExponential() : String(rounded);
}

/** A number, null for infinity, or NaN. */
function parsed(text, name) {
  if (name === "resistance_shunt" && /^\s*(∞|inf(inity)?)\s*$/i.test(text)) return null;
  // "1,000" may be one or a thousand.
  if (!text.trim() || /^\s*-?[1-9]\d{0,2},\d{3}\s*$/.test(text)) return NaN;
  const value = Number(text.replace(",", ".").replace("−", "-"));
  return Number.isFinite(value) ? value : NaN;
}

export function slider({ name, label, symbol, unit, low, high, step }, onchange) {
  const place = step ? (value) => value : Math.log10;
  const range = el("input", { type: "range", id: `slider-${name}`, step: step ?? LOG_STEP });
  const box = el("input", { type: "text", id: `value-${name}`, ariaLabel: `${label}, typed` });
  const aside = [symbol, unit && `(${unit})`].filter(Boolean).join(" ");
  const caption = el("label", { htmlFor: range.id }, label, " ", faint(aside));

  function write(value) {
    box.value = range.ariaValueText = written(value);
    box.ariaInvalid = null;
  }
  /** The ends move out, by whole steps, to take in a value beyond them. */
  function set(value) {
    const at = place(value ?? Infinity);
    const steps = Number.isFinite(at) ? at / range.step : NaN;
    const tidy = (count) => Number((count * range.step).toPrecision(12));
    range.min = steps && at < place(low) ? tidy(Math.floor(steps)) : place(low);
    range.max = steps && at > place(high) ? tidy(Math.ceil(steps)) : place(high);
    range.value = Number.isFinite(at) ? at : at > 0 ? range.max : range.min;
    write(value);
  }
  range.oninput = () => {
    const value = step ? range.valueAsNumber : Number((10 ** range.value).toPrecision(3));
    write(value);
    onchange(value);
  };
  box.onchange = () => {
    const value = parsed(box.value, name);
    if (Number.isNaN(value)) box.ariaInvalid = "true";
    else set(value);
    onchange(value);
  };
  return { element: el("div", { className: "slider" }, caption, box, range), set };
}
