//! When an arena collects.

use gc_arena::{Arena, Collect, Rootable, arena::Root};

/// An arena that collects as it goes.
pub struct Paced<R: for<'gc> Rootable<'gc>> {
    pub arena: Arena<R>,
}

impl<R: for<'gc> Rootable<'gc>> Paced<R>
where
    for<'gc> Root<'gc, R>: Collect<'gc> + Default,
{
    pub fn new() -> Self {
        Self { arena: Arena::<R>::new(|_| Default::default()) }
    }

    /// Pays the arena's allocation debt if that is large enough, and returns the arena.
    #[inline]
    pub fn paid(&mut self) -> &mut Arena<R> {
        if self.arena.metrics().allocation_debt() > 1024.0 {
            self.arena.collect_debt();
        }
        &mut self.arena
    }
}
