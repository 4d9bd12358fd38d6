//! The bump space: chunks that are filled from front to back and given up all at once.
//!
//! It knows nothing of the objects in it. Those that survive are copied out first.

use crate::error::AllocErrorKind;
use crate::memory::{Chunk, Memory, Span, hints};

#[derive(Default)]
pub(crate) struct BumpSpace {
    chunks: Vec<Chunk>,
    /// Empty chunks, kept for the mutators that last filled them.
    spare: Vec<Chunk>,
    /// What is left of the newest chunk.
    tail: Span,
    /// The bytes handed out, which bounds the size of the objects.
    used: usize,
}

impl BumpSpace {
    /// A space in which the first `used` bytes of `chunk` are taken. `list` is empty, with room for
    /// one chunk.
    pub(crate) fn resume(mut list: Vec<Chunk>, chunk: Chunk, used: usize) -> Self {
        let tail = chunk.span().part(used, chunk.len() - used);
        list.push(chunk);
        Self { chunks: list, spare: Vec::new(), tail, used }
    }

    pub(crate) fn used(&self) -> usize {
        self.used
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.chunks.is_empty()
    }

    pub(crate) fn spans(&self) -> impl Iterator<Item = Span> {
        self.chunks.iter().map(Chunk::span)
    }

    /// A buffer of `least` to `most` bytes. With `copy_reserve`, as much again is set aside.
    /// `user` says which mutator it is for.
    pub(crate) fn take_buffer(
        &mut self,
        least: usize,
        most: usize,
        copy_reserve: bool,
        user: usize,
        memory: &mut Memory,
    ) -> Result<Span, AllocErrorKind> {
        if self.tail.len < least {
            self.chunks.try_reserve(1)?;
            let mut chunk = match self
                .spare
                .iter()
                .rposition(|chunk| chunk.user == user && chunk.len() >= least)
            {
                Some(position) => self.spare.swap_remove(position),
                None => memory.take(memory.chunk_len().max(least))?,
            };
            chunk.user = user;
            self.tail = chunk.span();
            self.chunks.push(chunk);
        }
        let len = most.min(self.tail.len);
        if copy_reserve {
            memory.reserve(len)?;
        }
        let buffer = self.tail.split_off(len).expect("the tail is long enough");
        hints::unpoison(buffer);
        self.used += len;
        Ok(buffer)
    }

    /// Takes over the chunks of `other`, which then starts afresh. Changes nothing on failure.
    pub(crate) fn absorb(&mut self, other: &mut Self) -> Result<(), AllocErrorKind> {
        self.chunks.try_reserve(other.chunks.len())?;
        self.chunks.append(&mut other.chunks);
        (other.tail, other.used) = (Span::default(), 0);
        Ok(())
    }

    /// Hands over every chunk, newest first, so that the next round reuses them in the same order.
    pub(crate) fn drain(&mut self) -> impl Iterator<Item = Chunk> {
        (self.tail, self.used) = (Span::default(), 0);
        self.chunks.drain(..).rev().chain(self.spare.drain(..))
    }

    /// Empties the space as `release` does, but keeps its chunks for the same mutators.
    pub(crate) fn recycle(&mut self, memory: &mut Memory) {
        self.spare.drain(..).for_each(|chunk| memory.give(chunk));
        std::mem::swap(&mut self.spare, &mut self.chunks);
        self.spare.iter().for_each(|chunk| memory.poison(chunk));
        self.spare.reverse();
        (self.tail, self.used) = (Span::default(), 0);
    }

    /// Gives up every chunk. No entry, corpse or buffer may point into them.
    pub(crate) fn release(&mut self, memory: &mut Memory) {
        self.drain().for_each(|chunk| memory.give(chunk));
    }
}
