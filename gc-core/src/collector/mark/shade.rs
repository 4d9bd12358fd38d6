//! Shading: the step that turns an object from white to grey.

use super::state::{Generations, Marks};
use super::{BATCH, Strategy};
use crate::collector::probe::Event;
use crate::fallible::FallibleVec;
use crate::handle::Handle;
use crate::object::{Flags, Location, Object};
use crate::platform::hints;
use crate::table::{Group, Slot, Slots};

/// The slots and the groups are separate arguments, which tells the optimiser that they do not
/// alias the marks.
impl Marks {
    /// Picks out the handles that may be white, prefetches their objects, and then shades them.
    #[inline(never)]
    pub(super) fn shade_many<'s, C: Strategy<'s>>(
        &mut self,
        slots: &Slots,
        groups: &[Group],
        strategy: &mut C,
        generations: Generations,
        handles: &[Handle],
    ) {
        let (mut white, mut found) = ([0_u8; BATCH], [None; BATCH]);
        for handles in handles.chunks(BATCH) {
            let count = if generations == Generations::YOUNG {
                // The handle's stamp rules out an old object with no load, which makes rescanning a
                // vector cheap.
                let young_stamp = self.young_stamp;
                sift(handles, &mut white, |handle| handle.stamp() == young_stamp)
            } else {
                sift(handles, &mut white, |handle| generations.is_white(groups, handle.index()))
            };
            let white = white[..count].iter().map(|&position| handles[usize::from(position)]);
            let found = &mut found[..count];
            for (place, handle) in found.iter_mut().zip(white.clone()) {
                *place = slots
                    .get(handle.index())
                    .inspect(|slot| hints::prefetch(slot.start().addr().get()));
            }
            // Young objects are already in the cache. For the others, the first slot decides
            // whether the batch is likely to be forwarded.
            if generations != Generations::YOUNG
                && let Some(Some(first)) = found.first()
                && first.word().is_forwarding()
            {
                found.iter().flatten().for_each(|slot| slot.prefetch_target());
            }
            for (handle, &slot) in white.zip(&*found) {
                self.shade_at(slots, groups, strategy, generations, handle, || slot);
            }
        }
    }

    #[inline(always)]
    pub(super) fn shade<'s, C: Strategy<'s>>(
        &mut self,
        slots: &Slots,
        groups: &[Group],
        strategy: &mut C,
        generations: Generations,
        handle: Handle,
    ) {
        self.shade_at(slots, groups, strategy, generations, handle, || slots.get(handle.index()));
    }

    #[inline(always)]
    fn shade_at<'a, 's, C: Strategy<'s>>(
        &mut self,
        slots: &'a Slots,
        groups: &[Group],
        strategy: &mut C,
        generations: Generations,
        handle: Handle,
        slot: impl FnOnce() -> Option<Slot<'a>>,
    ) {
        self.probe.note(Event::Edge(handle));
        let index = handle.index();
        let Some(group) = groups.get(index.group()) else { return };
        if generations.white(group) & index.bit() == 0 {
            return;
        }
        let Some(slot) = slot() else { return };
        let (location, Some(object)) = (slot.word().location(), slots.resolve_in(slot, handle))
        else {
            return;
        };
        if !C::try_mark(group, index) {
            return;
        }
        if object.header().has(Flags::KEY) {
            self.wake(object, handle, group);
        }
        if let Some(to_space) = strategy.to_space()
            && location == Location::Bump
            && to_space.copy(index, slot, object)
        {
            self.probe.note_address(index, slots, |to| Event::Copied { index, to });
            return;
        }
        let state = if group.young & index.bit() != 0 { &mut self.young } else { &mut self.old };
        if object.header().has(Flags::LEAF) && !self.probe.is_recording() {
            state.found.objects += 1;
            state.found.bytes += object.footprint();
            return;
        }
        if state.grey.try_push(index).is_err() {
            self.failed = true;
        }
        self.probe.note(Event::Marked(index));
    }

    #[cold]
    fn wake(&mut self, key: Object<'_>, handle: Handle, group: &Group) {
        key.change_flags(Flags::KEY, Flags::NONE);
        let state = self.of(group.young & handle.index().bit() == 0);
        self.failed |= state.waiting.woken.try_push(handle).is_err();
    }
}

/// Lists the positions of the handles that pass `test`, without a branch, and gives their number.
#[inline(always)]
fn sift(handles: &[Handle], passed: &mut [u8; BATCH], test: impl Fn(Handle) -> bool) -> usize {
    handles.iter().enumerate().fold(0, |count, (position, &handle)| {
        passed[count % BATCH] = position as u8;
        count + usize::from(test(handle))
    })
}
