// The overview: is everything safe, and how are the stores?

import { follow, getJSON, own } from "./api.js";
import { $, ago, count, date, element, guarded, number, shortName, size } from "./dom.js";
import { badge, byState, checkedWhen, entries, linkTo, needsAttention, stateOf, titleOf, versionsOf } from "./entries.js";

const shownProblems = 50;
const staleDays = 30;

let usage = []; // of each store, once it has been measured

const inState = (state) => entries.filter((entry) => stateOf(entry) === state).length;
const share = (n) => `${number(n)} of ${count(entries.length, "entry", "entries")}`;
const is = (n) => (n === 1 ? "is" : "are");

// A check that is dated well ahead was made with a wrong clock, so its age is not known.
function isStale({ last_check }) {
  const days = (Date.now() - Date.parse(last_check.time)) / 86_400_000;
  return days > staleDays || days < -1;
}

// answer returns the state of everything together, a headline and what to do next.
function answer({ stores, bookkeeping, gaps, batch }) {
  const [lost, unknown, damaged, unchecked] = ["lost", "unknown", "damaged", "unchecked"].map(inState);
  const down = stores.filter((store) => store.down).map(({ name }) => shortName(name));
  if (lost) return ["lost", `${share(lost)} ${lost === 1 ? "has" : "have"} lost data`, "Open an entry to see what is lost. Its original can restore it."];
  const renew = "“propolis repair --renew --batch NEW” moves everything to a new one.";
  if (batch?.expired) return ["damaged", "The postage batch has expired", `Swarm is dropping all that it paid for. ${renew}`];
  if (down.length) return ["damaged", `${down.join(" and ")} ${is(down.length)} missing`, "Connect what is missing, then check again. Nothing new can be stored until then."];
  if (unknown) return ["damaged", `${share(unknown)} could not be checked`, "A store did not answer. Check again."];
  if (damaged) return ["damaged", `${share(damaged)} ${is(damaged)} damaged`, "A damaged entry can still be read in full. Repair it before more goes missing."];
  if (gaps.length) return ["damaged", "The list may be incomplete", "Entries that are not listed cannot be checked."];
  if (bookkeeping && bookkeeping.status !== "healthy") return ["damaged", "A store’s index or records need repair", `That was found ${ago(bookkeeping.time)}.`];
  if (batch?.soon) return ["damaged", "The postage batch runs out soon", `Top it up before ${date(batch.expires)}, or ${renew}`];
  if (entries.length === 0) return ["unchecked", "Nothing is stored yet", "Propolis keeps files readable when pieces of them go missing. Store one to begin."];
  if (unchecked) return ["unchecked", `${share(unchecked)} ${unchecked === 1 ? "has" : "have"} not been checked yet`, "No damage is known. A check reads and verifies all of the data."];
  const stale = entries.filter(isStale).length;
  if (stale) return ["unchecked", `${share(stale)} ${stale === 1 ? "has" : "have"} not been checked in the last ${staleDays} days`, "No damage is known, but disks decay. Check again."];
  const oldest = entries.reduce((time, entry) => Math.min(time, Date.parse(entry.last_check.time)), Infinity);
  return ["healthy", "Everything was healthy when last checked", `The oldest of those checks was ${ago(oldest)}.`];
}

const figure = (label, n, state) => element("div", {}, element("dt", {}, label), element("dd", { className: n ? state : "" }, number(n)));

function problem(entry) {
  const version = versionsOf(entry).length > 1 ? `, version of ${date(entry.time)}` : "";
  return element("li", {}, linkTo(entry, titleOf(entry) + version), element("span", { className: "muted" }, `${checkedWhen(entry)} `, badge(entry)));
}

function describeUsage({ in_use, reclaimable, unclaimed }) {
  return [`${size(in_use)} in use`, reclaimable && `${size(reclaimable)} that a prune can free`, unclaimed && `${size(unclaimed)} in no entry`].filter(Boolean).join(" · ");
}

function storeRow({ name, down, disk_size: total, disk_free: free = 0 }, i, all) {
  const measured = usage.find(({ store }) => store === name || all.length === 1);
  const disk = total ? [
    element("meter", { max: total, value: total - free, high: 0.9 * total, optimum: 0, ariaLabel: `How full the disk of ${name} is` }),
    element("span", { className: "muted" }, `${size(free)} free of ${size(total)}`)] : [];
  const note = down ?? (measured && describeUsage(measured));
  // A bucket or a node on its own is asked only by a check, so it is not known to be up.
  const state = down || total || all.length > 1 ? element("span", { className: `badge ${down ? "lost" : "healthy"}` }, down ? "missing" : "up") : "";
  return element("li", {},
    element("span", {}, `${name} `, state),
    element("span", { className: "row" }, ...disk),
    ...(note ? [element("span", { className: "muted note" }, note)] : []));
}

export function showOverview(overview) {
  const [state, headline, advice] = answer(overview);
  Object.assign($("answer"), { textContent: headline, className: state });
  $("advice").textContent = advice;
  $("tally").hidden = $("check-all").hidden = $("measure").hidden = entries.length === 0;
  $("tally").replaceChildren(
    figure("Healthy", inState("healthy"), "healthy"), figure("Damaged", inState("damaged"), "damaged"),
    figure("Lost", inState("lost"), "lost"), figure("Not checked", inState("unchecked") + inState("unknown"), ""));
  $("repair-all").disabled = entries.length === 0;
  $("repair-all").classList.toggle("primary", inState("damaged") > 0 && !overview.stores.some((store) => store.down));

  const problems = entries.filter(needsAttention).sort(byState);
  $("problems-section").hidden = problems.length === 0;
  $("problems").replaceChildren(...problems.slice(0, shownProblems).map(problem));
  if (problems.length > shownProblems) $("problems").append(element("li", { className: "muted" }, `and ${number(problems.length - shownProblems)} more`));
  $("store-states").replaceChildren(...overview.stores.map(storeRow));
  $("warnings").replaceChildren(...[...overview.gaps, ...overview.warnings].map((text) => element("li", {}, text[0].toUpperCase() + text.slice(1))));
}

// startOverview sets up the buttons. It calls refresh when what is shown may have changed.
export function startOverview(status, refresh) {
  const overAll = (method, route) => guarded(async () => {
    const running = new AbortController();
    $("stop").onclick = () => running.abort();
    $("overall").removeAttribute("value");
    $("running").hidden = false;
    $("overall-actions").hidden = true;
    try {
      await follow(method, own + route, running.signal, (done) => ($("overall").value = done || 0));
    } finally {
      $("running").hidden = true;
      $("overall-actions").hidden = false;
      await refresh();
    }
  });
  $("check-all").onclick = overAll("GET", "/check");
  $("repair-all").onclick = overAll("POST", "/repair");
  $("repair-all").hidden = status.read_only;
  $("measure").onclick = guarded(async () => {
    $("measure").disabled = true;
    try {
      usage = (await getJSON(`${own}/usage`)).stores;
      await refresh();
    } finally {
      $("measure").disabled = false;
    }
  });
}
