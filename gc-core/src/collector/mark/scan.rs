//! Scanning: the step that turns an object from grey to black.
//!
//! Most objects never reach the mark stack. The handles that a scan reports stay on the tracer's
//! own stack, and are followed from there depth first, which is the order in which most structures
//! lie in memory. Each handle waits in a short queue while its object is prefetched. The object is
//! then marked and scanned in one visit. Handles that overflow the tracer's stack, or are left on
//! it, are shaded as usual.

use core::marker::PhantomData;
use core::mem;

use super::state::Generations;
use super::{Marker, RUN, Scratch, Strategy};
use crate::collector::budget::Budget;
use crate::collector::probe::Event;
use crate::fallible::FallibleVec;
use crate::handle::{Handle, Index};
use crate::mutator::barrier::{self, Watch};
use crate::object::{Flags, Object, WORD};
use crate::platform::hints;
use crate::table::{GROUP_LEN, Group, Slot, Slots, groups_of};
use crate::tally::Tally;
use crate::trace::{Mutability, Report, Tracer, estimate};

/// How many objects are prefetched at once: about as many misses as a core can have in flight.
const QUEUE_LEN: usize = 32;
/// An object counts as no more work than this, apart from the collections that it holds.
const LARGEST_WORK: usize = 256;

static_assertions::const_assert!(GROUP_LEN <= RUN);

/// Handles whose slots are being prefetched, oldest first.
struct PrefetchQueue<'a> {
    items: [Option<(Handle, Slot<'a>)>; QUEUE_LEN],
    pushed: usize,
    popped: usize,
}

impl<'a> PrefetchQueue<'a> {
    #[inline(always)]
    fn is_full(&self) -> bool {
        self.pushed - self.popped == QUEUE_LEN
    }

    #[inline(always)]
    fn push(&mut self, handle: Handle, slot: Slot<'a>) {
        hints::prefetch(slot.start().addr().get());
        self.items[self.pushed % QUEUE_LEN] = Some((handle, slot));
        self.pushed += 1;
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<(Handle, Slot<'a>)> {
        let oldest = self.items[self.popped % QUEUE_LEN].take()?;
        self.popped += 1;
        // The slot halfway along the queue has arrived by now, so its forwarded object can be
        // prefetched. If the objects are resident, reading that slot would only stall.
        if oldest.1.word().is_forwarding()
            && let Some((_, slot)) = self.items[(self.popped + QUEUE_LEN / 2) % QUEUE_LEN]
        {
            slot.prefetch_target();
        }
        Some(oldest)
    }
}

/// Why an object needs more work from the marker once the tracer is done.
#[derive(Clone, Copy)]
pub(super) enum Special {
    /// The object is a weak map, or no barrier can watch it.
    Scanned(Mutability),
    /// The object can be scanned only while no other marker runs.
    Deferred,
}

/// The state that scanning needs while the tracer has the marker mutably borrowed.
struct Scanner<'a, C> {
    slots: &'a Slots,
    arms_barriers: bool,
    found: Tally,
    special: &'a mut [(Index, Special); RUN],
    special_len: usize,
    /// The last reading of [`estimate::held_cells`].
    held_cells: usize,
    strategy: PhantomData<C>,
}

impl<'s, C: Strategy<'s>> Scanner<'_, C> {
    /// Traces an object and arms its barrier. Returns the work done.
    #[inline(always)]
    fn scan(&mut self, index: Index, object: Object<'_>, tracer: &mut Tracer<'_>) -> usize {
        if C::IS_PARALLEL && object.descriptor().is_weak_table() {
            self.note(index, Special::Deferred);
            return 0;
        }
        tracer.object = index;
        let (outside, bytes) = (object.trace(tracer), object.footprint());
        let mutability = tracer.take_mutability();
        if C::IS_PARALLEL && self.was_obstructed(tracer) {
            self.note(index, Special::Deferred);
            return work_of(bytes);
        }
        self.found += Tally::of_object(bytes, outside);
        let is_weak_table = !C::IS_PARALLEL && object.descriptor().is_weak_table();
        if Watch::of(object, mutability) != Watch::Armed || is_weak_table {
            self.note(index, Special::Scanned(mutability));
        } else if self.arms_barriers {
            barrier::arm(object, mutability);
        }
        work_of(bytes)
    }

    #[inline(always)]
    fn note(&mut self, index: Index, special: Special) {
        self.special[self.special_len] = (index, special);
        self.special_len += 1;
    }

    /// Whether the last object had a lock that could not be taken. Another marker may have held the
    /// lock, rather than the program.
    #[inline(always)]
    fn was_obstructed(&mut self, tracer: &mut Tracer<'_>) -> bool {
        let before = mem::replace(&mut self.held_cells, estimate::held_cells());
        tracer.take_blocked() || self.held_cells != before
    }

    /// Marks and scans the white objects of one generation that the tracer's stack leads to, until
    /// there are none or the budget is spent. `others` are the generations that the marker shades
    /// besides.
    #[inline(always)]
    fn follow_edges<const OLD: bool, const PACED: bool>(
        &mut self,
        groups: &[Group],
        others: Generations,
        tracer: &mut Tracer<'_>,
        budget: &mut Budget,
    ) {
        let own = if OLD { Generations::OLD } else { Generations::YOUNG };
        let mut queue = PrefetchQueue { items: [None; QUEUE_LEN], pushed: 0, popped: 0 };
        while self.special_len < RUN {
            while !queue.is_full()
                && let Some(handle) = tracer.pop()
            {
                if own.is_white(groups, handle.index()) {
                    self.slots
                        .get(handle.index())
                        .into_iter()
                        .for_each(|slot| queue.push(handle, slot));
                } else if others != Generations::NONE && others.is_white(groups, handle.index()) {
                    tracer.pass_on(handle);
                }
            }
            let Some((handle, slot)) = queue.pop() else { return };
            let (index, Some(object)) = (handle.index(), self.slots.resolve_in(slot, handle))
            else {
                continue;
            };
            let group = &groups[index.group()];
            // Another edge may have led to the object while this handle was in the queue.
            if !C::IS_PARALLEL && group.marked.get() & index.bit() != 0 {
                continue;
            } else if object.header().has(Flags::KEY) {
                tracer.pass_on(handle);
                continue;
            } else if !C::try_mark(group, index) {
                continue;
            }
            let work = if object.header().has(Flags::LEAF) {
                self.found += Tally::of_object(object.footprint(), 0);
                work_of(0)
            } else {
                self.scan(index, object, tracer)
            };
            if PACED && !budget.spend(work.wrapping_add(tracer.take_elements().wrapping_mul(WORD)))
            {
                break;
            }
        }
        core::iter::from_fn(|| queue.pop()).for_each(|(handle, _)| tracer.report(handle));
    }
}

