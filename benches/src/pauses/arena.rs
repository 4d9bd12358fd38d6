//! The live set in gc-arena, with its default, incremental pacing.

use gc_arena::arena::CollectionPhase;
use gc_arena::{Arena, Gc, GcRefLock, RefLock, Rootable};

use super::live_set::{LiveSet, SHELF, TREE_DEPTH};
use crate::contestants::arena::trees::{Node, build, count};
use crate::contestants::{Contestant, Peer};

pub const CONTESTANT: Contestant = Contestant::Peer(Peer::GcArena);

type Shelf<'gc> = GcRefLock<'gc, [Option<Gc<'gc, Node<'gc>>>; SHELF]>;
type Roots<'gc> = Vec<Shelf<'gc>>;

pub struct Shelves {
    arena: Arena<Rootable![Roots<'_>]>,
    debt_per_slice: f64,
    slices: usize,
    cycles: usize,
}

impl Shelves {
    pub fn new(debt_per_slice: f64, shelves: usize) -> Self {
        let arena = Arena::<Rootable![Roots<'_>]>::new(|mc| {
            (0..shelves).map(|_| Gc::new(mc, RefLock::new([None; SHELF]))).collect()
        });
        Self { arena, debt_per_slice, slices: 0, cycles: 0 }
    }
}

impl LiveSet for Shelves {
    fn replace(&mut self, shelf: usize, place: usize) {
        self.arena.mutate(|mc, shelves| {
            shelves[shelf].borrow_mut(mc)[place] = Some(build(mc, TREE_DEPTH));
        });
        if self.arena.metrics().allocation_debt() > self.debt_per_slice {
            // Like `collect_debt`, but stops at the end of a cycle, so that cycles can be counted.
            self.arena.cycle_debt();
            self.slices += 1;
            self.cycles += usize::from(self.arena.collection_phase() == CollectionPhase::Sleeping);
        }
    }

    fn slices(&self) -> usize {
        self.slices
    }

    fn cycles(&self) -> usize {
        self.cycles
    }

    fn collect(&mut self) {
        self.arena.finish_cycle();
    }

    fn count(&self) -> u64 {
        self.arena.mutate(|_, shelves| {
            shelves.iter().flat_map(|shelf| *shelf.borrow()).flatten().map(count).sum()
        })
    }
}
