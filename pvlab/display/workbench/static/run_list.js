// The list of stored runs. The server searches and sorts, and sends a page at a time.
import { ask, coalesced } from "./api.js";
import { $, counted, el, fill, note } from "./dom.js";
import { isOpen, onChange, openRun, close } from "./sources.js";

const query = { words: "", order: "started", descending: true, start: 0 };
let listing;

export const refreshList = coalesced(async () => {
  listing = await ask("runs", query);
  if (query.start && !listing.rows.length) return void change({ start: 0 });
  const { rows, found, stored, page, problems, unreadable } = listing;
  fill($("#run-list tbody"), rows.map(row));
  const range = found > page ? `${query.start + 1}–${query.start + rows.length} of ` : "";
  const none = stored ? "No run matches." : "The store has no runs yet.";
  $("#run-count").textContent = found ? range + counted(found, "run") : none;
  $("#page-back").hidden = $("#page-on").hidden = found <= page;
  $("#page-back").disabled = !query.start;
  $("#page-on").disabled = query.start + page >= found;
  const summary = el("summary", {}, `${counted(unreadable, "file")} cannot be read`);
  const reasons = el("div", { className: "notes" }, problems.map((text) => note("", text)));
  fill($("#list-problems"), unreadable > 0 && el("details", {}, summary, reasons));
  for (const heading of document.querySelectorAll("[data-order]")) {
    const direction = query.descending ? "descending" : "ascending";
    heading.ariaSort = heading.dataset.order === query.order ? direction : null;
  }
});

export const firstListed = () => listing.rows[0]?.run;

function row({ run, title, started, command, status, simulated, sweeps, points }) {
  const tick = el("input", {
    type: "checkbox",
    value: run,
    checked: isOpen(run),
    ariaLabel: `Overlay ${title} ${run}`,
    onchange: () => (tick.checked ? openRun(run, { overlay: true }) : close(run)),
  });
  const remarks = [simulated && "simulated", sweeps > 1 && counted(sweeps, "sweep")];
  const [day, time] = started.split(" ");
  const amiss = status !== "complete" && el("small", { className: "amiss" }, status);
  return el(
    "tr",
    { title: `${title}\n${run}`.trim(), onclick: () => openRun(run) },
    el("td", { onclick: (event) => event.stopPropagation() }, tick),
    el(
      "td",
      {},
      el("button", { className: "plain" }, title || "unnamed"),
      el("small", {}, remarks.filter(Boolean).join(", ")),
    ),
    el("td", {}, day, el("br"), el("small", {}, time)),
    el("td", {}, command, el("br"), amiss),
    el("td", { className: "number" }, points.toLocaleString("en")),
  );
}

function change(changes) {
  Object.assign(query, { start: 0 }, changes);
  $("#run-list").parentElement.scrollTop = 0;
  return refreshList();
}

$("#search").oninput = (event) => change({ words: event.target.value });
$("#page-back").onclick = () => change({ start: Math.max(0, query.start - listing.page) });
$("#page-on").onclick = () => change({ start: query.start + listing.page });
for (const heading of document.querySelectorAll("[data-order]")) {
  const { order } = heading.dataset;
  const first = ["started", "points"].includes(order);
  heading.onclick = () =>
    change({ order, descending: order === query.order ? !query.descending : first });
}
onChange(() => {
  for (const tick of document.querySelectorAll("#run-list input")) tick.checked = isOpen(tick.value);
});