#[inline(always)]
fn work_of(footprint: usize) -> usize {
    footprint.min(LARGEST_WORK) + 2 * WORD
}

impl<'s, C: Strategy<'s>> Marker<'_, C> {
    /// Scans until one generation's mark stack is empty, or if `PACED` until the budget is spent.
    #[inline(never)]
    pub(super) fn drain_stack<const OLD: bool, const PACED: bool>(
        &mut self,
        scratch: &mut Scratch,
        budget: &mut Budget,
    ) {
        let (mut run, groups) = ([Index(0); RUN], self.groups);
        let others =
            self.rules.generations.without(if OLD { Generations::OLD } else { Generations::YOUNG });
        // Following edges skips the shading step. A copying pass copies objects in that step, and a
        // recording shows it.
        let follows_edges = self.strategy.to_space().is_none() && !self.marks.probe.is_recording();
        while !(PACED && budget.is_exhausted()) {
            let affordable = if PACED { budget.grain() / work_of(6 * WORD) + 1 } else { RUN };
            let run = &mut run[..self.longest_run().min(affordable)];
            let run @ [_, ..] = self.marks.of(OLD).pop_run(run) else { break };
            let most = if OLD { budget.grain() / WORD } else { usize::MAX };
            let (found, _) = self.scan_run(run, most, scratch, |scanner, work, tracer| {
                let work = work.wrapping_add(tracer.take_elements().wrapping_mul(WORD));
                if (!PACED || budget.spend(work)) && follows_edges {
                    scanner.follow_edges::<OLD, PACED>(groups, others, tracer, budget);
                }
            });
            self.marks.of(OLD).found += found;
        }
    }

    /// Scans objects that are black already, or that the pass does not mark.
    pub(super) fn rescan(&mut self, run: &[Index], scratch: &mut Scratch) -> (Tally, Report) {
        estimate::roughly(|| self.scan_only(run, scratch))
    }

    /// Scans a run of objects, and shades what they point at.
    #[inline(never)]
    fn scan_only(&mut self, run: &[Index], scratch: &mut Scratch) -> (Tally, Report) {
        self.scan_run(run, usize::MAX, scratch, |_, _, _| {})
    }

    /// Scans one grey object that is on no stack, and shades what it points at.
    #[cfg(not(target_os = "none"))]
    pub(in crate::collector) fn blacken(&mut self, index: Index, scratch: &mut Scratch) {
        let scan = || self.scan_only(&[index], scratch).0;
        let (found, files) = estimate::counting_files(scan);
        self.state_of(index).found += Tally { files, ..found };
    }

    /// Marks every young object as alive, for mass promotion, and scans them in the order of their
    /// slots. With no edge among them to follow, that costs a fraction of marking them.
    pub(crate) fn blacken_young(&mut self, scratch: &mut Scratch) {
        let (groups, mut run) = (self.groups, [Index(0); GROUP_LEN]);
        let young = self.table.young_pages().iter().flat_map(|&page| groups_of(page));
        young
            .clone()
            .for_each(|group| groups[group].marked.update(|marked| marked | groups[group].young));
        self.rules.generations = self.rules.generations.without(Generations::YOUNG);
        for group in young.filter(|&group| groups[group].young != 0) {
            let indices = run.iter_mut().zip(Index::each(group, groups[group].young));
            let len = indices.map(|(place, index)| *place = index).count();
            let scan = || self.scan_only(&run[..len], scratch).0;
            let (found, files) = estimate::counting_files(scan);
            self.marks.young.found += Tally { files, ..found };
        }
    }

    /// Scans a run of objects with one tracer, so that their cache misses overlap, and calls `then`
    /// with the work done. Once the tracer has walked more than `most_elements`, the rest of the
    /// run goes back on the old mark stack. Only a run of old objects may have such a bound.
    #[inline(always)]
    fn scan_run(
        &mut self,
        run: &[Index],
        most_elements: usize,
        scratch: &mut Scratch,
        then: impl FnOnce(&mut Scanner<'_, C>, usize, &mut Tracer<'_>),
    ) -> (Tally, Report) {
        let (slots, arms_barriers, Scratch { batch, seen, special }) =
            (self.slots, self.rules.arms_barriers, scratch);
        self.marks.probe.note_address(run[0], slots, |address| Event::Scan { address });
        let mut scanner = Scanner {
            slots,
            arms_barriers,
            found: Tally::default(),
            special,
            special_len: 0,
            held_cells: if C::IS_PARALLEL { estimate::held_cells() } else { 0 },
            strategy: PhantomData,
        };
        let mut left = run.iter();
        let report = Tracer::run(
            self,
            batch,
            seen,
            #[inline(always)]
            |tracer| {
                let mut work = 0;
                while tracer.elements() <= most_elements
                    && let Some(&index) = left.next()
                {
                    let Some(object) = slots.object(index) else { continue };
                    work += scanner.scan(index, object, tracer);
                }
                then(&mut scanner, work, tracer);
            },
        );
        self.marks.failed |= left.any(|&index| self.marks.old.grey.try_push(index).is_err());
        for &(index, special) in &scanner.special[..scanner.special_len] {
            self.note_special(index, special);
        }
        self.end_scan(report);
        (scanner.found, report)
    }

    #[inline(never)]
    fn note_special(&mut self, index: Index, special: Special) {
        let Special::Scanned(mutability) = special else {
            return self.marks.failed |= self.marks.deferred.try_push(index).is_err();
        };
        let Some(object) = self.slots.object(index) else { return };
        let handle = Handle::new(index, object.header().stamp());
        if object.descriptor().is_weak_table() {
            self.note_weak_map(handle);
        }
        self.watch(handle, object, mutability);
    }

    /// Arms an object's barrier, or has it remembered if no barrier can watch it.
    pub(super) fn watch(&mut self, handle: Handle, object: Object<'_>, mutability: Mutability) {
        if self.rules.arms_barriers && barrier::arm(object, mutability) == Watch::AlwaysRemembered {
            self.marks.failed |= self.marks.always_remembered.try_push(handle).is_err();
        }
    }
}
