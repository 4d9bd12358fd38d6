//! The history of the objects that died last.

use alloc::vec::Vec;
use core::mem;

use super::Site;
use super::graph::{Graph, Hold, Period, push_fails};
use super::scan::EdgeKind;
use crate::collector::Collector;
use crate::fallible::FallibleVec;
use crate::handle::Handle;
use crate::platform::IS_SMALL;
use crate::sort;

/// How many deaths are remembered. `docs/rooting.md` states this number and the memory it takes.
pub(super) const MOST_GRAVES: usize = if IS_SMALL { 64 } else { 16_384 };
static_assertions::const_assert!(MOST_GRAVES * size_of::<Grave>() <= 1 << 20);

#[derive(Clone, Copy)]
pub(super) struct Grave {
    handle: Handle,
    pub(super) allocated: Site,
    pub(super) last_hold: Hold,
    pub(super) freed: Site,
}

/// A ring, in which a new grave replaces the oldest.
#[derive(Default)]
pub(super) struct Graves {
    ring: Vec<Grave>,
    next: usize,
}

impl Graves {
    pub(super) fn find(&self, handle: Handle) -> Option<&Grave> {
        let (newer, older) = self.ring.split_at(self.next);
        older.iter().chain(newer).rfind(|grave| grave.handle == handle)
    }

    /// Moves the dead objects out of `graph`. The call at `freed` has found them dead.
    pub(super) fn bury(&mut self, graph: &mut Graph, collector: &Collector, freed: Site) {
        let mut dead = Vec::new();
        for (&handle, record) in &graph.records {
            if !collector.is_live(handle) {
                // With no memory, the record waits for a later collection.
                _ = dead.try_push((record.held_in, handle));
            }
        }
        sort_by_age(&mut dead);
        pass_holds_down(graph, &dead, collector);
        // A collection may free more than the ring has room for. The objects that were held longest
        // are the likeliest to be used again, so they go in last.
        for (held_in, handle) in &mut dead {
            *held_in = graph.get(*handle).map_or(0, |record| record.held_in);
        }
        sort_by_age(&mut dead);
        for (_, handle) in dead {
            if let Some(record) = graph.records.remove(&handle) {
                self.add(Grave {
                    handle,
                    allocated: record.allocated,
                    last_hold: record.hold,
                    freed,
                });
            }
        }
    }

    fn add(&mut self, grave: Grave) {
        self.next %= MOST_GRAVES;
        if let Some(oldest) = self.ring.get_mut(self.next) {
            *oldest = grave;
        } else if self.ring.try_push(grave).is_err() {
            return;
        }
        self.next += 1;
    }
}

fn sort_by_age(dead: &mut [(Period, Handle)]) {
    sort::by_key(dead, |&(held_in, _)| held_in as usize);
}

/// Names a dead object as the last holder of each dead target that nothing else held as long.
/// `dead` is in the order in which the objects were let go.
fn pass_holds_down(graph: &mut Graph, dead: &[(Period, Handle)], collector: &Collector) {
    let mut holders = Vec::new();
    for &(_, first) in dead.iter().rev() {
        // With no memory, an object keeps its earlier holder.
        push_fails(&mut holders, first);
        while let Some(holder) = holders.pop() {
            let Some(record) = graph.get(holder) else { continue };
            let (hold, held_in) = (record.as_holder(None), record.held_in);
            graph.for_each_target(holder, &mut |handle, kind, target| {
                let is_later = target.held_in < held_in || matches!(target.hold, Hold::Nothing);
                if kind != EdgeKind::Key && is_later && !collector.is_live(handle) {
                    target.hold = hold;
                    if mem::replace(&mut target.held_in, held_in) != held_in {
                        push_fails(&mut holders, handle);
                    }
                }
            });
        }
    }
}
