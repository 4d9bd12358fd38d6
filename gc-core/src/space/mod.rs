//! The memory that forwarded objects live in, and the two things that a collection does to an
//! object in any space: `moving` it and `freeing` it.

mod block;
mod block_list;
mod bump;
mod freeing;
mod moving;
mod stranded;

pub(crate) use block::{BlockSpace, CellRun};
pub(crate) use bump::BumpSpace;
#[cfg(feature = "serde")]
pub(crate) use freeing::free_cell;
pub(crate) use moving::{FreeCells, Moved, ToSpace};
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
