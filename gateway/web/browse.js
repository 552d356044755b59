// The files of a directory.

import { encodePath, getJSON, own } from "./api.js";
import { $, element, guarded, size } from "./dom.js";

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
      $("crumbs").lastChild.focus();
    }),
  }, label);
  const names = folder.split("/").slice(0, -1);
  $("crumbs").hidden = folder === "";
  $("crumbs").replaceChildren(opener("top /", ""), ...names.map((name, i) => opener(`${name} /`, `${names.slice(0, i + 1).join("/")}/`)));

  if (offset === 0) $("files").replaceChildren();
  for (const entry of listing.entries) {
    const link = entry.folder
      ? opener(`${entry.name}/`, `${folder}${entry.name}/`)
      : element("a", { href: `/bzz/${reference}/${encodePath(folder + entry.name)}`, download: entry.name }, entry.name);
    const note = entry.folder ? "" : entry.size < 0 ? "cannot be read" : size(entry.size);
    $("files").append(element("li", {}, link, element("span", { className: "muted" }, note)));
  }
  const shown = offset + listing.entries.length;
  $("more").hidden = shown >= listing.total;
  $("more").onclick = guarded(() => browse(reference, folder, signal, shown));
  return listing;
}
