// The heap after any number of steps. It is replayed from the start, so going back needs no undoing.
/* exported scene, steps, stateAt */
"use strict";

const { scene, steps } = JSON.parse(document.getElementById("recording").textContent);

function firstState() {
  const places = scene.places.map(() => ({ holds: "nothing" }));
  scene.objects.forEach(({ place }, object) => (places[place] = { holds: "object", object }));
  return {
    objects: scene.objects.map(({ place, young }) => ({
      place,
      status: scene.young && !young ? "old" : "unreached",
      marked: false,
    })),
    places,
    stack: [],
    freeList: [],
    readRoots: new Set(),
    rescanned: new Set(),
    scanning: null,
  };
}

function relocate(state, object, place) {
  state.places[state.objects[object].place] = { holds: "moved", object };
  state.places[place] = { holds: "object", object };
  state.objects[object].place = place;
  state.freeList = state.freeList.filter((cell) => cell.place !== place);
}

function popFromStack(state, object) {
  state.stack = state.stack.filter((other) => other !== object);
}

const ACTIONS = {
  follow(state, { source, object, outcome }) {
    if (source.root !== undefined) state.readRoots.add(source.root);
    if (outcome === "known" || outcome === "ignored") return;
    Object.assign(state.objects[object], { status: "reached", marked: true });
    if (outcome === "marked") state.stack.push(object);
    else relocate(state, object, outcome.copied);
  },
  scan(state, { object }) {
    popFromStack(state, object);
    state.scanning = object;
  },
  scanned(state, { object }) {
    popFromStack(state, object);
    state.scanning = null;
    state.objects[object].status = "scanned";
    if (scene.objects[object].remembered) state.rescanned.add(object);
  },
  keep(state, { object }) {
    state.objects[object].marked = false;
  },
  free(state, { object }) {
    const { place } = state.objects[object];
    const { row } = scene.places[place];
    state.objects[object].status = "dead";
    state.places[place] = { holds: row === "from" ? "garbage" : "free", object };
    if (row === "block") state.freeList.push({ place, object });
  },
  move(state, { object, place }) {
    relocate(state, object, place);
  },
  release(state) {
    scene.places.forEach(({ row }, place) => {
      if (row === "from") state.places[place] = { holds: "nothing" };
    });
  },
  end(state) {
    // The marks that are still on the stack belong to an incremental cycle, which goes on.
    if (!scene.young) state.stack = [];
    state.objects.forEach((object, at) => (object.marked = state.stack.includes(at)));
  },
};

function stateAt(position) {
  const state = firstState();
  for (const step of steps.slice(0, position + 1)) ACTIONS[step.action]?.(state, step);
  return state;
}
