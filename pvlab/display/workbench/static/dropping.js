// Data files dropped on the page, or chosen, and the options that say how to read them.
import { options, post } from "./api.js";
import { $, complain, filledIn } from "./dom.js";
import { open } from "./sources.js";

let latest = [];

async function upload(file) {
  if (file.size > options.most_bytes) {
    const most = options.most_bytes / 2 ** 20;
    throw new Error(`${file.name} is over the page's ${most} MiB. Use \`pvlab fit\` for it.`);
  }
  const content = await file.arrayBuffer().catch(() => {
    throw new Error(`${file.name} cannot be opened. Drop a file, not a folder.`);
  });
  const query = new URLSearchParams({ name: file.name, ...filledIn($("#reading")) });
  const { dropped, sweeps } = await (await post(`drop?${query}`, content)).json();
  return { where: { dropped }, title: file.name, detail: "dropped, not stored", sweeps };
}

/** A file that cannot be read does not stop the others. */
async function read(files) {
  latest = files;
  location.hash = "runs";
  $("#read-again").disabled = false;
  const failures = [];
  let overlay = false;
  for (const file of files) {
    try {
      await open(`file/${file.name}`, overlay, () => upload(file));
      overlay = true;
    } catch (error) {
      failures.push(error.message);
    }
  }
  if (failures.length) {
    $("#reading-options").open = true;
    complain({ message: failures.join(" ") });
  }
}

/** Options that were meant for one file must not silently rescale the next. */
function readNew(files) {
  $("#reading").reset();
  return files.length && read([...files]);
}

$("#choose-file").onclick = () => $("#file").click();
$("#file").onchange = ({ target }) => {
  readNew(target.files);
  target.value = "";
};
$("#reading").onsubmit = (event) => {
  event.preventDefault();
  return read(latest);
};
addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  $("#drop-veil").hidden = false;
});
addEventListener("dragleave", (event) => {
  if (!event.relatedTarget) $("#drop-veil").hidden = true;
});
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  $("#drop-veil").hidden = true;
  readNew(event.dataTransfer.files);
});
