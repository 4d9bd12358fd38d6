//! One marker in a round: it drains its own mark stacks, and trades packets of work with the
//! others.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use super::EAGER_QUANTUM;
use crate::collector::Budget;
use crate::collector::mark::{BATCH, Marker, Scratch, Strategy};
use crate::fallible::FallibleVec;
use crate::handle::{Handle, Index};
use crate::object::WORD;
use crate::threads::Pool;
use crate::trace::Sink;

/// A packet has half of a stack, up to this many objects.
const LARGEST_PACKET: usize = 4096;
/// How often an eager leader yields, at most, for its first packet to be taken.
const EAGER_YIELDS: usize = if cfg!(loom) { 0 } else { 1000 };

pub(super) enum Packet {
    Young(Vec<Index>),
    Old(Vec<Index>),
    /// Handles that have yet to be shaded. So a huge vector is shared while one marker is still
    /// tracing it.
    Edges(Vec<Handle>),
}

pub(in crate::collector) struct Worker<'a> {
    pool: &'a Pool<Packet>,
    /// Whether some marker is tracing inside a shared `Arc` or a reference, and how deeply this
    /// marker is. Only one may be at a time: two could enter a cycle at different places, and a
    /// `Trace` that takes locks would then deadlock.
    shared_is_entered: &'a AtomicBool,
    shared_depth: usize,
    quantum: usize,
    /// Wakes the other markers. The leader calls it when it first has a packet for them.
    summon: Option<&'a mut dyn FnMut()>,
    /// The work in the full batches of edges that the tracer has reported to this marker.
    edge_work: usize,
}

impl<'a> Worker<'a> {
    pub(super) fn new(
        pool: &'a Pool<Packet>,
        shared_is_entered: &'a AtomicBool,
        quantum: usize,
        summon: Option<&'a mut dyn FnMut()>,
    ) -> Self {
        Self { pool, shared_is_entered, shared_depth: 0, quantum, summon, edge_work: 0 }
    }

    fn share(&mut self, split: impl FnMut() -> Option<Packet>) -> bool {
        let is_open = self.pool.share(split);
        if let Some(summon) = self.summon.take_if(|_| self.pool.has_packets()) {
            summon();
            // Without yielding, the leader would finish a small heap before any other marker woke.
            let yields = if self.quantum == EAGER_QUANTUM { EAGER_YIELDS } else { 0 };
            (0..yields).take_while(|_| self.pool.has_packets()).for_each(|_| thread::yield_now());
        }
        is_open
    }
}

impl Strategy<'static> for Worker<'_> {
    const IS_PARALLEL: bool = true;

    /// Never waits, since the calling `Trace` may hold a lock. If another marker is inside a shared
    /// pointer, the object is deferred instead.
    fn enter_shared(&mut self) -> bool {
        let may_enter =
            self.shared_depth > 0 || !self.shared_is_entered.swap(true, Ordering::Acquire);
        self.shared_depth += usize::from(may_enter);
        may_enter
    }

    fn leave_shared(&mut self) {
        self.shared_depth -= 1;
        if self.shared_depth == 0 {
            self.shared_is_entered.store(false, Ordering::Release);
        }
    }

    #[inline(always)]
    fn give_away(&mut self, edges: &[Handle]) -> bool {
        edges.len() >= BATCH && {
            self.edge_work = self.edge_work.saturating_add(edges.len() * 2 * WORD);
            let mut edges = Some(edges);
            if self.edge_work >= self.quantum {
                self.share(|| {
                    let packet = copy_of(edges?)?;
                    edges = None;
                    Some(Packet::Edges(packet))
                });
            }
            edges.is_none()
        }
    }
}

impl Marker<'_, Worker<'_>> {
    /// Marks until the pool is closed, or until this marker has a reason to end the round.
    pub(super) fn work(&mut self, scratch: &mut Scratch) {
        let mut budget = Budget::of_work(self.strategy.quantum);
        while !self.marks.failed {
            if self.drain_alone::<true>(scratch, &mut budget) {
                let Some(packet) = self.strategy.pool.take() else { return };
                self.accept(packet);
                continue;
            }
            let marks = &mut *self.marks;
            let young_or_old = || {
                let young = split(&mut marks.young.grey).map(Packet::Young);
                young.or_else(|| split(&mut marks.old.grey).map(Packet::Old))
            };
            if !self.strategy.share(young_or_old) {
                return;
            }
            budget = Budget::of_work(self.strategy.quantum);
        }
    }
}

impl<'s, C: Strategy<'s>> Marker<'_, C> {
    pub(super) fn accept(&mut self, packet: Packet) {
        match packet {
            Packet::Young(grey) => {
                self.marks.failed |= self.marks.young.grey.try_extend(&grey).is_err()
            }
            Packet::Old(grey) => {
                self.marks.failed |= self.marks.old.grey.try_extend(&grey).is_err()
            }
            // `give_away` ignores less than a full batch, so these edges are not passed on again.
            Packet::Edges(edges) => edges.chunks(BATCH / 2).for_each(|edges| self.strong(edges)),
        }
    }
}

fn copy_of<T: Copy>(items: &[T]) -> Option<Vec<T>> {
    let mut copy = Vec::new();
    copy.try_extend(items).ok().map(|()| copy)
}

/// Splits a packet off the bottom of a mark stack. In a depth-first walk, the bottom entries lead
/// to the most objects.
fn split(stack: &mut Vec<Index>) -> Option<Vec<Index>> {
    let len = Some(LARGEST_PACKET.min(stack.len() / 2)).filter(|&len| len > 0)?;
    let (packet, rest) = (copy_of(&stack[..len])?, stack.len() - len);
    stack.copy_within(rest.., 0);
    stack.truncate(rest);
    Some(packet)
}
