//! The block space: objects that stay where they are.
//!
//! A block is a chunk cut into cells of one size class, with a bit for each free cell. A large object
//! is a block of one cell. Each class has a list of its blocks that have free cells.
//!
//! Invariants: a cell's bit is set only if no entry, corpse or [`CellRun`] has the cell. A block is on
//! its class's list exactly when it has a free cell. A block with every cell free is given up at once.

use std::ops::Range;
use std::ptr::NonNull;

use super::size_class::SMALLEST_CELL;
use super::{CLASSES, Site, SizeClass};
use crate::bits::low_bits;
use crate::error::AllocErrorKind;
use crate::memory::{Chunk, Memory, Span, UNIT, hints};
use crate::object::WORD;
use crate::table::Place;

const BITMAP_WORDS: usize = UNIT / SMALLEST_CELL / 64;
const NO_BLOCK: usize = usize::MAX;

/// Up to 64 free cells of one block, which one thread alone may fill.
#[derive(Clone, Copy)]
pub(crate) struct CellRun {
    first: NonNull<u8>,
    free: u64,
    cell_len: u32,
    word: u32,
    place: Place,
}

impl Default for CellRun {
    fn default() -> Self {
        Self { first: NonNull::dangling(), free: 0, cell_len: 0, word: 0, place: Place::BUMP }
    }
}

impl CellRun {
    #[inline(always)]
    pub(crate) fn take(&mut self) -> Option<Site> {
        if self.free == 0 {
            return None;
        }
        let len = self.cell_len as usize;
        // SAFETY: a set bit is a cell of the block, which lives as long as the run has a cell.
        let cell = unsafe { self.first.add(self.free.trailing_zeros() as usize * len) };
        self.free &= self.free - 1;
        hints::unpoison(Span { start: cell, len });
        Some(Site { cell, place: self.place })
    }
}

struct Block {
    /// `None` while the block's number is unused.
    chunk: Option<Chunk>,
    /// `None` for a large object.
    class: Option<SizeClass>,
    cell_len: usize,
    /// 2³² / `cell_len`, rounded up, which is exact for every offset in a unit.
    reciprocal: u64,
    cells: usize,
    free_cells: usize,
    previous: usize,
    next: usize,
    free: [u64; BITMAP_WORDS],
}

impl Block {
    #[inline(always)]
    fn span(&self) -> Span {
        self.chunk.as_ref().map_or_else(Span::default, Chunk::span)
    }

    /// The cell of the object whose value is at `address`. Its header is always inside the cell.
    #[inline(always)]
    fn cell_of(&self, address: usize) -> usize {
        let offset = address.wrapping_sub(WORD + self.span().addresses().start);
        ((offset as u64).wrapping_mul(self.reciprocal) >> 32) as usize
    }
}

#[derive(Clone, Copy)]
struct List {
    first: usize,
    last: usize,
}

pub(crate) struct BlockSpace {
    blocks: Vec<Block>,
    /// The head of a chain of unused numbers, through `next`.
    unused: usize,
    with_free_cells: [List; CLASSES],
    /// Covers every block that there has been.
    extent: Range<usize>,
}

impl Default for BlockSpace {
    fn default() -> Self {
        let with_free_cells = [List { first: NO_BLOCK, last: NO_BLOCK }; CLASSES];
        Self { blocks: Vec::new(), unused: NO_BLOCK, with_free_cells, extent: 0..0 }
    }
}

impl BlockSpace {
    /// Rules out most words that are not addresses in this space.
    pub(crate) fn extent(&self) -> Range<usize> {
        self.extent.clone()
    }

    /// A run with at least one cell.
    pub(crate) fn take_run(
        &mut self,
        class: SizeClass,
        memory: &mut Memory,
    ) -> Result<CellRun, AllocErrorKind> {
        if self.with_free_cells[class.number()].first == NO_BLOCK {
            let (cell_len, wanted) = (class.cell_len(), memory.chunk_len());
            let len = if wanted == UNIT { UNIT } else { (wanted / cell_len).max(1) * cell_len };
            let number = self.add_block(Some(class), cell_len, len, memory)?;
            self.link(number, class);
        }
        let number = self.with_free_cells[class.number()].first;
        let block = &mut self.blocks[number];
        let word =
            block.free.iter().position(|&free| free != 0).expect("a listed block has a free cell");
        let free = std::mem::take(&mut block.free[word]);
        block.free_cells -= free.count_ones() as usize;
        let run = CellRun {
            first: block.span().part(word * 64 * block.cell_len, block.cell_len).start,
            free,
            cell_len: block.cell_len as u32,
            word: word as u32,
            place: Place::in_block(number),
        };
        if block.free_cells == 0 {
            self.unlink(number, class);
        }
        Ok(run)
    }

    /// Takes back the cells of a run that were not used.
    pub(crate) fn give_run(&mut self, run: CellRun, memory: &mut Memory) {
        if let (Some(number), count @ 1..) = (run.place.block(), run.free.count_ones()) {
            self.set_free(number, run.word as usize, run.free, count as usize, memory);
        }
    }

    /// Room for one object, large or small.
    pub(crate) fn take_site(
        &mut self,
        footprint: usize,
        memory: &mut Memory,
    ) -> Result<Site, AllocErrorKind> {
        if let Some(class) = SizeClass::of(footprint) {
            let mut run = self.take_run(class, memory)?;
            let site = run.take().expect("a new run has a cell");
            self.give_run(run, memory);
            return Ok(site);
        }
        let number = self.add_block(None, footprint, footprint, memory)?;
        let block = &mut self.blocks[number];
        (block.free[0], block.free_cells) = (0, 0);
        hints::unpoison(block.span());
        Ok(Site { cell: block.span().start, place: Place::in_block(number) })
    }

