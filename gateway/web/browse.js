// The files of a directory.

import { encodePath, getJSON, own } from "./api.js";
import { $, element, guarded } from "./dom.js";
import { fileLink, find, sizeNote, summary } from "./search.js";

const line = (link, note) => element("li", {}, link, element("span", { className: "muted" }, note));

export const zipPath = (reference, folder) => `${own}/zip/${reference}/${encodePath(folder)}`;

async function showMatches(reference, text, signal) {
  const result = await find(text, signal, reference);
  $("crumbs").hidden = $("more").hidden = true;
  $("files-note").textContent = summary(result);
  $("files").replaceChildren(...result.files.map(({ path, size }) => line(fileLink(reference, path, path), sizeNote(size))));
}

// browse shows a folder, and returns its listing, or null if the reference is no directory.
export async function browse(reference, folder, signal, offset = 0) {
  let listing;
  try {
    listing = await getJSON(`${own}/files/${reference}/${encodePath(folder)}?offset=${offset}`, signal);
  } catch (error) {
    if (folder === "" && error.status) return null; // the check says what is wrong, if anything is
    throw error;
  }

  const opener = (label, path) => element("button", {
    onclick: guarded(async () => {
      await browse(reference, path, signal);
      [...$("crumbs").querySelectorAll("button")].at(-1).focus();
    }),
  }, label);
  const names = folder.split("/").slice(0, -1);
  $("crumbs").hidden = folder === "";
  $("crumbs").replaceChildren(opener("top /", ""), ...names.map((name, i) => opener(`${name} /`, `${names.slice(0, i + 1).join("/")}/`)));
  if (folder) $("crumbs").append(element("a", { className: "button small", href: zipPath(reference, folder), download: `${names.at(-1)}.zip` }, "Download this folder"));
  $("files-note").textContent = $("within").value = "";
  $("find-within").onsubmit = guarded((event) => {
    event.preventDefault();
    const text = $("within").value.trim();
    return text ? showMatches(reference, text, signal) : browse(reference, folder, signal);
  });
  $("within").oninput = () => $("within").value === "" && $("find-within").requestSubmit();

  if (offset === 0) $("files").replaceChildren();
  for (const entry of listing.entries) {
    const path = folder + entry.name;
    $("files").append(entry.folder ? line(opener(`${entry.name}/`, `${path}/`), "") : line(fileLink(reference, path, entry.name), sizeNote(entry.size)));
  }
  const shown = offset + listing.entries.length;
  $("more").hidden = shown >= listing.total;
  $("more").onclick = guarded(() => browse(reference, folder, signal, shown));
  return listing;
}
