// Runs the module that GC_WASM names. `.ci/targets wasm` builds it and starts this.

import assert from "node:assert/strict";
import { randomInt } from "node:crypto";
import { readFileSync, readdirSync } from "node:fs";
import { test } from "node:test";

const compiled = new WebAssembly.Module(readFileSync(process.env.GC_WASM));

/**
 * Gives `call` a fresh instance's exports, and turns a trap into its panic's message.
 * @param {(exports: WebAssembly.Exports) => void} call
 */
function run(call) {
  const { exports } = new WebAssembly.Instance(compiled, {});
  exports.keep_messages();
  try {
    call(exports);
  } catch (cause) {
    const len = exports.text_len();
    const start = exports.text(len);
    throw new Error(Buffer.from(exports.memory.buffer, start, len).toString(), { cause });
  }
}

test("the module imports nothing", () => {
  assert.deepEqual(WebAssembly.Module.imports(compiled), []);
});

const seed = Number(process.env.GC_SEED ?? randomInt(2 ** 31));
const cases = Number(process.env.GC_MODEL_CASES ?? 1000);
test(`the heap agrees with plain reachability (GC_SEED=${seed})`, () => {
  run((exports) => exports.model(seed, cases));
});

for (const name of ["every_heap", "without_a_clock", "with_a_clock", "long_chain"]) {
  test(name, () => run((exports) => exports[name]()));
}

for (const [path, stress] of [
  ["../../gc-tests/tests/lox/programs/", true],
  ["../../benches/lox/", false],
]) {
  const folder = new URL(path, import.meta.url);
  for (const name of readdirSync(folder)) {
    test(name, () =>
      run((exports) => {
        const source = readFileSync(new URL(name, folder));
        const start = exports.text(source.length);
        source.copy(new Uint8Array(exports.memory.buffer, start, source.length));
        exports.lox(stress);
      }),
    );
  }
}
