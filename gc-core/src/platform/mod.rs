//! All that differs between targets and builds: locks, unwinding, and hints about memory.

pub(crate) mod hints;
pub(crate) mod sync;
pub(crate) mod unwind;
