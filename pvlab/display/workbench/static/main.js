// Starts the page: its tabs, and the watch on the store.
import "./about.js";
import { ask, options } from "./api.js";
import { $, complain } from "./dom.js";
import "./dropping.js";
import { offerLive, refreshLive } from "./live.js";
import { firstListed, refreshList } from "./run_list.js";
import { simulate } from "./simulator.js";
import { openRun, sources } from "./sources.js";
import "./study.js";

const TABS = ["runs", "live", "simulator"];
const WATCHING_MS = 400;
const IDLE_MS = 1500;
let tab;
let stamp;

function showTab() {
  tab = TABS.find((name) => location.hash === `#${name}`) ?? TABS[0];
  for (const name of TABS) {
    $(`#${name}-tab`).hidden = name !== tab;
    $(`nav [href="#${name}"]`).ariaCurrent = name === tab ? "page" : null;
  }
  if (tab === "live") refreshLive();
  if (tab === "simulator") simulate();
}

async function look() {
  const news = await ask("news");
  offerLive(news.live);
  if (tab === "live") await refreshLive();
  if (news.stamp === stamp) return;
  await refreshList();
  if (!stamp && !sources.size && firstListed()) openRun(firstListed(), { overlay: true });
  stamp = news.stamp;
}

async function watch() {
  try {
    if (!document.hidden) await look();
    $("#offline").hidden = true;
  } catch (error) {
    $("#offline").textContent = error.message;
    $("#offline").hidden = false;
  }
  setTimeout(watch, tab === "live" ? WATCHING_MS : IDLE_MS);
}

addEventListener("error", (event) => event.error && complain(event.error));
addEventListener("unhandledrejection", (event) => complain(event.reason));
addEventListener("hashchange", showTab);
$("#toast button").onclick = () => complain(null);
$("#store").textContent = options.store;
$("h1").title = `pvlab ${options.version}`;
for (const [name, choices] of Object.entries(options.choices)) {
  $(`select[name="${name}"]`).append(...choices.map((choice) => new Option(choice)));
}
showTab();
watch();
