//! What depends on an object's death: finalization, and interned strings. The entries of weak maps
//! are in `mark/ephemerons.rs`.

mod finalizers;
mod intern_table;
mod interned;

pub(crate) use finalizers::Finalizers;
#[cfg(not(target_os = "none"))]
pub(crate) use intern_table::InternTable;
pub(crate) use intern_table::Search;
pub(super) use interned::Interned;
