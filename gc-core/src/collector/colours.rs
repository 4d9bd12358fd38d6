//! The state of marking, and the step that turns an object from white to grey.
//!
//! An object is white until its mark bit is set, grey while it is on a stack or beyond to-space's
//! scan pointer, and black once traced. A small leaf goes straight from white to black.

use std::mem;

use super::AddressIndex;
use super::ephemerons::Waiting;
use super::probe::{Event, Probe};
use crate::fallible::FallibleVec;
use crate::handle::{Handle, Index};
use crate::memory::hints;
use crate::object::{Object, WORD};
use crate::table::{Entries, Entry, Flags, Group, Place};
use crate::tally::Tally;

/// How many handles are gathered before they are marked.
pub(super) const BATCH: usize = 256;
static_assertions::const_assert!(BATCH - 1 <= u8::MAX as usize);

/// The state of marking in one generation.
#[derive(Default)]
pub(super) struct Front {
    pub(super) grey: Vec<Index>,
    /// The black objects.
    pub(super) found: Tally,
    /// Values whose keys are in this generation.
    pub(super) waiting: Waiting,
    pub(super) addresses: AddressIndex,
}

impl Front {
    /// Moves the top of the stack into `run`, and gives the part filled.
    #[inline(always)]
    pub(super) fn pop_run<'r>(&mut self, run: &'r mut [Index]) -> &'r [Index] {
        let rest = self.grey.len().saturating_sub(run.len());
        let run = &mut run[..self.grey.len() - rest];
        match (&mut *run, &self.grey[rest..]) {
            ([only], [top]) => *only = *top,
            (run, top) => run.copy_from_slice(top),
        }
        self.grey.truncate(rest);
        run
    }

    /// Gives what was found, and forgets the rest.
    pub(super) fn finish(&mut self) -> Tally {
        let mut grey = mem::take(&mut self.grey);
        grey.clear();
        mem::replace(self, Self { grey, ..Self::default() }).found
    }
}

/// The state of marking, which lasts from one slice to the next.
#[derive(Default)]
pub(crate) struct Marks {
    pub(super) young: Front,
    pub(super) old: Front,
    /// Keys that were marked while values waited for them.
    pub(super) woken: Vec<Index>,
    /// The weak maps that have been traced.
    pub(super) weak_maps: Vec<Handle>,
    /// Traced objects that no barrier can watch, and that so stay remembered.
    pub(super) unwatched: Vec<Handle>,
    /// The scope roots below this have yet to be marked by the cycle.
    pub(super) unmarked_roots: usize,
    /// The handles read from extra roots and from remembered objects by this pause.
    pub(super) rescanned: usize,
    /// Some edge may have been missed, so nothing may be freed.
    pub(super) failed: bool,
    pub(crate) probe: Probe,
}

/// Which generations a pass marks, as masks over a group.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Reach {
    pub(super) young: u64,
    pub(super) old: u64,
}

impl Reach {
    pub(super) const YOUNG: Self = Self { young: u64::MAX, old: 0 };
    pub(super) const OLD: Self = Self { young: 0, old: u64::MAX };
    pub(super) const BOTH: Self = Self { young: u64::MAX, old: u64::MAX };

    #[inline(always)]
    fn white(self, group: &Group) -> u64 {
        (group.young & self.young | group.old & self.old) & !group.marked
    }

    #[inline(always)]
    pub(super) fn is_white(self, groups: &[Group], index: Index) -> bool {
        groups.get(index.group()).is_some_and(|group| self.white(group) & index.bit() != 0)
    }
}

/// What happens to an object of the bump space when it is marked.
pub(super) trait Copier {
    const COPIES: bool;

    /// Moves the object that `entry` names, and updates the entry.
    fn copy(&mut self, entry: &Entry, object: Object<'_>);

    fn has_grey(&self) -> bool;

    /// The next copy that has not been traced.
    fn next_grey<'a>(&mut self, entries: &'a Entries) -> Option<Object<'a>>;
}

/// Leaves it where it is.
pub(super) struct InPlace;

impl Copier for InPlace {
    const COPIES: bool = false;

    fn copy(&mut self, _: &Entry, _: Object<'_>) {}

    #[inline(always)]
    fn has_grey(&self) -> bool {
        false
    }

    #[inline(always)]
    fn next_grey<'a>(&mut self, _: &'a Entries) -> Option<Object<'a>> {
        None
    }
}

impl Marks {
    #[inline(always)]
    pub(super) fn front(&mut self, old: bool) -> &mut Front {
        if old { &mut self.old } else { &mut self.young }
    }

    /// Sifts out the white handles without a branch and starts loading their entries, then shades them.
    /// The table comes in as separate arguments, which tells the optimiser that nothing aliases.
    #[inline(never)]
    pub(super) fn shade_many<C: Copier>(
        &mut self,
        entries: &Entries,
        groups: &mut [Group],
        copier: &mut C,
        reach: Reach,
        handles: &[Handle],
    ) {
        let mut white = [0_u8; BATCH];
        for handles in handles.chunks(BATCH) {
            let mut count = 0;
            for (position, handle) in handles.iter().enumerate() {
                white[count % BATCH] = position as u8;
                count += usize::from(reach.is_white(groups, handle.index()));
            }
            let white = white[..count].iter().map(|&position| handles[usize::from(position)]);
            if reach.old != 0 {
                white
                    .clone()
                    .filter_map(|handle| entries.get(handle.index()))
                    .for_each(|entry| hints::prefetch(entry));
            }
            for handle in white {
                self.shade(entries, groups, copier, reach, handle);
            }
        }
    }

    #[inline(always)]
    pub(super) fn shade<C: Copier>(
        &mut self,
        entries: &Entries,
        groups: &mut [Group],
        copier: &mut C,
        reach: Reach,
        handle: Handle,
    ) {
        self.probe.note(Event::Edge(handle));
        let index = handle.index();
        let Some(group) = groups.get_mut(index.group()) else { return };
        if reach.white(group) & index.bit() == 0 {
            return;
        }
        let Some(entry) = entries.get(index) else { return };
        let meta = entry.meta();
        if !meta.matches(handle.stamp()) {
            return;
        }
        group.marked |= index.bit();
        if meta.has(Flags::KEY) {
            self.wake(entry, index);
        }
        if C::COPIES
            && meta.place() == Place::BUMP
            && let Some((entry, object)) = entries.occupant(index)
        {
            copier.copy(entry, object);
            self.probe.note(Event::Copied { index, to: entry.address().addr() });
            return;
        }
        let front = if group.young & index.bit() != 0 { &mut self.young } else { &mut self.old };
        if let Some(bytes) = meta.leaf_footprint()
            && !self.probe.is_recording()
        {
            front.found.objects += 1;
            front.found.bytes += bytes;
            return;
        }
        hints::prefetch(entry.address().wrapping_sub(WORD));
        if front.grey.try_push(index).is_err() {
            self.failed = true;
        }
        self.probe.note(Event::Marked(index));
    }

    #[cold]
    fn wake(&mut self, entry: &Entry, key: Index) {
        entry.change_flags(Flags::KEY, Flags::NONE);
        self.failed |= self.woken.try_push(key).is_err();
    }
}
