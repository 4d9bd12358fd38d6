//! What depends on an object's death: finalization, interned strings, and the pruning of weak maps.
//! `mark/ephemerons.rs` traces their entries.

mod finalizers;
mod intern_table;
mod interned;
mod pruning;

pub(crate) use finalizers::Finalizers;
#[cfg(not(target_os = "none"))]
pub(crate) use intern_table::InternTable;
pub(crate) use intern_table::Search;
pub(super) use interned::Interned;
