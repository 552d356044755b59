// Building the page, and putting numbers in words. Whatever comes from the gateway
// enters the page here, as text.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// report shows an error, or clears the last one.
export function report(error) {
  if (error?.name === "AbortError") return;
  $("alert").hidden = !error;
  $("alert").textContent = error?.message ?? "";
}

// guarded makes an event handler of a function that may fail.
export const guarded = (action) => async (event) => {
  try {
    report();
    await action(event);
  } catch (error) {
    report(error);
  }
};

export const number = (n) => n.toLocaleString("en");

export const count = (n, noun, plural = `${noun}s`) => `${number(n)} ${n === 1 ? noun : plural}`;

export const date = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export function ago(time) {
  const minutes = (Date.now() - new Date(time)) / 60_000;
  const [unit, length] = Object.entries({ day: 24 * 60, hour: 60, minute: 1 }).find(([, length]) => minutes >= length) ?? [];
  return unit ? `${count(Math.floor(minutes / length), unit)} ago` : "just now";
}

export const shortName = (store) => store.split(/[\\/]/).at(-1) || "store";

export function size(bytes) {
  let unit = 0;
  for (; bytes >= 1023.95; unit++) bytes /= 1024;
  return unit ? `${bytes.toFixed(1)} ${"KMGTPE"[unit - 1]}iB` : `${bytes} B`;
}

export function odds(chance) {
  if (chance >= 0.995) return "certain";
  if (chance >= 0.1) return `${Math.round(100 * chance)}%`;
  if (chance < 1e-12) return "negligible";
  return `1 in ${(1 / chance).toLocaleString("en", { maximumSignificantDigits: 2, compactDisplay: "long", notation: chance < 1.01e-6 ? "compact" : "standard" })}`;
}

// The percentage of lost chunks that each level is built for.
export const assumedLoss = { medium: 1, strong: 5, insane: 10, paranoid: 50 };