    /// Frees the cell of the object whose value was at `address` in block `number`.
    ///
    /// # Safety
    ///
    /// No entry names the object, its destructor has finished, and it is freed only once.
    #[inline(always)]
    pub(crate) unsafe fn free(&mut self, number: usize, address: usize, memory: &mut Memory) {
        let block = &self.blocks[number];
        let cell = block.cell_of(address);
        if cfg!(asan) || memory.scribbles() {
            let span = block.span().part(cell * block.cell_len, block.cell_len);
            // SAFETY: the caller's promise.
            unsafe { hints::poison(span, memory.scribbles()) };
        }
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

    /// Puts a block that has gained its first free cell, or its last, where it now belongs.
    #[inline(never)]
    fn relist(&mut self, number: usize, was_full: bool, memory: &mut Memory) {
        let Block { class, cells, free_cells, .. } = self.blocks[number];
        match (class, was_full, free_cells == cells) {
            (Some(class), true, false) => self.link(number, class),
            (Some(class), false, true) => self.unlink(number, class),
            _ => {}
        }
        if free_cells == cells {
            let block = &mut self.blocks[number];
            block.chunk.take().into_iter().for_each(|chunk| memory.give(chunk));
            block.next = std::mem::replace(&mut self.unused, number);
        }
    }

    fn add_block(
        &mut self,
        class: Option<SizeClass>,
        cell_len: usize,
        len: usize,
        memory: &mut Memory,
    ) -> Result<usize, AllocErrorKind> {
        if self.unused == NO_BLOCK {
            if self.blocks.len() == Place::MAX_BLOCKS {
                return Err(AllocErrorKind::OutOfMemory);
            }
            self.blocks.try_reserve(1)?;
        }
        let chunk = memory.take(len)?;
        let Range { start, end } = chunk.span().addresses();
        let known = if self.extent.is_empty() { start..end } else { self.extent() };
        self.extent = known.start.min(start)..known.end.max(end + 1);
        let cells = len / cell_len;
        let block = Block {
            chunk: Some(chunk),
            class,
            cell_len,
            reciprocal: if cells == 1 { 0 } else { (1_u64 << 32).div_ceil(cell_len as u64) },
            cells,
            free_cells: cells,
            previous: NO_BLOCK,
            next: NO_BLOCK,
            free: std::array::from_fn(|word| low_bits(cells.saturating_sub(word * 64))),
        };
        let number = self.unused.min(self.blocks.len());
        match self.blocks.get_mut(number) {
            Some(unused) => self.unused = std::mem::replace(unused, block).next,
            None => self.blocks.push(block),
        }
        Ok(number)
    }

    /// Joins the back of the list, so that a sweep has moved on before the block is filled again.
    fn link(&mut self, number: usize, class: SizeClass) {
        let list = &mut self.with_free_cells[class.number()];
        let previous = std::mem::replace(&mut list.last, number);
        *self.blocks.get_mut(previous).map_or(&mut list.first, |block| &mut block.next) = number;
        (self.blocks[number].previous, self.blocks[number].next) = (previous, NO_BLOCK);
    }

    fn unlink(&mut self, number: usize, class: SizeClass) {
        let list = &mut self.with_free_cells[class.number()];
        let Block { previous, next, .. } = self.blocks[number];
        *self.blocks.get_mut(previous).map_or(&mut list.first, |block| &mut block.next) = next;
        *self.blocks.get_mut(next).map_or(&mut list.last, |block| &mut block.previous) = previous;
    }

    /// The addresses of the cell that holds the value at `address`, if that cell is in use.
    pub(crate) fn used_cell(&self, number: usize, address: usize) -> Option<Range<usize>> {
        let block = self.blocks.get(number).filter(|block| block.chunk.is_some())?;
        let cell = block.cell_of(address);
        let used = cell < block.cells && block.free[cell / 64] & (1 << (cell % 64)) == 0;
        used.then(|| block.span().part(cell * block.cell_len, block.cell_len).addresses())
    }

    /// Checks the counts and the lists, and gives the number of cells in use.
    pub(crate) fn check(&self) -> Result<usize, String> {
        let (mut used, mut with_free_cells) = (0, 0);
        for (number, block) in self.blocks.iter().enumerate().filter(|(_, b)| b.chunk.is_some()) {
            let free: usize = block.free.iter().map(|word| word.count_ones() as usize).sum();
            if free != block.free_cells || free >= block.cells {
                return Err(format!(
                    "block {number} has {free} free cells, but counts {}",
                    block.free_cells
                ));
            }
            used += block.cells - free;
            with_free_cells += usize::from(free > 0);
        }
        let members = |list: &List| {
            std::iter::successors(self.blocks.get(list.first), |block| self.blocks.get(block.next))
        };
        let listed = self.with_free_cells.iter().flat_map(members).take(self.blocks.len() + 1);
        match listed.filter(|block| block.chunk.is_some() && block.free_cells > 0).count() {
            listed if listed == with_free_cells => Ok(used),
            listed => {
                Err(format!("{with_free_cells} blocks have free cells, but {listed} are listed"))
            }
        }
    }
}

impl CellRun {
    /// The number of cells left.
    pub(crate) fn remaining(&self) -> usize {
        self.free.count_ones() as usize
    }
}
