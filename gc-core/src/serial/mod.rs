//! Saving and loading graphs with serde.
//!
//! The form is flat, so depth costs no stack: a version, the root value, and a table of objects in
//! the order in which they are first met. A handle is its object's position in the table. No type
//! is written: a handle to each object is read before the object, and gives its type.

mod form;
mod handles;
mod load;
mod maps;
mod meter;
mod metered;
mod objects;
mod save;
mod scout;

pub use load::LoadError;

/// The version that is written. Every earlier one must still load.
const VERSION: u32 = 1;
const NAME: &str = "GcGraph";
/// The fields are in alphabetical order too, so a tool that sorts keys does no harm.
const FIELDS: &[&str; 3] = &["gc_graph", "root", "table"];
