// Runs the module that GC_WASM names on several workers. `.ci/targets wasm-threads` builds it and
// starts this. Each worker runs this file too.

import { once } from "node:events";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { Worker, isMainThread, workerData } from "node:worker_threads";

const WORKERS = 3;
const STACK_BYTES = 1 << 20;
/** In pages of 64 KiB. The maximum is the one that the module was linked with. */
const MEMORY = { initial: 64, maximum: 4096, shared: true };

/**
 * Runs `call`, and turns a trap into its panic's message.
 * @param {WebAssembly.Exports} exports
 * @param {WebAssembly.Memory} memory
 * @param {() => void} call
 */
function explaining(exports, memory, call) {
  try {
    call();
  } catch (cause) {
    const message = Buffer.from(memory.buffer, exports.message(), exports.message_len());
    throw new Error(message.toString(), { cause });
  }
}

if (isMainThread) {
  const compiled = new WebAssembly.Module(readFileSync(process.env.GC_WASM));
  for (const [plan, name] of ["semi-space", "mark-sweep", "generational"].entries()) {
    test(`${WORKERS} workers share a ${name} heap`, { timeout: 120_000 }, async (context) => {
      const memory = new WebAssembly.Memory(MEMORY);
      const { exports } = new WebAssembly.Instance(compiled, { env: { memory } });
      explaining(exports, memory, () => exports.set_up(plan, WORKERS));
      const places = Array.from({ length: WORKERS }, () => ({
        stackTop: exports.reserve(STACK_BYTES) + STACK_BYTES,
        locals: exports.reserve(exports.__tls_size.value),
      }));
      const workers = places.map(
        (place) =>
          new Worker(new URL(import.meta.url), { workerData: { compiled, memory, ...place } }),
      );
      // If one worker traps, the others wait for it for ever.
      context.after(() => Promise.all(workers.map((worker) => worker.terminate())));
      await Promise.all(workers.map((worker) => once(worker, "exit")));
      explaining(exports, memory, () => exports.check(WORKERS));
    });
  }
} else {
  const { compiled, memory, stackTop, locals } = workerData;
  const { exports } = new WebAssembly.Instance(compiled, { env: { memory } });
  exports.__stack_pointer.value = stackTop;
  exports.__wasm_init_tls(locals);
  explaining(exports, memory, () => exports.work());
}
