// The rows of cells. They are built once and repainted for each step, so the layout never shifts.
// Names and labels go in as text, never as markup.
/* global scene, steps */
/* exported board, cells, element, fitBoard, isResident, legendOfCells, paintBoard */

const board = document.getElementById("board");
const copies = scene.plan === "semi-space";

/** Each status has a sign as well as a colour. */
const STATUSES = {
  unreached: { sign: "○", meaning: "not reached" },
  old: { sign: "◇", meaning: "old, left alone" },
  reached: { sign: "◐", meaning: copies ? "copied, not scanned" : "marked, not scanned" },
  scanned: { sign: "●", meaning: "scanned" },
  moved: { sign: "↪", meaning: "moved away" },
  dead: { sign: "✕", meaning: "dead" },
};

const ROWS = {
  from: copies
    ? { title: "From-space", hint: "emptied at the end", prefix: "from" }
    : { title: "Nursery", hint: "young objects", prefix: "young" },
  to: { title: "To-space", hint: "copies, side by side", prefix: "to" },
  block: {
    title: "Block space",
    hint: scene.plan === "generational" ? "old and pinned objects" : "nothing here moves",
    prefix: "block",
  },
  resident: { title: "Sized pages", hint: "entries that hold their objects" },
};

/** The width of a cell and the gap after it, in pixels. */
const PITCH = { widest: 132, narrowest: 76 };

function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function addRow(id, title, hint, kind = "memory") {
  const row = Object.assign(element("section", `row ${kind}`), { id });
  const heading = element("h2", "", title);
  heading.append(element("small", "", hint));
  const content = element("div", "cells");
  row.append(heading, content);
  board.append(row);
  return content;
}

function addCell(row) {
  const cell = element("div", "cell");
  cell.append(...["sign", "name", "detail", "address"].map((part) => element("span", part)));
  row.append(cell);
  return cell;
}

function addMemoryRows() {
  const placesIn = (row) => scene.places.filter((place) => place.row === row).length;
  const rows = {};
  for (const [row, { title, hint }] of Object.entries(ROWS)) {
    if (placesIn(row) > 0 || (copies && ["from", "to"].includes(row)))
      rows[row] = addRow(row, title, hint);
  }
  const places = scene.places.map(({ row }) => addCell(rows[row]));
  if (!copies) return { places, toSpace: [] };
  // To-space is as large as from-space, and the free pointer always needs a place to stand.
  const unused = Math.max(placesIn("from") - placesIn("to"), 1);
  for (let count = 0; count < unused; count++) {
    paintCell(addCell(rows.to), { status: count === 0 ? "nothing" : "nothing spare" });
  }
  return { places, toSpace: [...rows.to.children] };
}

/** The collector has a mark stack for each generation. */
function addStacks() {
  const pushed = steps.filter((step) => step.outcome === "marked");
  const ages = new Set(pushed.map((step) => scene.objects[step.object].young));
  if (ages.size === 0 && !copies) ages.add(true);
  return [...ages].map((young) => {
    const hint = ages.size === 1 ? "top at the right" : `of ${young ? "new" : "old"} objects`;
    return { young, row: addRow(`stack-${young ? "new" : "old"}`, "Mark stack", hint, "list") };
  });
}

function buildBoard() {
  const roots = addRow(
    "roots",
    "Roots",
    scene.young ? "only new ones are read" : "handles held outside",
  );
  const table = addRow("table", "Handle table", "forwarding words and marks ✓");
  const freesCells = steps.some(
    ({ action, object }) =>
      action === "free" && scene.places[scene.objects[object].place].row === "block",
  );
  return {
    roots: scene.roots.map(() => addCell(roots)),
    entries: scene.objects.map(() => addCell(table)),
    ...addMemoryRows(),
    remembered:
      scene.young && addRow("remembered", "Remembered set", "old, and written to", "list"),
    stacks: addStacks(),
    freeList:
      (freesCells ||
        (scene.plan === "mark-sweep" && scene.places.some(({ row }) => row === "block"))) &&
      addRow("free-list", "Free list", "cells to use again", "list"),
  };
}

const cells = buildBoard();

/** Puts each row on one line if there is room, or wraps it. Returns whether there was room. */
function fitBoard() {
  const rows = [...board.querySelectorAll(".memory .cells")];
  const pitch = rows[0].clientWidth / Math.max(1, ...rows.map((row) => row.children.length));
  const roomy = pitch >= PITCH.narrowest;
  board.className = roomy ? "roomy" : "compact";
  board.style.setProperty("--pitch", `${Math.floor(Math.min(pitch, PITCH.widest))}px`);
  return roomy;
}

function shortAddress(place) {
  return `@${scene.places[place].address.toString(16).slice(-4)}`;
}

function isResident(place) {
  return scene.places[place].row === "resident";
}

function addressOf(place) {
  return `${ROWS[scene.places[place].row].prefix} ${shortAddress(place)}`;
}

function shortName(object) {
  const { label, kind, entry } = scene.objects[object];
  return label ?? (board.className === "roomy" ? kind : `#${entry}`);
}

