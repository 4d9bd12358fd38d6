//! What depends on an object's death: weak maps' entries, finalization, and interned strings.

mod finalizers;
mod intern_table;
mod interned;
#[allow(unsafe_code)]
mod prune;

pub(super) use finalizers::Finalizers;
#[cfg(not(target_os = "none"))]
pub(crate) use intern_table::InternTable;
pub(crate) use intern_table::Search;
pub(super) use interned::Interned;
