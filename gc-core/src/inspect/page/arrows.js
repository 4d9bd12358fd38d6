// The arrows between cells. An edge is a handle, so it is drawn to wherever its entry points now.
/* global isResident, board, cells, element, scene */
/* exported drawArrows, legendOfArrows */

const canvas = document.getElementById("arrows");
const HEAD = { length: 8, halfWidth: 3.6 };

function shape(tag, attributes) {
  const made = document.createElementNS(canvas.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

function boxOf(cell) {
  const { offsetLeft: left, offsetTop: top, offsetWidth: width, offsetHeight: height } = cell;
  return { top, bottom: top + height, right: left + width, at: (share) => left + width * share };
}

/** A curve that ends in an arrowhead. `lead` is a path to its start, and the rest are points. */
function arrow(kind, lead, control1, control2, tip) {
  const angle = Math.atan2(tip[1] - control2[1], tip[0] - control2[0]);
  const back = (along, across) => [
    tip[0] - along * Math.cos(angle) - across * Math.sin(angle),
    tip[1] - along * Math.sin(angle) + across * Math.cos(angle),
  ];
  const scale = kind === "current" ? 1.4 : 1;
  const [length, halfWidth] = [HEAD.length * scale, HEAD.halfWidth * scale];
  const group = shape("g", { class: `arrow ${kind}` });
  group.append(
    shape("path", { d: `${lead} C${control1} ${control2} ${back(length - 1, 0)}` }),
    shape("polygon", { points: `${tip} ${back(length, halfWidth)} ${back(length, -halfWidth)}` }),
  );
  return group;
}

/** An arc between two cells of one line. In from-space it goes above, clear of other arrows. */
function arc(kind, from, to) {
  const [a, b] = [boxOf(from), boxOf(to)];
  const below = board.className === "roomy" && !from.closest("#from");
  const rightward = b.at(0) >= a.at(0);
  const [start, end] = [a.at(rightward ? 0.86 : 0.62), b.at(rightward ? 0.62 : 0.74)];
  const y = below ? a.bottom : a.top;
  const rise = Math.min(20 + Math.abs(end - start) / 10, 60) * (rightward ? 0.8 : 1.1);
  const peak = below ? y + rise : y - rise;
  const lean = (end - start) / 8;
  return arrow(kind, `M${start},${y}`, [start + lean, peak], [end - lean, peak], [end, y]);
}

/** `share` says how far along its cells each kind of arrow attaches, which keeps the kinds apart. */
function connect(kind, from, to, share) {
  const [a, b] = [boxOf(from), boxOf(to)];
  if (a.top === b.top) return arc(kind, from, to);
  const down = a.top < b.top;
  const [startY, endY] = down ? [a.bottom, b.top] : [a.top, b.bottom];
  // Edges that go up are set aside from those that go down, so that a cycle shows as two arrows.
  const [start, end] = [a, b].map((box) => box.at(down ? share : share + 0.14));
  const bend = (down ? 1 : -1) * Math.min(Math.abs(endY - startY) / 2, 46);
  return arrow(
    kind,
    `M${start},${startY}`,
    [start, startY + bend],
    [end, endY - bend],
    [end, endY],
  );
}

/** An arrow from a table entry to its object. It passes between the cells of other rows. */
function entryPointer(kind, entry, to) {
  const rowAbove = to.closest(".row").previousElementSibling;
  const [a, b] = [boxOf(entry), boxOf(to)];
  if (board.className !== "roomy" || rowAbove.id === "table") return connect(kind, entry, to, 0.2);
  const [gap, end, turn] = [a.at(0) - 7, b.at(0.2), boxOf(rowAbove.lastChild).bottom];
  const lead = `M${a.at(0.2)},${a.bottom} C${a.at(0.2)},${a.bottom + 16} ${gap},${a.bottom + 10} ${gap},${a.bottom + 30} V${turn}`;
  const middle = (turn + b.top) / 2;
  return arrow(kind, lead, [gap, middle], [end, middle], [end, b.top]);
}

/** A line from `start` that ends in a cross at `end`, where a dangling handle finds no object. */
function deadEnd(kind, start, [x, y]) {
  const group = shape("g", { class: `arrow ${kind}` });
  const cross = `M${x - 4},${y - 4} l8,8 m0,-8 l-8,8`;
  group.append(shape("path", { d: `M${start} L${x},${y} ${cross}` }));
  return group;
}

/** One dead end stands for all of an object's dangling handles. */
function danglingFrom(kind, cell) {
  const { at, bottom } = boxOf(cell);
  return deadEnd(kind, [at(0.42), bottom], [at(0.42), bottom + 18]);
}

/** The arrows that touch an object for which `wanted` returns true. */
function standingArrows(state, wanted) {
  const arrows = [];
  const isAlive = (object) => state.objects[object].status !== "dead";
  const home = (object) => cells.places[state.objects[object].place];
  scene.roots.forEach(({ target, late }, root) => {
    if (wanted(target) && isAlive(target) && (!late || state.readRoots.has(root))) {
      arrows.push(connect("edge", cells.roots[root], cells.entries[target], 0.5));
    }
  });
  scene.objects.forEach(({ edges, weak_edges, dangling }, object) => {
    if (!isAlive(object)) return;
    if (wanted(object) && !isResident(state.objects[object].place))
      arrows.push(entryPointer("pointer", cells.entries[object], home(object)));
    if (dangling.length > 0 && wanted(object, object))
      arrows.push(danglingFrom("dangling", home(object)));
    for (const [kind, targets] of Object.entries({ edge: edges, weak: weak_edges })) {
      for (const target of targets.filter((target) => isAlive(target) && wanted(object, target))) {
        arrows.push(connect(kind, home(object), home(target), 0.74));
      }
    }
  });
  return arrows;
}

function currentReference(state, { action, source, object }) {
  const home = (object) => cells.places[state.objects[object].place];
  if (action === "dangle") return [danglingFrom("current", home(source.object))];
  if (action !== "follow" || source === "hidden") return [];
  if (source.root === undefined) {
    return [connect("current", home(source.object ?? source.key), home(object), 0.74)];
  }
  return [
    connect("current", cells.roots[source.root], cells.entries[object], 0.5),
    entryPointer("current", cells.entries[object], home(object)),
  ];
}

/** Draws the arrows of the `hovered` object if there is one, or else all, or else this step's. */
function drawArrows(state, step, { all, hovered }) {
  const ofStep = (object, target) =>
    target === undefined ? object === step.object : object === state.scanning;
  const ofHovered = (object, target) => object === hovered || target === hovered;
  const wanted = hovered !== null ? ofHovered : all ? () => true : ofStep;
  canvas.replaceChildren(...standingArrows(state, wanted), ...currentReference(state, step));
}

function legendOfArrows() {
  const meanings = {
    current: "the handle being followed",
    edge: "handle",
    weak: scene.objects.some((object) => object.weak_edges.length > 0) && "weak map's value",
    dangling: scene.objects.some((object) => object.dangling.length > 0) && "dangling handle",
    pointer: scene.places.some(({ row }) => row !== "resident") && "forwarding word",
  };
  return Object.entries(meanings)
    .filter(([, meaning]) => meaning)
    .map(([kind, meaning]) => {
      const sample = shape("svg", { width: 38, height: 12 });
      sample.append(
        kind === "dangling"
          ? deadEnd(kind, [0, 6], [32, 6])
          : arrow(kind, "M0,6", [10, 6], [20, 6], [36, 6]),
      );
      const item = element("span", "key", meaning);
      item.prepend(sample);
      return item;
    });
}
