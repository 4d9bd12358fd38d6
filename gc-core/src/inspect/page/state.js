// The heap after any number of steps. It is replayed from the start, so going back needs no undoing.
/* exported scene, steps, stateAt */
"use strict";

const { scene, steps } = JSON.parse(document.getElementById("recording").textContent);

function firstState() {
  const slots = scene.slots.map(() => ({ holds: "nothing" }));
  scene.objects.forEach(({ slot }, object) => (slots[slot] = { holds: "object", object }));
  return {
    objects: scene.objects.map(({ slot, young }) => ({
      slot,
      status: scene.young && !young ? "old" : "unreached",
      marked: false,
    })),
    slots,
    stack: [],
    freeList: [],
    readRoots: new Set(),
    rescanned: new Set(),
    scanning: null,
  };
}

function relocate(state, object, slot) {
  state.slots[state.objects[object].slot] = { holds: "forwarding", object };
  state.slots[slot] = { holds: "object", object };
  state.objects[object].slot = slot;
  state.freeList = state.freeList.filter((cell) => cell.slot !== slot);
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
    const { slot } = state.objects[object];
    const inBlock = scene.slots[slot].row === "block";
    state.objects[object].status = "dead";
    state.slots[slot] = { holds: inBlock ? "free" : "corpse", object };
    if (inBlock) state.freeList.push({ slot, object });
  },
  move(state, { object, slot }) {
    relocate(state, object, slot);
  },
  release(state) {
    scene.slots.forEach(({ row }, slot) => {
      if (row === "from") state.slots[slot] = { holds: "nothing" };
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
