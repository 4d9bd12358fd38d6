//! The list of the block space's blocks, found by number or by address.
//!
//! The list is also a hash table, from a unit of the address space to a chain of the blocks that
//! start in it. It has a bucket for each number, and uses linear hashing: a new number splits one
//! bucket, and dropping the last number merges one. So no step rehashes the whole table, and since
//! the blocks are boxed, growing the list moves only two words for each.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::mem;
use core::ops::{Index, IndexMut};

use super::block::{Block, NO_BLOCK};
use crate::bits::BitQueue;
use crate::error::AllocErrorKind;
use crate::fallible::{FallibleVec, list_bytes};
use crate::linear_hashing::{bucket_of, parent_of};
use crate::memory::UNIT;

/// How many unused numbers one step of trimming drops.
const TRIMMED_AT_ONCE: usize = 1024;

struct Entry {
    /// `None` while the number is unused. An array can be boxed without the risk of aborting.
    block: Option<Box<[Block; 1]>>,
    /// The first block of the bucket with this number.
    bucket: usize,
}

#[derive(Default)]
pub(super) struct BlockList {
    entries: Vec<Entry>,
    unused: BitQueue,
    blocks: usize,
}

impl BlockList {
    #[inline(always)]
    pub(super) fn get(&self, number: usize) -> Option<&Block> {
        self.entries.get(number)?.block.as_deref().map(|[block]| block)
    }

    #[inline(always)]
    pub(super) fn get_mut(&mut self, number: usize) -> Option<&mut Block> {
        self.entries.get_mut(number)?.block.as_deref_mut().map(|[block]| block)
    }

    /// Every block, with its number.
    pub(super) fn iter(&self) -> impl Iterator<Item = (usize, &Block)> {
        (0..self.entries.len()).filter_map(|number| Some((number, self.get(number)?)))
    }

    pub(super) fn len(&self) -> usize {
        self.blocks
    }

    pub(super) fn bytes(&self) -> usize {
        list_bytes(&self.entries) + self.blocks * size_of::<Block>()
    }

    /// The block that holds `address`, which must be in one. A header lies within a unit of its
    /// block's start, unless its type is aligned to more than that.
    #[inline(never)]
    pub(super) fn search(&self, address: usize) -> usize {
        let mut nearest_first = (0..=address / UNIT).rev();
        let found = nearest_first.find_map(|unit| self.search_from(unit, address));
        found.expect("a cell is in a block")
    }

    /// The block that holds `address`, if it is in the bucket of those that start in `unit`.
    pub(super) fn search_from(&self, unit: usize, address: usize) -> Option<usize> {
        let mut number = self.entries[self.bucket_of(unit)].bucket;
        while !self.get(number)?.holds(address) {
            number = self[number].neighbour;
        }
        Some(number)
    }

    fn bucket_of(&self, unit: usize) -> usize {
        // Neighbouring units keep different buckets, and large objects that lie a power of two
        // apart get different ones too.
        bucket_of(unit ^ unit >> 6 ^ unit >> 12, self.entries.len())
    }

    /// Adds the block that `make` gives, at the lowest unused number. It must have no neighbour.
    /// `make` is called only once nothing else can fail.
    pub(super) fn add(
        &mut self,
        make: impl FnOnce() -> Result<Block, AllocErrorKind>,
    ) -> Result<usize, AllocErrorKind> {
        let number = self.unused.lowest().unwrap_or(self.entries.len());
        if number == self.entries.len() {
            self.unused.reserve(number + 1)?;
            self.entries.try_push(Entry { block: None, bucket: NO_BLOCK })?;
            self.unused.insert(number);
            let chain = mem::replace(&mut self.entries[parent_of(number)].bucket, NO_BLOCK);
            self.hash_chain(chain);
        }
        let mut place = Vec::new();
        place.try_reserve_exact(1)?;
        place.try_push(make()?)?;
        self.entries[number].block = place.try_into().ok();
        self.unused.remove(number);
        self.blocks += 1;
        self.hash_chain(number);
        Ok(number)
    }

    /// Puts each block of a chain that is in no bucket into the one where it belongs.
    #[inline(never)]
    fn hash_chain(&mut self, mut number: usize) {
        while let Some(block) = self.get(number) {
            let bucket = self.bucket_of(block.first_unit());
            let before = mem::replace(&mut self.entries[bucket].bucket, number);
            number = mem::replace(&mut self[number].neighbour, before);
        }
    }

    pub(super) fn remove(&mut self, number: usize) -> Block {
        let [block] = *self.entries[number].block.take().expect("the number is in use");
        let bucket = self.bucket_of(block.first_unit());
        let mut link = &mut self.entries[bucket].bucket;
        while *link != number {
            let before = *link;
            link = &mut self[before].neighbour;
        }
        *link = block.neighbour;
        self.unused.insert(number);
        self.blocks -= 1;
        block
    }

    /// Drops some of the unused numbers at the end of the list, and says whether more may be left.
    pub(super) fn trim_once(&mut self) -> bool {
        (0..TRIMMED_AT_ONCE).all(|_| {
            let Some(last) = self.entries.pop_if(|last| last.block.is_none()) else { return false };
            self.unused.remove(self.entries.len());
            self.hash_chain(last.bucket);
            true
        })
    }

    pub(super) fn shed_capacity(&mut self) {
        self.entries.shed_capacity();
    }
}

impl Index<usize> for BlockList {
    type Output = Block;

    #[inline(always)]
    fn index(&self, number: usize) -> &Block {
        self.get(number).expect("the number is in use")
    }
}

impl IndexMut<usize> for BlockList {
    #[inline(always)]
    fn index_mut(&mut self, number: usize) -> &mut Block {
        self.get_mut(number).expect("the number is in use")
    }
}
