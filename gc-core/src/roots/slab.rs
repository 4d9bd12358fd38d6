//! Numbered places for the nodes of a list, in chunks, so that a few late nodes do not hold the memory of
//! all that came before them.

use alloc::collections::TryReserveError;
use alloc::vec::Vec;
use core::mem;
use core::ops::{Index, IndexMut};

use crate::bits::BitQueue;
use crate::fallible::{FallibleVec, list_bytes};

const CHUNK_LEN: usize = u64::BITS as usize;

struct Chunk<T> {
    /// A place that has been vacated keeps its stale item.
    items: Vec<T>,
    used: u64,
}

pub(super) struct Slab<T> {
    chunks: Vec<Chunk<T>>,
    with_room: BitQueue,
    /// The places that all the chunks have room for.
    capacity: usize,
}

impl<T> Slab<T> {
    pub(super) fn new() -> Self {
        Self { chunks: Vec::new(), with_room: BitQueue::default(), capacity: 0 }
    }

    /// Makes sure that the next `insert` allocates nothing, and gives the chunk that it will use.
    #[inline]
    pub(super) fn reserve(&mut self) -> Result<usize, TryReserveError> {
        let number = self.with_room.lowest().unwrap_or(self.chunks.len());
        if number == self.chunks.len() {
            self.with_room.reserve(number + 1)?;
            self.chunks.try_push(Chunk { items: Vec::new(), used: 0 })?;
            self.with_room.insert(number);
        }
        let chunk = &mut self.chunks[number];
        if chunk.used.trailing_ones() as usize == chunk.items.len() {
            // The first chunk grows gradually, since most heaps have few roots.
            let before = chunk.items.capacity();
            chunk.items.try_reserve(if number == 0 { 1 } else { CHUNK_LEN - chunk.items.len() })?;
            self.capacity += chunk.items.capacity() - before;
        }
        Ok(number)
    }

    /// Takes the lowest free place.
    #[inline]
    pub(super) fn insert(&mut self, item: T) -> Result<usize, TryReserveError> {
        let number = self.reserve()?;
        let chunk = &mut self.chunks[number];
        let offset = chunk.used.trailing_ones() as usize;
        match chunk.items.get_mut(offset) {
            Some(stale) => *stale = item,
            None => chunk.items.push(item),
        }
        chunk.used |= 1 << offset;
        if chunk.used == u64::MAX {
            self.with_room.remove(number);
        }
        Ok(number * CHUNK_LEN + offset)
    }

    #[inline]
    pub(super) fn vacate(&mut self, place: usize) {
        self.chunks[place / CHUNK_LEN].used &= !(1 << (place % CHUNK_LEN));
        self.with_room.insert(place / CHUNK_LEN);
    }

    #[inline]
    pub(super) fn get(&self, place: usize) -> Option<&T> {
        self.chunks.get(place / CHUNK_LEN)?.items.get(place % CHUNK_LEN)
    }

    #[inline]
    pub(super) fn get_mut(&mut self, place: usize) -> Option<&mut T> {
        self.chunks.get_mut(place / CHUNK_LEN)?.items.get_mut(place % CHUNK_LEN)
    }

    /// Frees the empty chunks, but for the first, and gives their bytes.
    pub(super) fn shed_capacity(&mut self) -> usize {
        let empty = self.chunks.iter_mut().skip(1).filter(|chunk| chunk.used == 0);
        let freed: usize = empty.map(|chunk| mem::take(&mut chunk.items).capacity()).sum();
        while self.chunks.len() > 1 && self.chunks.pop_if(|chunk| chunk.used == 0).is_some() {
            self.with_room.remove(self.chunks.len());
        }
        self.chunks.shed_capacity();
        self.capacity -= freed;
        freed * size_of::<T>()
    }

    pub(super) fn bytes(&self) -> usize {
        self.capacity * size_of::<T>() + list_bytes(&self.chunks)
    }
}

impl<T> Index<usize> for Slab<T> {
    type Output = T;

    #[inline]
    fn index(&self, place: usize) -> &T {
        &self.chunks[place / CHUNK_LEN].items[place % CHUNK_LEN]
    }
}

impl<T> IndexMut<usize> for Slab<T> {
    #[inline]
    fn index_mut(&mut self, place: usize) -> &mut T {
        &mut self.chunks[place / CHUNK_LEN].items[place % CHUNK_LEN]
    }
}
