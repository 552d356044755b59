// The page: the stores, the catalogue, and which reference is open.

import { getJSON, own, setToken } from "./api.js";
import { showDetail } from "./detail.js";
import { $, count, element, guarded, size } from "./dom.js";
import { startUploads } from "./upload.js";

const shownEntries = 200;

let status; // undefined while the catalogue is closed to us
let entries = [];

const parseReference = (text) => text.trim().toLowerCase().match(/^(?:bzz:\/\/)?(?:0x)?((?:[0-9a-f]{64}){1,2})\/?$/)?.[1];

// The location holds an address alone, so that no key enters the browser's history.
const keys = new Map();
function current() {
  const address = parseReference(location.hash.slice(1));
  return address && (keys.get(address) ?? entries.find((entry) => entry.reference.startsWith(address))?.reference ?? address);
}

async function open(reference) {
  const address = reference.slice(0, 64);
  keys.set(address, reference);
  history.pushState(null, "", `#${address}`);
  await route();
}

function route() {
  const reference = current();
  showCatalogue();
  return showDetail(reference, entries.find((entry) => entry.reference === reference), status);
}

function showCatalogue() {
  const filter = $("search").value.trim().toLowerCase();
  const matches = entries.filter((entry) => entry.name.toLowerCase().includes(filter) || entry.reference.startsWith(filter));
  const opened = current();
  $("catalogue").replaceChildren(...matches.slice(0, shownEntries).map((entry) => {
    const facts = [entry.files > 1 && count(entry.files, "file"), size(entry.size), entry.level, entry.reference.length > 64 && "encrypted",
      new Date(entry.time).toLocaleDateString()];
    return element("li", {}, element("a", { href: `#${entry.reference.slice(0, 64)}`, ariaCurrent: entry.reference === opened ? "true" : null },
      element("span", {}, entry.name || entry.reference.slice(0, 12)),
      element("span", { className: "muted" }, facts.filter(Boolean).join(" · "))));
  }));
  $("catalogue-note").textContent = entries.length === 0 ? "Nothing yet."
    : matches.length > shownEntries ? `And ${matches.length - shownEntries} more: type to narrow the list.` : "";
}

async function refresh() {
  status = await getJSON(`${own}/status`);
  entries = (await getJSON(`${own}/catalogue`)).entries.reverse();
  $("stores").replaceChildren(...status.stores.map(({ name, down }) => element("li",
    { className: down ? "down" : "", title: down ?? name }, `${name.split(/[\\/]/).at(-1) || "store"}${down ? " is down" : ""}`)));
  showCatalogue();
}

async function start(event) {
  try {
    await refresh();
  } catch (error) {
    if (error.status !== 401 && error.status !== 403) throw error;
    $("unlock").hidden = error.status !== 401;
    $("catalogue-note").textContent = "The catalogue is private. A reference still downloads its file.";
    if (event) throw new Error("That is not this gateway’s token.");
    return;
  }
  $("unlock").hidden = true;
  window.onhashchange = guarded(route);
  window.onfocus = () => refresh().catch(() => {}); // the next action reports a gateway that has gone
  if (!status.read_only) {
    await startUploads(status, async (reference) => {
      await refresh();
      await open(reference);
    });
  }
  await route();
}

$("unlock").onsubmit = guarded((event) => {
  event.preventDefault();
  setToken($("token").value.trim());
  return start(event);
});
$("search").oninput = () => status && showCatalogue();
$("find").onsubmit = guarded(async (event) => {
  event.preventDefault();
  const reference = parseReference($("search").value);
  if (!reference) {
    const first = $("catalogue").querySelector("a");
    if (!first) throw new Error("Nothing has that name, and a reference has 64 or 128 hexadecimal digits.");
    return first.click();
  }
  $("search").value = "";
  if (status) return open(reference);
  const site = await fetch(`/bzz/${reference}/`, { method: "HEAD" });
  location.assign(site.ok ? site.url : `/bytes/${reference}`);
});
guarded(start)();
