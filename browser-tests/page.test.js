// The step-through page, in a real browser.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { launch, open } from "./browser.js";
import { AWKWARD_LABELS, PLANS, fixtures, playground, tangle } from "./programs.js";

const fixture = fixtures();
const browser = await launch();
after(() => browser.close());

/** Opens `file` for one test, which fails if the page logs, throws or fetches anything. */
async function visit(t, file, viewport) {
  const { page, problems } = await open(browser, file, viewport);
  t.after(async () => {
    await page.close();
    assert.deepEqual(problems, []);
  });
  return page;
}

const texts = (page, selector) => page.locator(selector).allTextContents();
const count = (page, selector) => page.locator(selector).count();
const position = async (page) => Number(await page.locator("#slider").inputValue());
const goToStep = (page, words) => page.locator("#log li", { hasText: words }).first().click();

/** Goes to the end and back, and checks that each step looks the same both ways. */
async function walkThereAndBack(page) {
  const { forward, backward, steps } = await page.evaluate(() => {
    const pictures = new Map();
    const look = () => {
      const picture = ["board", "sentence"]
        .map((id) => document.getElementById(id).innerHTML)
        .join();
      if (!pictures.has(picture)) pictures.set(picture, pictures.size);
      return pictures.get(picture);
    };
    const steps = document.querySelectorAll("#log li").length;
    const walk = (button) => [
      look(),
      ...Array.from({ length: steps - 1 }, () => (document.getElementById(button).click(), look())),
    ];
    return { forward: walk("forward"), backward: walk("back"), steps };
  });
  assert.equal(new Set(forward).size, steps, "every step shows something new");
  assert.deepEqual(backward.reverse(), forward);
}

/** Compares the page's first and last states with what the playground read from the heap. */
async function checkFates(page, fates) {
  const places = () =>
    page.$$eval(":is(#from, #to, #block, #resident) .cell:not(.nothing, .dead, .moved)", (cells) =>
      Object.fromEntries(
        cells.map((cell) => [cell.querySelector(".name").textContent, cell.title]),
      ),
    );
  const first = await places();
  await page.keyboard.press("End");
  const last = await places();
  const names = (wanted) => Object.keys(first).filter(wanted).sort();
  const shown = {
    moved: names((name) => name in last && last[name] !== first[name]),
    stayed: names((name) => last[name] === first[name]),
    freed: names((name) => !(name in last)),
  };
  assert.deepEqual(shown, fates);
  assert.equal(await count(page, "#table .dead"), fates.freed.length);
  assert.equal(await count(page, "#from .cell:not(.nothing), #table .marked, .reached.cell"), 0);
}

const GRAPHS = { "7 objects": [], "7 objects and a pin": ["--pins=C"], "100 objects": tangle(100) };
const COLLECTIONS = [
  ...PLANS.map((plan) => [`--plan=${plan}`]),
  ["--young"],
  ["--young", "--resident"],
];

for (const [graph, options] of Object.entries(GRAPHS)) {
  for (const collection of COLLECTIONS) {
    test(`${graph}, ${collection}: steps undo, and the last state is the heap's`, async (t) => {
      const old = options.length > 1 ? ["--old=n0,n1,n2,n3,n50,n51"] : [];
      const { file, fates } = playground(...options, ...old, ...collection);
      const page = await visit(t, file);
      await walkThereAndBack(page);
      await checkFates(page, fates);
    });
  }
}

for (const plan of PLANS) {
  for (const name of ["edges", "blocked", "empty"]) {
    test(`the ${name} heap under ${plan} steps there and back`, async (t) => {
      await walkThereAndBack(await visit(t, fixture(`${name}-${plan}.html`)));
    });
  }
}

/** Deeper than the default graph, so that several objects are grey at once. */
const BUSHY = ["--objects=A,B,C,D,E,F,G", "--edges=A:C,A:F,B:D,C:F,D:B,D:G,E:G,G:E", "--roots=A,E"];

test("Cheney's pointers, colours and old copies are right in mid-collection", async (t) => {
  const page = await visit(t, playground(...BUSHY).file);
  await goToStep(page, "E points at G");
  assert.deepEqual(await texts(page, "#to .scanned .name"), ["A"]);
  assert.deepEqual(await texts(page, "#to .reached .name"), ["E", "C", "F", "G"]);
  assert.deepEqual(await texts(page, "#to .current .name"), ["G"]);
  assert.deepEqual(await texts(page, "#from .unreached .name"), ["B", "D"]);
  const pointers = await page.$$eval("#to .cell", (cells) => cells.map((c) => c.dataset.pointers));
  assert.deepEqual(pointers, ["", "scan", "", "", "", "free", ""]);
  assert.equal(await count(page, "#from .moved"), 5);
  assert.equal(await count(page, "#arrows .current"), 1);
  assert.equal(new Set(await texts(page, ":is(#from, #to) .sign:not(:empty)")).size, 4);
});

