//! The block space: forwarded objects that a collection marks in place.
//!
//! A block is a chunk cut into cells of one size class, with a bit for each free cell. A large
//! object is a block of one cell. Each class has a list of its blocks that have free cells.
//!
//! Invariants: a cell's bit is set only if no slot or [`CellRun`] has the cell. A block is on its
//! class's list exactly when it has a free cell. A block with every cell free is given up at once.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::ops::Range;
use core::ptr::NonNull;

use super::block_list::BlockList;
use crate::bits::low_bits;
use crate::error::AllocErrorKind;
use crate::fallible::FallibleVec;
use crate::memory::{Chunk, Memory, UNIT};
use crate::object::{SMALLEST_CELL, SizeClass};
use crate::platform::hints;
use crate::span::Span;

const BITMAP_WORDS: usize = UNIT / SMALLEST_CELL / 64;
const FIRST_BLOCK: usize = 512;
pub(super) const NO_BLOCK: usize = usize::MAX;

/// Up to 64 free cells of one block, which one thread alone may fill.
#[derive(Clone, Copy, Default)]
pub(crate) struct CellRun {
    /// The cells that `free` has a bit for, whether it is set or not.
    cells: Span,
    free: u64,
    cell_len: u32,
    word: u32,
    block: usize,
}

impl CellRun {
    #[inline(always)]
    pub(crate) fn take(&mut self) -> Option<NonNull<u8>> {
        if self.free == 0 {
            return None;
        }
        let len = self.cell_len as usize;
        let offset = self.free.trailing_zeros() as usize * len;
        let cell = self.cells.start.map_addr(|first| first.saturating_add(offset));
        self.free &= self.free - 1;
        hints::unpoison(Span { start: cell, len });
        Some(cell)
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.free == 0
    }

    /// The number of cells left.
    pub(crate) fn remaining(&self) -> usize {
        self.free.count_ones() as usize
    }
}

pub(super) struct Block {
    chunk: Chunk,
    /// `None` for a large object.
    class: Option<SizeClass>,
    cell_len: usize,
    /// 2³² / `cell_len`, rounded up, which is exact for every offset in a unit.
    reciprocal: u64,
    cells: usize,
    free_cells: usize,
    previous: usize,
    next: usize,
    /// The next block in the same bucket of the [`BlockList`].
    pub(super) neighbour: usize,
    free: [u64; BITMAP_WORDS],
}

impl Block {
    #[inline(always)]
    fn span(&self) -> Span {
        self.chunk.span()
    }

    #[inline(always)]
    pub(super) fn holds(&self, address: usize) -> bool {
        self.span().addresses().contains(&address)
    }

    /// The unit of the address space in which the block starts.
    pub(super) fn first_unit(&self) -> usize {
        self.span().addresses().start / UNIT
    }

    fn span_of_cells(&self, first: usize, count: usize) -> Span {
        self.span().subspan(first * self.cell_len, count * self.cell_len)
    }

    /// The cell that `address`, which is in the block, lies in.
    #[inline(always)]
    fn cell_of(&self, address: usize) -> usize {
        let offset = address - self.span().addresses().start;
        ((offset as u64).wrapping_mul(self.reciprocal) >> 32) as usize
    }
}

struct List {
    first: usize,
    last: usize,
    /// The size of all the class's blocks, listed or not.
    class_bytes: usize,
}

impl Default for List {
    fn default() -> Self {
        Self { first: NO_BLOCK, last: NO_BLOCK, class_bytes: 0 }
    }
}

#[derive(Default)]
pub(crate) struct BlockSpace {
    blocks: BlockList,
    /// The blocks that have a free cell, indexed by class. The list is only as long as the classes
    /// in use need.
    with_free_cells: Vec<List>,
    /// The block that was found last. Objects that die together tend to lie together.
    recent: usize,
}

