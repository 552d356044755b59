// One stored file or directory: its health, and what can be done with it.

import { encodePath, follow, own } from "./api.js";
import { browse, zipPath } from "./browse.js";
import { $, assumedLoss, count, date, element, guarded, number, odds, size } from "./dom.js";
import { badge, checkedWhen, linkTo, needsAttention, versionsOf } from "./entries.js";
import { forget } from "./forget.js";
import { drawMap } from "./map.js";

// Above this, opening a file asks only whether its chunks are present.
const quickAbove = 256 << 20;

let showing = new AbortController();

function verdict(health) {
  const faults = `${count(health.missing, "chunk")} missing${health.quick ? " (Check finds corruption too)" : ` and ${number(health.corrupt)} corrupt`}`;
  const ranges = (health.lost ?? []).slice(0, 4).map((range) => `${number(range.offset)}–${number(range.offset + range.length - 1)}`);
  return {
    healthy: health.quick ? "Every chunk is present. Check reads them all, to find corruption too." : "Every chunk is there, and verified.",
    damaged: `All of it can still be read, with ${health.missing + health.corrupt ? faults : "less to spare than was promised"}.`,
    unknown: "A store could not be asked, and the verdict depends on it.",
    lost: health.size < 0
      ? "These stores do not have its top chunk, the root, or any copy of that."
      : `Some of it is beyond recovery${ranges.length ? `, from bytes ${ranges.join(", ")}` : ""}. “propolis repair --from” mends it from the original.`,
  }[health.status];
}

function figures(health) {
  const figure = (label, value, note) => element("div", {}, element("dt", {}, label), element("dd", {}, value, element("small", {}, note)));
  if (health.size < 0) return [];
  const loss = assumedLoss[health.level];
  return [
    figure("Size", size(health.size), health.files > 1 ? count(health.files, "file") : count(health.chunks, "chunk")),
    figure("Level", health.level, health.level_assumed ? "assumed" : loss ? `built for ${loss}% loss` : "no redundancy"),
    figure("Margin", count(Math.max(0, health.margin), "chunk"), "in the weakest group"),
    loss && figure("Risk", odds(health.risk), `at ${loss}% further loss`),
    health.stores.length > 1 && figure("Survives", count(health.survives, "store"), `of ${health.stores.length}; ${health.promised} promised`),
  ].filter(Boolean);
}

const line = (name, text, state) => element("li", {}, element("span", {}, name), element("span", { className: state }, text));

function showHealth(health, storeName) {
  $("status").textContent = health.status;
  $("status").className = `badge ${health.status}`;
  $("repair").classList.toggle("primary", health.status === "damaged" || health.status === "lost");
  $("verdict").textContent = verdict(health);
  $("figures").replaceChildren(...figures(health));
  $("members").replaceChildren(...health.stores.map((store) => line(
    store.name || storeName,
    store.error ? `missing: ${store.error}` : `${count(store.good, "good chunk")}${store.corrupt ? `, ${number(store.corrupt)} corrupt` : ""}`,
    store.error ? "lost" : store.corrupt ? "damaged" : "muted")));
  // A store that is missing affects every part, and is named once below.
  const storeMissing = health.stores.some((store) => store.error);
  const affected = (health.files === 1 ? [] : (health.affected ?? []))
    .filter((part) => !storeMissing || part.status !== "damaged" || part.missing + part.corrupt > 0);
  $("affected-section").hidden = affected.length === 0;
  $("affected").replaceChildren(
    ...affected.toSorted((a, b) => (b.status === "lost") - (a.status === "lost")).slice(0, 12)
      .map((part) => line(part.node ? `directory node ${part.path}` : part.path, part.status, part.status)),
    ...(affected.length > 12 ? [line(`and ${number(affected.length - 12)} more`, "", "")] : []));
  $("health").hidden = $("map").hidden = false;
  drawMap(health.map ?? [], health.files > 1);
}

// work runs a check or a repair, with the buttons at rest meanwhile.
async function work(label, method, path, signal) {
  if ($("detail").ariaBusy === "true") throw new DOMException("busy", "AbortError");
  $("detail").ariaBusy = "true";
  Object.assign($("status"), { textContent: label, className: "badge" });
  $("working").removeAttribute("value");
  $("working").hidden = false;
  try {
    return await follow(method, own + path, signal, (share) => ($("working").value = share || 0));
  } catch (error) {
    if (!signal.aborted) $("status").textContent = "failed";
    throw error;
  } finally {
    if (!signal.aborted) {
      $("detail").ariaBusy = "false";
      $("working").hidden = true;
    }
  }
}

function offerDownload(reference, name, listing) {
  const only = listing?.total === 1 && !listing.entries[0].folder && listing.entries[0].name;
  $("browser").hidden = !listing || !!only;
  Object.assign($("download"), { hidden: false, textContent: "Download" },
    only ? { href: `/bzz/${reference}/${encodePath(only)}`, download: only }
    : listing ? { href: zipPath(reference, ""), download: `${name}.zip`, textContent: "Download as zip" }
    : { href: `/bytes/${reference}`, download: name });
}

// showVersions lists the versions of the entry that is open, if it has several.
export function showVersions(opened) {
  const versions = opened ? versionsOf(opened) : [];
  $("versions-section").hidden = versions.length < 2;
  $("versions").replaceChildren(...versions.map((entry, i) => {
    const link = linkTo(entry, date(entry.time) + (i === 0 ? " (newest)" : ""));
    link.ariaCurrent = entry === opened ? "true" : null;
    const facts = [entry.files > 1 && count(entry.files, "file"), size(entry.size), checkedWhen(entry)].filter(Boolean);
    return element("li", {}, link, element("span", { className: "muted" }, `${facts.join(" · ")} `, ...(needsAttention(entry) ? [badge(entry)] : [])));
  }));
}

// closeDetail stops the work on whatever is open.
export const closeDetail = () => showing.abort();

// showDetail shows a reference, with its entry if it is on the list. It calls refresh when
// the list or an entry's state has changed.
export async function showDetail(reference, entry, status, refresh) {
  const { signal } = (showing = new AbortController());
  const name = entry?.name || reference.slice(0, 12);
  $("name").textContent = name;
  $("reference").textContent = reference.length > 64 ? `${reference.slice(0, 64)} and its key` : reference;
  $("detail").ariaBusy = "false";
  $("health").hidden = $("map").hidden = $("browser").hidden = $("download").hidden = true;
  $("repair").hidden = status.read_only;
  $("forget").hidden = status.read_only || !entry;
  $("forget").onclick = guarded(() => forget(entry, refresh));
  showVersions(entry);
  $("copy").hidden = !navigator.clipboard;
  $("copy").textContent = "Copy";
  $("copy").onclick = guarded(async () => {
    await navigator.clipboard.writeText(reference);
    $("copy").textContent = "Copied";
  });
  $("name").focus();

  const large = !entry || entry.size > quickAbove;
  const check = async (quick, preface = "") => {
    showHealth(await work("checking…", "GET", `/check/${reference}?map=true&quick=${quick}`, signal), status.stores[0].name);
    $("verdict").prepend(preface);
    await refresh();
  };
  $("verify").onclick = guarded(() => check(false));
  $("repair").onclick = guarded(async () => {
    const repaired = await work("repairing…", "POST", `/repair/${reference}`, signal);
    await check(large && repaired.status === "healthy", `Wrote back ${count(repaired.written, "chunk")}. `);
  });
  // A quick check would miss the corruption that the last one may have found.
  await Promise.all([check(large && !(entry && needsAttention(entry))), browse(reference, "", signal).then((listing) => offerDownload(reference, name, listing))]);
}
