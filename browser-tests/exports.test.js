// The exports, in their real readers: Graphviz, and the parser from Chrome's developer tools.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createReadStream } from "node:fs";
import { test } from "node:test";
import { diff, parse } from "heap-snapshot-toolkit";
import { AWKWARD_LABELS, PLANS, fixtures } from "./programs.js";

const fixture = fixtures();
const NODE = "browser_fixtures::Node";
const read = (name) => parse(createReadStream(fixture(`${name}.heapsnapshot`), "utf8"));

/** The nodes of a snapshot by label, or else by name. */
function nodesOf(snapshot) {
  const nodes = new Map();
  for (let index = 0; index < snapshot.nodeCount; index++) {
    const node = snapshot.createNode(index * snapshot.nodeFieldCount);
    let name = node.name();
    for (const edges = node.edges(); edges.hasNext(); edges.next()) {
      if (edges.edge.name() === "label") name = edges.edge.node().name();
    }
    if (node.type() !== "string") nodes.set(name, node);
  }
  return nodes;
}

for (const plan of PLANS) {
  test(`the tools find the right dominators and retained sizes under ${plan}`, async () => {
    const nodes = nodesOf(await read(`edges-${plan}`));
    const sizeOf = (...names) => names.reduce((sum, name) => sum + nodes.get(name).selfSize(), 0);
    assert.equal(nodes.get("left").retainedSize(), sizeOf("left"));
    assert.equal(nodes.get("shared").retainedSize(), sizeOf("shared", "value"));
    assert.equal(
      nodes.get("top").retainedSize(),
      sizeOf("top", "left", "right", "shared", "value"),
    );
    assert.equal(nodes.get("shared").distance() - nodes.get("top").distance(), 2);
    assert.ok(nodes.get("lost value").distance() < 0, "garbage has no distance from the roots");
    assert.equal(nodes.get("(Pinned)").retainedSize(), 1016);
  });

  test(`the tools match objects between two snapshots under ${plan}`, async () => {
    const changes = await diff(await read(`edges-${plan}`), await read(`edges-${plan}.later`));
    const counts = Object.values(changes).map((c) => [c.name, c.addedCount, c.removedCount]);
    assert.deepEqual(counts, [[NODE, 1, 2]]);
  });
}

test("the tools read a long list whole, and an empty heap", async () => {
  const snapshot = await read("long-generational");
  const nodes = nodesOf(snapshot);
  assert.equal(nodes.get("0").distance() - nodes.get("9999").distance(), 9999);
  assert.equal(nodes.get("9999").retainedSize(), snapshot.totalSize);
  assert.equal((await read("empty-generational")).totalSize, 0);
});

test("labels and type names reach the tools unchanged", async () => {
  const nodes = nodesOf(await read("awkward-generational"));
  for (const name of [...AWKWARD_LABELS, `browser_fixtures::Odd<'"', '<', '\\\\'>`]) {
    assert.ok(nodes.has(name), name);
  }
});

test("the tools show the names of edges, and the holders of dangling handles", async () => {
  const nodes = nodesOf(await read("dangling-generational"));
  const retainersOf = (name) => {
    const found = [];
    for (const all = nodes.get(name).retainers(); all.hasNext(); all.next()) {
      if (all.retainer.type() !== "weak")
        found.push([all.retainer.node().id(), all.retainer.name()]);
    }
    return found;
  };
  assert.deepEqual(retainersOf("last"), [[nodes.get("holder").id(), ".edges[2]"]]);
  const [[holder, name], ...others] = retainersOf("(dangling handles)");
  assert.deepEqual([holder, others], [nodes.get("holder").id(), []]);
  assert.match(name, /^\.edges\[1\] #0\.\d+$/);
  assert.equal(nodes.get("(dangling handles)").retainedSize(), 0);
});

/** What Graphviz draws: its lines of text, and the number of its arrows. */
function draw(name) {
  const graph = JSON.parse(
    execFileSync("dot", ["-Tjson", fixture(`${name}.dot`)], { encoding: "utf8" }),
  );
  const parts = [graph, ...graph.objects, ...graph.edges];
  const lines = parts.flatMap((part) => part._ldraw_ ?? []).flatMap((op) => op.text ?? []);
  return { lines, arrows: graph.edges.length };
}

test("Graphviz draws labels and type names as they are", () => {
  const { lines, arrows } = draw("awkward-generational");
  for (const line of [...AWKWARD_LABELS, `Odd<'"', '<', '\\\\'> #4`])
    assert.ok(lines.includes(line), line);
  assert.equal(arrows, AWKWARD_LABELS.length + 2);
});

test("Graphviz draws a weak map's keys, and the note on a large heap", () => {
  assert.ok(draw("edges-generational").lines.includes("while Node #1 lives"));
  assert.ok(draw("long-generational").lines.includes("Showing 150 of 10000 objects:"));
});

test("Graphviz draws the names of edges, and a dangling one", () => {
  const { lines, arrows } = draw("dangling-generational");
  for (const line of [".edges[0]", ".edges[1]", ".edges[2]", "dangling"])
    assert.ok(lines.includes(line), line);
  assert.equal(arrows, 4);
});
