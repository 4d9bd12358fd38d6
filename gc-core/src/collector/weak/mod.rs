//! What depends on an object's death: weak maps' entries, and finalization.

mod finalizers;
#[allow(unsafe_code)]
mod prune;

pub(super) use finalizers::Finalizers;
