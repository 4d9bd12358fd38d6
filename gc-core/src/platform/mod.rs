//! All that differs between targets and builds: locks, unwinding, the stack, and hints about memory.

pub(crate) mod hints;
pub(crate) mod stack;
pub(crate) mod sync;
pub(crate) mod unwind;
