// The playground's command line.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { test } from "node:test";
import { playground } from "./programs.js";

test("with no arguments it writes the A to G page, and prints its path", () => {
  const { file, fates } = playground();
  assert.ok(existsSync(file));
  assert.deepEqual(fates, { moved: ["A", "B", "C", "G"], stayed: [], freed: ["D", "E", "F"] });
});

test("it takes a graph, pins and a file of the user's own", () => {
  const graph = ["--edges", "x:y, y:y", "--objects", "lone,p", "--roots", "x", "--pins", "p"];
  const { file, fates } = playground(...graph, "--out", "mine.html");
  assert.ok(file.endsWith("mine.html") && existsSync(file));
  assert.deepEqual(fates, { moved: ["x", "y"], stayed: ["p"], freed: ["lone"] });
});

const MISTAKES = [
  [["--edges=A-B"], /`A-B`.*FROM:TO/],
  [["--edges=A:B:C"], /`A:B:C`/],
  [["--roots=Z"], /--roots names `Z`/],
  [["--edges=x:y", "--pins=A"], /--pins names `A`/],
  [["--plan=copying"], /copying.*semi-space/],
  [["--young", "--plan=mark-sweep"], /--young.*mark-sweep/],
  [["--out=missing/page.html"], /cannot write .*missing/],
  [["--out"], /--out/],
  [["--colour"], /--colour/],
];

for (const [options, message] of MISTAKES) {
  test(`${options.join(" ")} is refused, with a message that names the mistake`, () => {
    const { status, stderr } = playground(...options);
    assert.equal(status, 2);
    assert.match(stderr, message);
  });
}
