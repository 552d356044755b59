// The entries on the list, and the links that open them.

import { ago, element } from "./dom.js";

// Newest first. Entries with the same name are versions of each other.
export let entries = [];

export const setEntries = (oldestFirst) => (entries = oldestFirst.toReversed());

export const addressOf = (reference) => reference.slice(0, 64);

export const titleOf = (entry) => entry.name || entry.reference.slice(0, 12);

export const versionsOf = (entry) => (entry.name ? entries.filter(({ name }) => name === entry.name) : [entry]);

export const stateOf = (entry) => entry.last_check?.status ?? "unchecked";

const worstFirst = ["lost", "unknown", "damaged", "unchecked", "healthy"];

export const byState = (a, b) => worstFirst.indexOf(stateOf(a)) - worstFirst.indexOf(stateOf(b));

export const needsAttention = (entry) => !["unchecked", "healthy"].includes(stateOf(entry));

export const checkedWhen = (entry) => (entry.last_check ? `checked ${ago(entry.last_check.time)}` : "not checked yet");

export const badge = (entry) => element("span", { className: `badge ${stateOf(entry)}` }, stateOf(entry));

// The location holds an address alone, so that no key or name enters the browser's
// history. This remembers the rest.
const chosen = new Map();

// lookUp returns the reference that an address stands for, and its entry if it has one.
export function lookUp(address) {
  const { reference = address, name } = chosen.get(address) ?? {};
  const same = entries.filter((entry) => entry.reference.startsWith(reference));
  const entry = same.find((entry) => entry.name === name) ?? same[0];
  return { reference: entry?.reference ?? reference, entry };
}

// open shows a reference. The same content may be open already, under another name.
export function open(entry) {
  chosen.set(addressOf(entry.reference), entry);
  history.pushState(null, "", `#${addressOf(entry.reference)}`);
  dispatchEvent(new HashChangeEvent("hashchange"));
}

export function linkTo(entry, ...children) {
  const onclick = (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    open(entry);
  };
  return element("a", { href: `#${addressOf(entry.reference)}`, onclick }, ...children);
}
