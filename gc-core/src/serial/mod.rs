//! Saving and loading graphs with serde.
//!
//! The form is flat, so depth costs no stack: a version, the root value, and a table of objects in
//! the order in which they are first met. A handle is its object's position. A handle to each
//! object is read before the object, and gives the type to read it as.
//!
//! | File | Job |
//! | --- | --- |
//! | `save`, `scout`, `keyed` | Numbering the objects, and writing them |
//! | `reference`, `index` | What version 2 adds: handles that look like nothing else, and an index |
//! | `scope`, `form`, `load` | The calls that load; the graph's three fields; from positions to objects |
//! | `handles`, `objects`, `maps` | Each kind of handle and of object |
//! | `buffered` | A value that comes before its type is known |
//! | `meter`, `metered` | Watching what is read, for the limit's sake and for what is skipped |

mod buffered;
mod form;
mod handles;
mod index;
mod keyed;
mod load;
mod maps;
mod meter;
mod metered;
mod objects;
mod reference;
mod save;
mod scope;
mod scout;

pub use load::LoadError;
pub use scope::Loaded;

/// A version of the stored form. Every one must load for ever.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Version {
    One = 1,
    Two = 2,
}

const NAME: &str = "GcGraph";
/// Both versions have these, since a binary format is told the fields before the version is known.
const FIELDS: &[&str; 3] = &["gc_graph", "root", "table"];
