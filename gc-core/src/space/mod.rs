//! The memory that forwarded objects live in, beside the table that leads to them.

#[allow(unsafe_code)]
mod block;
mod bump;
mod stranded;

pub(crate) use block::{BlockSpace, CellRun};
pub(crate) use bump::BumpSpace;
pub(crate) use stranded::Stranded;

use crate::memory::Memory;
use crate::table::Table;

/// The storage that every plan has. A plan that copies owns its bump space itself.
pub(crate) struct Spaces {
    pub(crate) table: Table,
    pub(crate) blocks: BlockSpace,
    pub(crate) stranded: Stranded,
    pub(crate) memory: Memory,
}