function paintCell(cell, { status, object, current = false, tip = "", ...parts }) {
  cell.className = `cell ${status}${current ? " current" : ""}`;
  cell.title = tip;
  cell.dataset.object = object ?? "";
  parts.sign ??= STATUSES[status]?.sign;
  for (const part of cell.children) {
    const text = parts[part.className] ?? "";
    // Setting the same text would still make the browser lay the cell out again.
    if (part.textContent !== text) part.textContent = text;
  }
}

function describe(object, place) {
  const { label, type_name, entry, bytes, pinned, dangling } = scene.objects[object];
  const address = `0x${scene.places[place].address.toString(16)}`;
  const facts = `entry ${entry}, ${bytes} bytes at ${address}${pinned ? ", pinned" : ""}`;
  return [label, type_name, facts, ...dangling].filter(Boolean).join("\n");
}

function paintRoots(state, step) {
  scene.roots.forEach(({ name, target, late }, root) => {
    const read = state.readRoots.has(root);
    paintCell(cells.roots[root], {
      status: late && !read ? "nothing" : "root",
      object: target,
      current: step.source?.root === root,
      ...((read || !late) && {
        sign: read ? "✓" : "",
        name: `#${scene.objects[target].entry}`,
        detail: name,
        tip: `${name}: ${scene.objects[target].name}`,
      }),
    });
  });
}

function paintEntries(state, step) {
  state.objects.forEach(({ place, status, marked }, object) => {
    const dead = status === "dead";
    paintCell(cells.entries[object], {
      status: dead ? "dead" : marked ? "entry marked" : "entry",
      object,
      current: step.object === object && !step.action.startsWith("scan"),
      sign: dead ? undefined : marked ? "✓" : "",
      name: `#${scene.objects[object].entry}`,
      detail: dead ? "free" : isResident(place) ? "resident" : addressOf(place),
      tip: dead ? "a free entry" : describe(object, place),
    });
  });
}

function handlesOf(object) {
  const { edges, weak_edges, dangling } = scene.objects[object];
  const handles = [...edges, ...weak_edges].map((target) => `#${scene.objects[target].entry}`);
  if (dangling.length > 0) handles.unshift("✕");
  return handles.length > 0 ? `→ ${handles.join(" ")}` : "";
}

function paintPlaces(state, step) {
  state.places.forEach(({ holds, object }, place) => {
    const cell = cells.places[place];
    if (holds === "nothing") return paintCell(cell, { status: "nothing" });
    const { status, place: home } = state.objects[object];
    const appearance = {
      object: { status, detail: handlesOf(object) },
      moved: { status: "moved", detail: "old copy" },
      garbage: { status: "dead" },
      free: { status: "dead", detail: isResident(place) ? "free entry" : "free cell" },
    }[holds];
    paintCell(cell, {
      ...appearance,
      object,
      current: step.object === object && home === place,
      name: shortName(object),
      address: `#${scene.objects[object].entry} ${shortAddress(place)}`,
      tip: describe(object, place),
    });
    cell.classList.toggle("scanning", holds === "object" && state.scanning === object);
    cell.classList.toggle("pinned", scene.objects[object].pinned);
  });
}

function paintPointers(state) {
  const inToSpace = state.objects.filter(({ place }) => scene.places[place].row === "to");
  const scan = inToSpace.filter(({ status }) => status === "scanned").length;
  cells.toSpace.forEach((cell, position) => {
    const here = [position === scan && "scan", position === inToSpace.length && "free"];
    cell.dataset.pointers = here.filter(Boolean).join(" = ");
  });
}

function chip(status, text) {
  return element("span", `chip ${status}`, `${STATUSES[status].sign} ${text}`);
}

function paintLists(state) {
  const named = (status, object) => chip(status, scene.objects[object].name);
  for (const { young, row } of cells.stacks) {
    const members = state.stack.filter((object) => scene.objects[object].young === young);
    row.replaceChildren(...members.map((object) => named("reached", object)));
  }
  if (cells.remembered) {
    const members = [...scene.objects.keys()].filter((object) => scene.objects[object].remembered);
    const status = (object) => (state.rescanned.has(object) ? "scanned" : "old");
    cells.remembered.replaceChildren(...members.map((object) => named(status(object), object)));
  }
  if (cells.freeList) {
    const freeCell = ({ place, object }) =>
      element(
        "span",
        "chip unreached",
        `${shortAddress(place)}: ${scene.objects[object].bytes} bytes`,
      );
    cells.freeList.replaceChildren(...state.freeList.map(freeCell));
  }
}

function paintBoard(state, step) {
  paintRoots(state, step);
  paintEntries(state, step);
  paintPlaces(state, step);
  paintPointers(state);
  paintLists(state);
}

function legendOfCells() {
  const unused = { old: !scene.young, moved: scene.plan === "mark-sweep" };
  const statuses = Object.keys(STATUSES).filter((status) => !unused[status]);
  return [
    ...statuses.map((status) => chip(status, STATUSES[status].meaning)),
    element("span", "chip unreached current", "this step"),
  ];
}