impl BlockSpace {
    /// A run with at least one cell.
    pub(crate) fn take_run(
        &mut self,
        class: SizeClass,
        memory: &mut Memory,
    ) -> Result<CellRun, AllocErrorKind> {
        self.with_free_cells.try_fill_to(class.number() + 1)?;
        if self.with_free_cells[class.number()].first == NO_BLOCK {
            // A class's blocks start small and double, so that a rare size takes little.
            let so_far = self.with_free_cells[class.number()].class_bytes;
            let wanted = memory.chunk_len().min(so_far.max(FIRST_BLOCK)).min(memory.available());
            let cell_len = class.cell_len();
            let len = if wanted == UNIT { UNIT } else { (wanted / cell_len).max(1) * cell_len };
            let number = self.add_block(Some(class), cell_len, len, memory)?;
            self.with_free_cells[class.number()].class_bytes += len;
            self.link(number, class);
        }
        let number = self.with_free_cells[class.number()].first;
        let block = &mut self.blocks[number];
        let word =
            block.free.iter().position(|&free| free != 0).expect("a listed block has a free cell");
        let free = core::mem::take(&mut block.free[word]);
        block.free_cells -= free.count_ones() as usize;
        let first = word * 64;
        let run = CellRun {
            cells: block.span_of_cells(first, (block.cells - first).min(64)),
            free,
            cell_len: block.cell_len as u32,
            word: word as u32,
            block: number,
        };
        if block.free_cells == 0 {
            self.unlink(number, class);
        }
        Ok(run)
    }

    /// Takes back the cells of a run that were not used.
    #[inline(never)]
    pub(crate) fn give_run(&mut self, run: CellRun, memory: &mut Memory) {
        if run.free != 0 {
            self.set_free(run.block, run.word as usize, run.free, run.remaining(), memory);
        }
    }

    /// Room for one object, large or small.
    pub(crate) fn take_cell(
        &mut self,
        footprint: usize,
        memory: &mut Memory,
    ) -> Result<NonNull<u8>, AllocErrorKind> {
        if let Some(class) = SizeClass::of(footprint) {
            let mut run = self.take_run(class, memory)?;
            let cell = run.take().expect("a new run has a cell");
            self.give_run(run, memory);
            return Ok(cell);
        }
        let number = self.add_block(None, footprint, footprint, memory)?;
        let block = &mut self.blocks[number];
        (block.free[0], block.free_cells) = (0, 0);
        hints::unpoison(block.span());
        Ok(block.span().start)
    }

    /// The block that holds `address`, which must be in one.
    #[inline(always)]
    fn block_at(&mut self, address: usize) -> usize {
        if !self.blocks.get(self.recent).is_some_and(|block| block.holds(address)) {
            self.recent = self.blocks.search(address);
        }
        self.recent
    }

    /// The number of cells in use in the block that holds `address`, and the number of all its
    /// cells. `None` for a large object, or if the block is the next to be filled, since its
    /// objects then have nowhere better to go.
    pub(crate) fn occupancy(&mut self, address: usize) -> Option<(usize, usize)> {
        let number = self.block_at(address);
        let Block { class, cells, free_cells, .. } = self.blocks[number];
        (self.with_free_cells[class?.number()].first != number)
            .then_some((cells - free_cells, cells))
    }

    /// Whether any block is cut into cells.
    pub(crate) fn has_small_objects(&self) -> bool {
        self.with_free_cells.iter().any(|list| list.class_bytes > 0)
    }

    /// The memory that the space takes beyond its blocks.
    pub(crate) fn list_bytes(&self) -> usize {
        self.blocks.bytes()
    }

    /// Takes one short step in shortening the list of blocks, and says whether to take another.
    pub(crate) fn trim_once(&mut self) -> bool {
        self.blocks.trim_once()
    }

    /// Releases the unused capacity of the list of blocks.
    pub(crate) fn shed_capacity(&mut self) {
        self.blocks.shed_capacity();
    }

    /// The cell that holds `address`.
    pub(super) fn cell_at(&mut self, address: usize) -> Span {
        let number = self.block_at(address);
        let block = &self.blocks[number];
        block.span_of_cells(block.cell_of(address), 1)
    }

    /// Lets the cell that holds `address` be used again. Only `freeing` calls this.
    #[inline(always)]
    pub(super) fn set_cell_free(&mut self, address: usize, memory: &mut Memory) {
        let number = self.block_at(address);
        let cell = self.blocks[number].cell_of(address);
        self.set_free(number, cell / 64, 1 << (cell % 64), 1, memory);
    }

    #[inline(always)]
    fn set_free(
        &mut self,
        number: usize,
        word: usize,
        cells: u64,
        count: usize,
        memory: &mut Memory,
    ) {
        let block = &mut self.blocks[number];
        debug_assert_eq!(block.free[word] & cells, 0, "a cell is freed twice");
        block.free[word] |= cells;
        let was_full = block.free_cells == 0;
        block.free_cells += count;
        if was_full || block.free_cells == block.cells {
            self.relist(number, was_full, memory);
        }
    }

