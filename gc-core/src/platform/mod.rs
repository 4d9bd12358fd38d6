//! All that differs between targets and builds: locks, a thread's own values, unwinding, the stack, and hints about memory.

pub(crate) mod ambient;
pub(crate) mod hints;
pub(crate) mod stack;
pub(crate) mod sync;
pub(crate) mod unwind;
