// Builds and runs the Rust programs that write the files under test.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const PLANS = ["semi-space", "mark-sweep", "generational"];

export const AWKWARD_LABELS = [
  "</script><img src=x>",
  "<!-- <script>",
  '"]; a -> b; \\',
  "&lt; \\N $& é😀",
];

export const folder = mkdtempSync(join(tmpdir(), "gc-browser-tests-"));
process.on("exit", () => rmSync(folder, { recursive: true }));

function buildExample(name) {
  // The Rust tests of the features have these options, so the libraries are built once.
  const unoptimised = "--config=profile.test.package.gc-tests.opt-level=0";
  const options = ["--profile=test", "--all-features", unoptimised];
  const messages = execFileSync(
    "cargo",
    ["build", ...options, "--example", name, "--message-format=json-render-diagnostics"],
    {
      cwd: join(import.meta.dirname, ".."),
      encoding: "utf8",
      stdio: ["ignore", "pipe", "inherit"],
    },
  );
  const lines = messages.trim().split("\n");
  return lines.map((line) => JSON.parse(line)).find((message) => message.executable).executable;
}

let playgroundProgram;

/** Runs the playground. `fates` says what it found had happened to each object in the real heap. */
export function playground(...options) {
  playgroundProgram ??= buildExample("step_through");
  const run = spawnSync(playgroundProgram, options, { cwd: folder, encoding: "utf8" });
  const lines = run.stdout.trim().split("\n");
  const named = (fate) =>
    lines
      .find((line) => line.startsWith(`${fate}: `))
      ?.slice(fate.length + 2)
      .split(", ")
      .sort() ?? [];
  const fates = { moved: named("Moved"), stayed: named("Stayed"), freed: named("Freed") };
  return { ...run, fates, file: lines.at(-1) };
}

/** Writes the fixtures, and gives a function from a name to its path. */
export function fixtures() {
  execFileSync(buildExample("browser_fixtures"), [folder, ...AWKWARD_LABELS]);
  return (name) => join(folder, name);
}

/** The playground's options for a tangled graph with cycles, garbage and a pin. */
export function tangle(size) {
  const names = Array.from({ length: size }, (_, number) => `n${number}`);
  const edges = names.flatMap((name, number) =>
    [(number * 7 + 3) % size, (number * number + 1) % size]
      .slice(0, number % 4 === 1 ? 1 : 2)
      .map((target) => `${name}:n${target}`),
  );
  return [`--objects=${names}`, `--edges=${edges}`, "--roots=n0,n11,n42", "--pins=n5"];
}