test("mark-sweep shows its marks, its stack and its free list", async (t) => {
  const page = await visit(t, playground(...BUSHY, "--plan=mark-sweep").file);
  await goToStep(page, "A points at F");
  assert.deepEqual(await texts(page, "#stack-new .chip"), ["◐ C", "◐ F"]);
  assert.deepEqual(await texts(page, "#table .marked .name"), ["#0", "#2", "#4", "#5", "#6"]);
  await goToStep(page, "D has no mark");
  assert.deepEqual(await texts(page, "#table .marked .name"), ["#4", "#5", "#6"]);
  assert.equal(await count(page, "#free-list .chip"), 2);
});

test("a young collection shows the remembered set and promotion", async (t) => {
  const page = await visit(t, playground(...BUSHY, "--young", "--old=A,G,D").file);
  assert.deepEqual(await texts(page, "#remembered .chip"), ["◇ A", "◇ D", "◇ G"]);
  await goToStep(page, "B survived");
  assert.deepEqual(await texts(page, "#from .moved .name"), ["B"]);
  assert.deepEqual(await texts(page, "#block .current .name"), ["B"]);
});

test("a resident object has no forwarding word, and is promoted where it lies", async (t) => {
  const page = await visit(t, playground(...BUSHY, "--young", "--resident").file);
  await page.locator("#all-arrows").check();
  await goToStep(page, "G survived, and is resident");
  assert.deepEqual(await texts(page, "#resident .current .name"), ["G"]);
  assert.deepEqual(await texts(page, "#resident .dead .name"), ["B", "D"]);
  assert.deepEqual(new Set(await texts(page, "#table .entry .detail")), new Set(["resident"]));
  assert.equal(await count(page, "#from, #block, #arrows .pointer"), 0);
});

test("the keys, the slider and the buttons move between steps, and stop at the ends", async (t) => {
  const page = await visit(t, playground().file);
  const last = (await count(page, "#log li")) - 1;
  const keys = { ArrowLeft: 0, ArrowRight: 1, End: last, Home: 0 };
  for (const [key, expected] of Object.entries(keys)) {
    await page.keyboard.press(key);
    assert.equal(await position(page), expected, key);
  }
  await page.locator("#slider").fill("5");
  await page.keyboard.press("ArrowRight");
  assert.deepEqual(await texts(page, "#sentence"), await texts(page, "#log li:nth-child(7)"));
  await page.click("#last");
  await page.keyboard.press("ArrowRight");
  assert.equal(await position(page), last);
});

test("play advances by itself, pauses, and stops at the end", async (t) => {
  const page = await visit(t, playground().file);
  await page.clock.install();
  await page.clock.pauseAt(Date.now() + 60_000);
  await page.click("#play");
  await page.clock.runFor(1500);
  await page.click("#play");
  await page.clock.runFor(60_000);
  assert.equal(await position(page), 3);
  await page.click("#play");
  await page.clock.runFor(60_000);
  assert.equal(await position(page), (await count(page, "#log li")) - 1);
  assert.deepEqual(await texts(page, "#play"), ["Play"]);
});

test("a crowded page draws the arrows of the step or of the object under the pointer", async (t) => {
  const page = await visit(t, playground(...tangle(100)).file);
  assert.equal(await count(page, "#arrows .arrow"), 0);
  await page.hover("#table .cell >> nth=7");
  assert.equal(await count(page, "#arrows .pointer"), 1);
  await page.check("#all-arrows");
  assert.equal(await count(page, "#arrows .pointer"), 100);
});

test("no cell is out of sight sideways, even on a phone", async (t) => {
  const page = await visit(t, playground().file, { width: 390, height: 800 });
  const edges = await page.$$eval(".cell", (cells) =>
    cells.map((c) => c.getBoundingClientRect().right),
  );
  assert.ok(Math.max(...edges) <= 390);
});

test("labels and type names stay text", async (t) => {
  const page = await visit(t, fixture("awkward-mark-sweep.html"));
  const names = await texts(page, "#block .name");
  for (const label of [...AWKWARD_LABELS, `Odd<'"', '<', '\\\\'>`])
    assert.ok(names.includes(label), label);
  assert.equal(await count(page, "img"), 0);
});

test("a large heap is cut down, with a note", async (t) => {
  const page = await visit(t, fixture("long-semi-space.html"));
  assert.match(await page.textContent("#notes"), /Showing 200 of 10000 objects/);
  await page.keyboard.press("End");
  assert.equal(await count(page, "#to .scanned"), 200);
});

for (const plan of PLANS) {
  test(`a dangling handle is drawn as a dead end under ${plan}`, async (t) => {
    const page = await visit(t, fixture(`dangling-${plan}.html`));
    assert.equal(await count(page, "#arrows .dangling"), 1);
    assert.match(await page.textContent("#legend"), /dangling handle/);
    const holder = page.locator(".cell", { hasText: "→ ✕" });
    assert.match(
      await holder.getAttribute("title"),
      /^holder\n.*dangling #0\.\d+, by \.edges\[1\]$/s,
    );
    await goToStep(page, "an object that is gone");
    assert.equal(await count(page, "#arrows .current"), 1);
  });
}
