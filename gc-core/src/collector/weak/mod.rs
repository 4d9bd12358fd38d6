//! What depends on an object's death: weak maps' entries, and finalization.

mod finalizers;
mod interned;
#[allow(unsafe_code)]
mod prune;

pub(super) use finalizers::Finalizers;
pub(super) use interned::Interned;