    /// Lists a block that has gained its first free cell, or releases one whose cells are now all
    /// free.
    #[inline(never)]
    fn relist(&mut self, number: usize, was_full: bool, memory: &mut Memory) {
        let Block { class, cells, free_cells, .. } = self.blocks[number];
        match (class, was_full, free_cells == cells) {
            (Some(class), true, false) => self.link(number, class),
            (Some(class), false, true) => self.unlink(number, class),
            _ => {}
        }
        if free_cells == cells {
            self.remove_block(number, memory);
        }
    }

    fn remove_block(&mut self, number: usize, memory: &mut Memory) {
        let Block { chunk, class, .. } = self.blocks.remove(number);
        if let Some(class) = class {
            self.with_free_cells[class.number()].class_bytes -= chunk.len();
        }
        memory.give(chunk);
    }

    #[inline(never)]
    fn add_block(
        &mut self,
        class: Option<SizeClass>,
        cell_len: usize,
        len: usize,
        memory: &mut Memory,
    ) -> Result<usize, AllocErrorKind> {
        let cells = len / cell_len;
        let mut free = [0; BITMAP_WORDS];
        free[..cells / 64].fill(u64::MAX);
        free.get_mut(cells / 64).into_iter().for_each(|last| *last = low_bits(cells % 64));
        self.blocks.add(|| {
            Ok(Block {
                chunk: memory.take(len)?,
                class,
                cell_len,
                reciprocal: if cells == 1 { 0 } else { (1_u64 << 32).div_ceil(cell_len as u64) },
                cells,
                free_cells: cells,
                previous: NO_BLOCK,
                next: NO_BLOCK,
                neighbour: NO_BLOCK,
                free,
            })
        })
    }

    /// Adds a block at the back of its class's list, so that a sweep has moved on before the block
    /// is filled again.
    fn link(&mut self, number: usize, class: SizeClass) {
        let list = &mut self.with_free_cells[class.number()];
        let previous = core::mem::replace(&mut list.last, number);
        *self.blocks.get_mut(previous).map_or(&mut list.first, |block| &mut block.next) = number;
        (self.blocks[number].previous, self.blocks[number].next) = (previous, NO_BLOCK);
    }

    fn unlink(&mut self, number: usize, class: SizeClass) {
        let list = &mut self.with_free_cells[class.number()];
        let Block { previous, next, .. } = self.blocks[number];
        *self.blocks.get_mut(previous).map_or(&mut list.first, |block| &mut block.next) = next;
        *self.blocks.get_mut(next).map_or(&mut list.last, |block| &mut block.previous) = previous;
    }

    /// The addresses of each cell that is in use.
    pub(crate) fn used_cells(&self) -> impl Iterator<Item = Range<usize>> {
        self.blocks.iter().flat_map(|(_, block)| {
            let used =
                (0..block.cells).filter(|cell| block.free[cell / 64] & 1 << (cell % 64) == 0);
            used.map(|cell| block.span_of_cells(cell, 1).addresses())
        })
    }

    /// Checks the counts, the lists and the chains.
    #[inline]
    pub(crate) fn check(&self) -> Result<(), String> {
        let mut with_free_cells = 0;
        for (number, block) in self.blocks.iter() {
            let free: usize = block.free.iter().map(|word| word.count_ones() as usize).sum();
            if free != block.free_cells || free >= block.cells {
                return Err(format!(
                    "block {number} has {free} free cells, but counts {}",
                    block.free_cells
                ));
            }
            let start = block.span().addresses().start;
            if self.blocks.search_from(block.first_unit(), start) != Some(number) {
                return Err(format!("block {number} cannot be found by its address"));
            }
            with_free_cells += usize::from(free > 0);
        }
        let members = |list: &List| {
            core::iter::successors(self.blocks.get(list.first), |block| self.blocks.get(block.next))
        };
        let listed = self.with_free_cells.iter().flat_map(members).take(self.blocks.len() + 1);
        match listed.filter(|block| block.free_cells > 0).count() {
            listed if listed == with_free_cells => Ok(()),
            listed => {
                Err(format!("{with_free_cells} blocks have free cells, but {listed} are listed"))
            }
        }
    }
}
