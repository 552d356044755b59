// The page: the list of entries, and which view is open beside it.

import { getJSON, own, setToken } from "./api.js";
import { closeDetail, showDetail, showVersions } from "./detail.js";
import { $, count, element, guarded, shortName, size } from "./dom.js";
import { badge, byState, checkedWhen, entries, linkTo, lookUp, needsAttention, open, setEntries, titleOf } from "./entries.js";
import { showOverview, startOverview } from "./overview.js";
import { showResults } from "./search.js";
import { startUploads } from "./upload.js";

const shownEntries = 200;

let status; // undefined while the list is closed to us
let searched = ""; // the last search, which Back returns to

const parseReference = (text) => text.trim().toLowerCase().match(/^(?:bzz:\/\/)?(?:0x)?((?:[0-9a-f]{64}){1,2})\/?$/)?.[1];

function current() {
  const address = parseReference(location.hash.slice(1));
  return address ? lookUp(address) : {};
}

async function route() {
  const { reference, entry } = current();
  const query = location.hash === "#search" && searched;
  const view = reference ? "detail" : query ? "results" : "overview";
  if (!$("results").hidden && view !== "results") $("search").value = ""; // or it would go on hiding entries
  for (const id of ["overview", "results", "detail"]) $(id).hidden = id !== view;
  showCatalogue();
  closeDetail();
  if (reference) await showDetail(reference, entry, status, refresh);
  else if (query) await showResults(query);
}

// A row stands for all versions of a name, and shows the state of the worst.
function row(versions, opened) {
  const [newest] = versions;
  const [worst] = versions.toSorted(byState);
  const facts = [versions.length > 1 && `${versions.length} versions`, newest.files > 1 && count(newest.files, "file"), size(newest.size),
    newest.reference.length > 64 && "encrypted", checkedWhen(newest)];
  const link = linkTo(newest,
    element("span", {}, titleOf(newest)),
    ...(needsAttention(worst) ? [badge(worst)] : []),
    element("span", { className: "muted" }, facts.filter(Boolean).join(" · ")));
  link.ariaCurrent = versions.includes(opened) ? "true" : null;
  return element("li", {}, link);
}

function showCatalogue() {
  const filter = $("search").value.trim().toLowerCase();
  const matches = [...Map.groupBy(entries, (entry) => entry.name || entry).values()]
    .filter((versions) => versions.some((entry) => entry.name.toLowerCase().includes(filter) || entry.reference.startsWith(filter)));
  const opened = current().entry;
  $("catalogue").replaceChildren(...matches.slice(0, shownEntries).map((versions) => row(versions, opened)));
  $("catalogue-note").textContent = entries.length === 0 ? "Nothing yet."
    : matches.length > shownEntries ? `And ${matches.length - shownEntries} more: type to narrow the list.`
    : filter && location.hash !== "#search" ? "Press Enter to search inside folders too." : "";
}

// Refreshes take turns, so that an older answer never replaces a newer one.
let refreshing = Promise.resolve();
const refresh = () => (refreshing = refreshing.then(load, load));

async function load() {
  const overview = await getJSON(`${own}/overview`);
  setEntries(overview.entries);
  $("stores").replaceChildren(...overview.stores.map(({ name, down }) => element("li",
    { className: down ? "down" : "", title: down ?? name }, `${shortName(name)}${down ? " is missing" : ""}`)));
  showCatalogue();
  showOverview(overview);
  showVersions(current().entry);
}

async function start(event) {
  try {
    status = await getJSON(`${own}/status`);
  } catch (error) {
    if (error.status !== 401 && error.status !== 403) throw error;
    $("unlock").hidden = error.status !== 401;
    $("catalogue-note").textContent = "The list is private. A reference still downloads its file.";
    if (event) throw new Error("That is not this gateway’s token.");
    return;
  }
  $("unlock").hidden = $("welcome").hidden = true;
  startOverview(status, refresh);
  await refresh();
  window.onhashchange = guarded(route);
  window.onfocus = () => refresh().catch(() => {}); // the next action reports a gateway that has gone
  const onStored = async (entry) => {
    await refresh();
    open(entry);
  };
  await Promise.all([route(), status.read_only || startUploads(status, onStored)]);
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
    if (!status) throw new Error("A reference has 64 or 128 hexadecimal digits.");
    searched = $("search").value.trim();
    history.pushState(null, "", "#search");
    return route();
  }
  $("search").value = "";
  if (status) return open({ reference });
  const site = await fetch(`/bzz/${reference}/`, { method: "HEAD" });
  location.assign(site.ok ? site.url : `/bytes/${reference}`);
});
guarded(start)();
