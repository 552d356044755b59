// Searching for files inside stored folders.

import { encodePath, getJSON, own } from "./api.js";
import { $, count, date, element, number, size } from "./dom.js";
import { linkTo, titleOf } from "./entries.js";

// patternOf leaves a pattern as it is. Other text matches anywhere in a name, with
// the letters A to Z in either case.
function patternOf(text) {
  if (/[*?]/.test(text)) return text;
  const inner = text.replace(/[a-z[\\]/gi, (c) => (/[a-z]/i.test(c) ? `[${c.toLowerCase()}${c.toUpperCase()}]` : `\\${c}`));
  return `*${inner}*`;
}

// find searches one directory or, without a reference, every entry.
export const find = (text, signal, reference = "") => getJSON(`${own}/find?${new URLSearchParams({ pattern: patternOf(text), in: reference })}`, signal);

export function fileLink(reference, path, label) {
  return element("a", { href: `/bzz/${reference}/${encodePath(path)}`, download: path.split("/").at(-1) }, label);
}

export const sizeNote = (bytes) => (bytes < 0 ? "cannot be read" : size(bytes));

export function summary({ files, total, unsearched, gaps }) {
  const found = total === 0 ? "No file matches." : total > files.length ? `The first ${number(files.length)} of ${count(total, "file")}.` : `${count(total, "file")}.`;
  if (unsearched.length === 0) return gaps.length ? `${found} There may be more, since the list of entries may be incomplete: ${gaps[0]}.` : found;
  const names = [...new Set(unsearched.filter(Boolean))].slice(0, 5);
  return `${found} There may be more, since a part could not be read${names.length ? ` of ${names.join(", ")}` : ""}.`;
}

function row(file) {
  const { reference, name, time, path } = file;
  return element("li", {},
    path ? fileLink(reference, path, path) : linkTo(file, name),
    element("span", { className: "muted" }, ...(path ? ["in ", linkTo(file, titleOf(file)), " · "] : []), `${date(time)} · ${sizeNote(file.size)}`));
}

let searching = new AbortController();

export async function showResults(text) {
  searching.abort();
  const { signal } = (searching = new AbortController());
  $("results-title").textContent = `Files that match “${text}”`;
  $("results-note").textContent = "Searching…";
  $("found").replaceChildren();
  try {
    const result = await find(text, signal);
    $("results-note").textContent = summary(result);
    $("found").replaceChildren(...result.files.map(row));
  } catch (error) {
    if (!signal.aborted) $("results-note").textContent = "The search failed.";
    throw error;
  }
}
