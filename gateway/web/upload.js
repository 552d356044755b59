// Choosing files and a level, and sending them.

import { getJSON, own, upload } from "./api.js";
import { $, assumedLoss, count, element, guarded, odds, size } from "./dom.js";
import { tar } from "./tar.js";

const exampleSize = 100 << 20;

let settings; // the gateway's status
let chosen; // {name, size, entries: [{path, file}], folder}
let levelPicked = false; // by the user
let sending; // an AbortController

async function showLevels() {
  const question = () => `${own}/plan?size=${chosen?.size ?? exampleSize}&loss=${$("loss").value}`;
  const asked = question();
  const plan = await getJSON(asked);
  if (asked !== question()) return;
  $("plan-note").textContent = `for one file of ${size(plan.size)}${plan.set ? ` on ${plan.set.stores} stores, of which ${plan.set.survive || "none"} may fail` : ""}`;
  for (const choice of $("encrypt").checked ? plan.encrypted : plan.plain) {
    const cells = levelRow(choice.level).querySelectorAll("span");
    cells[3].textContent = odds(choice.risk);
    cells[2].textContent = `${(1 + (choice.set ?? choice).overhead).toFixed(2)}×`;
  }
  // On several stores a higher level can take less space, and the command chooses so too.
  const cheapest = $("encrypt").checked ? plan.set?.encrypted_level : plan.set?.level;
  if (cheapest && !settings.level_given && !levelPicked) levelRow(cheapest).querySelector("input").checked = true;
}

function levelRow(level) {
  if (!$(`level-${level}`)) {
    const radio = element("input", { type: "radio", name: "level", value: level, checked: level === settings.level });
    const cells = [level, level === "none" ? "no loss" : `${assumedLoss[level]}% loss`, "", ""].map((text) => element("span", {}, text));
    $("levels").append(element("label", { className: "level", id: `level-${level}` }, radio, ...cells));
  }
  return $(`level-${level}`);
}

async function choose(name, entries, folder) {
  if (sending) return;
  const total = entries.reduce((sum, { file }) => sum + file.size, 0);
  if (entries.length === 0) throw new Error("There is no file in that.");
  if (total > settings.max_upload_size) throw new Error(`This gateway takes uploads of up to ${size(settings.max_upload_size)}.`);
  if (entries.length > settings.max_entries) throw new Error(`This gateway takes up to ${count(settings.max_entries, "file")} at a time.`);
  chosen = { name, entries, folder, size: total };
  $("chosen").replaceChildren(element("strong", {}, name), ` · ${folder ? `${count(entries.length, "file")}, ` : ""}${size(total)}`);
  $("send").disabled = false;
  $("send").focus();
  await showLevels();
}

function chooseFiles(entries) {
  const top = entries[0]?.path.split("/")[0];
  if (entries.length === 1 && entries[0].path === top) return choose(top, entries, false);
  if (!entries.every(({ path }) => path.startsWith(`${top}/`))) return choose(`${top} and more`, entries, true);
  return choose(top, entries.map(({ path, file }) => ({ path: path.slice(top.length + 1), file })), true);
}

async function* walk(entry) {
  if (entry.isFile) {
    yield { path: entry.fullPath.slice(1), file: await new Promise((resolve, reject) => entry.file(resolve, reject)) };
    return;
  }
  const reader = entry.createReader();
  for (let batch; (batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject))).length; ) {
    for (const child of batch) yield* walk(child);
  }
}

async function drop({ items }) {
  // The items are gone after the first await.
  const dropped = [...items].filter((item) => item.kind === "file").map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
  const entries = [];
  for (const [entry, file] of dropped) {
    if (!entry) entries.push({ path: file.name, file });
    else for await (const found of walk(entry)) entries.push(found);
  }
  await chooseFiles(entries);
}

function showSending(controller) {
  sending = controller;
  $("sending").hidden = $("cancel").hidden = !controller;
  $("send").hidden = !!controller;
}

async function send() {
  const { name, entries, folder } = chosen;
  const headers = {
    "Swarm-Pin": true,
    "Swarm-Encrypt": $("encrypt").checked,
    "Swarm-Redundancy-Level": $("upload").elements.level.value,
    ...(folder && { "Swarm-Collection": true, "Content-Type": "application/x-tar" }),
    ...(folder && entries.some(({ path }) => path === "index.html") && { "Swarm-Index-Document": "index.html" }),
  };
  const onProgress = (done, total) => {
    $("sent").value = total ? done / total : 0;
    $("sent-text").textContent = total && done === total ? "Making it durable…" : `${size(done)} of ${size(total)}`;
  };
  showSending(new AbortController());
  onProgress(0, chosen.size);
  try {
    const reference = await upload(`/bzz?name=${encodeURIComponent(name)}`, headers, folder ? tar(entries) : entries[0].file, sending.signal, onProgress);
    chosen = undefined;
    $("send").disabled = true;
    $("chosen").textContent = "Drop a file or a folder here";
    return { reference, name };
  } finally {
    showSending();
  }
}

// startUploads shows the form. It calls onStored with the reference and name of each upload.
export async function startUploads(status, onStored) {
  settings = status;
  for (const kind of ["file", "folder"]) {
    $(`pick-${kind}`).onclick = () => $(kind).click();
    $(kind).onchange = guarded(async ({ target }) => {
      const entries = [...target.files].map((file) => ({ path: file.webkitRelativePath || file.name, file }));
      target.value = "";
      await chooseFiles(entries);
    });
  }
  const hover = (on) => (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", on);
  };
  document.ondragover = hover(true);
  document.ondragleave = hover(false);
  document.ondrop = guarded((event) => {
    hover(false)(event);
    return drop(event.dataTransfer);
  });
  $("encrypt").onchange = $("loss").onchange = guarded(showLevels);
  $("levels").onclick = ({ target }) => (levelPicked ||= target.name === "level");
  $("cancel").onclick = () => sending.abort();
  $("upload").onsubmit = guarded(async (event) => {
    event.preventDefault();
    await onStored(await send());
    await showLevels();
  });
  await showLevels();
  $("upload").hidden = false;
}
