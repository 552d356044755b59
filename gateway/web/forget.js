// Taking an entry off the list, and putting it back.

import { own, postJSON } from "./api.js";
import { $, date, guarded } from "./dom.js";
import { open, titleOf, versionsOf } from "./entries.js";

function confirmed(entry) {
  const versions = versionsOf(entry).length;
  $("confirm-title").textContent = versions > 1 ? `Forget the version of ${titleOf(entry)} from ${date(entry.time)}?` : `Forget ${titleOf(entry)}?`;
  $("confirm").returnValue = "";
  $("confirm").showModal();
  for (const choice of ["keep", "forget"]) $(`confirm-${choice}`).onclick = () => $("confirm").close(choice);
  return new Promise((resolve) => ($("confirm").onclose = () => resolve($("confirm").returnValue === "forget")));
}

// forget asks first, and offers to undo it afterwards. It calls refresh after each change.
export async function forget(entry, refresh) {
  if (!(await confirmed(entry))) return;
  const change = async (undo) => {
    await postJSON(`${own}/forget/${entry.reference}?${new URLSearchParams({ name: entry.name, undo })}`);
    await refresh();
  };
  await change(false);
  location.hash = "";
  $("forgotten-text").textContent = `Forgot ${titleOf(entry)}. Its data stays until “propolis prune” runs.`;
  $("forgotten").hidden = false;
  $("undo").onclick = guarded(async () => {
    await change(true);
    $("forgotten").hidden = true;
    open(entry);
  });
}
