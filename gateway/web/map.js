// The map of a file's groups. A small file gets a row for each group. A large one
// gets a tile for each run of groups, and rows for the chosen run and the weakest.

import { $, count, element, number, size } from "./dom.js";

const allRows = 24;
const weakestRows = 8;

const tally = (cell, state) => cell.shards.split(state).length - 1;
const isSound = (cell) => tally(cell, "g") === cell.shards.length;

function title(cell, manyFiles) {
  if (cell.node) return `directory node ${cell.path}`;
  const part = ["root and replicas", `from ${size(cell.offset)}`][cell.height] ?? `parents from ${size(cell.offset)}`;
  return manyFiles ? `${cell.path} · ${part}` : part;
}

function describe(cell) {
  const faults = { m: "missing", c: "corrupt", u: "unreachable" };
  const counts = Object.entries(faults).filter(([state]) => tally(cell, state)).map(([state, word]) => `${tally(cell, state)} ${word}`);
  return [`${tally(cell, "g")} of ${cell.shards.length} shards good`, ...counts].join(", ");
}

function row(cell, manyFiles) {
  const shards = [...cell.shards].map((state, i) => element("i", { className: i < cell.data ? state : `${state} parity` }));
  const state = cell.margin < 0 ? "lost" : isSound(cell) ? "" : "damaged";
  return element("div", { className: "group" },
    element("span", { title: title(cell, manyFiles) }, title(cell, manyFiles)),
    element("div", { className: "shards", role: "img", ariaLabel: describe(cell), title: describe(cell) }, ...shards),
    element("span", { className: state }, cell.margin < 0 ? `${-cell.margin} short` : `${cell.margin} spare`));
}

function tile(cell, i, manyFiles) {
  const state = cell.missing ? "m" : cell.corrupt ? "c" : isSound(cell) ? "g" : "u";
  const label = `${title(cell, manyFiles)}: ${describe(cell)}`;
  return element("i", { id: `tile-${i}`, className: state, role: "option", ariaLabel: label, title: label });
}

export function drawMap(all, manyFiles) {
  // A directory's own nodes are many, and of interest only when damaged.
  const cells = all.filter((cell) => !cell.node || cell.groups > 1 || !isSound(cell));
  const tiles = $("tiles");
  tiles.hidden = cells.length <= allRows;
  if (tiles.hidden) {
    $("map-note").textContent = "";
    $("groups").replaceChildren(...cells.map((cell) => row(cell, manyFiles)));
    return;
  }

  const groups = cells.reduce((sum, cell) => sum + cell.groups, 0);
  const run = Math.max(...cells.map((cell) => cell.groups));
  const weakest = cells.filter((cell) => !isSound(cell)).sort((a, b) => a.margin - b.margin).slice(0, weakestRows);
  $("map-note").textContent = `${count(groups, "group")}, ${run > 1 ? `${number(run)} to a tile, each shown by its worst` : "one to a tile"}. ` +
    `Below: the one you choose${weakest.length > 1 ? ", then the weakest" : ""}.`;
  tiles.replaceChildren(...cells.map((cell, i) => tile(cell, i, manyFiles)));

  let selected = 0;
  const select = (i) => {
    tiles.children[selected].ariaSelected = "false";
    selected = Math.min(Math.max(i, 0), cells.length - 1);
    tiles.children[selected].ariaSelected = "true";
    tiles.setAttribute("aria-activedescendant", `tile-${selected}`);
    $("groups").replaceChildren(...[...new Set([cells[selected], ...weakest])].map((cell) => row(cell, manyFiles)));
  };
  tiles.onclick = ({ target }) => target !== tiles && select([...tiles.children].indexOf(target));
  tiles.onkeydown = (event) => {
    const columns = getComputedStyle(tiles).gridTemplateColumns.split(" ").length;
    const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns, Home: -Infinity, End: Infinity }[event.key];
    if (!step) return;
    event.preventDefault();
    select(selected + step);
  };
  select(cells.indexOf(weakest[0]));
}
