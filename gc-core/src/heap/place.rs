//! The allocation path that every public `alloc` goes through: an inlined fast path, and one cold
//! function for all the rest.
#![allow(unsafe_code)]

use super::GenericHeap;
use crate::error::{AccessError, AllocError, Denial, OrPanic};
use crate::handle::Gc;
use crate::mode::{Mode, Storable};
use crate::mutator::Need;
use crate::object::Contents;
use crate::space::Site;
use crate::table::Flags;

/// Callers check that the contents are `Storable` in this mode, which is invariant 5.
impl<M: Mode> GenericHeap<M> {
    /// What the contents need, and room for that if the buffer has it.
    #[inline(always)]
    fn quick_site<C: Contents>(&self, contents: &C, rooted: bool) -> (Need, Option<Site>) {
        let outside = contents.outside_bytes();
        let (need, mutator) = (Need::of(contents, outside), &self.link.mutator);
        let diverted = mutator.add_outside(outside)
            || rooted && (!mutator.roots.has_room() || M::SHARED && self.link.stop_is_requested());
        (need, if diverted { None } else { mutator.bump(need) })
    }

    /// # Safety
    ///
    /// `site` was just given for these contents' `need`, and for the same `rooted`.
    #[inline(always)]
    unsafe fn fill<C: Contents>(
        &self,
        site: Site,
        need: Need,
        contents: C,
        rooted: bool,
    ) -> Gc<C::Target> {
        let mutator = &self.link.mutator;
        // SAFETY: a site comes with a free entry and, if rooted, a place on the root stack.
        unsafe {
            let handle = mutator.install(site, need, contents, M::SHARED);
            if rooted {
                mutator.roots.push_unchecked(handle);
            }
            Gc::from_handle(handle)
        }
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn place<C: Contents>(&mut self, contents: C) -> Gc<C::Target> {
        match self.quick_site(&contents, true) {
            // SAFETY: the site was just given.
            (need, Some(site)) => unsafe { self.fill(site, need, contents, true) },
            (_, None) => self.place_or_panic(contents),
        }
    }

    #[inline(always)]
    pub(super) fn try_place<C: Contents>(
        &mut self,
        contents: C,
    ) -> Result<Gc<C::Target>, AllocError<C>> {
        match self.quick_site(&contents, true) {
            // SAFETY: the site was just given.
            (need, Some(site)) => Ok(unsafe { self.fill(site, need, contents, true) }),
            (_, None) => self.place_slowly(contents),
        }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn place_or_panic<C: Contents>(&mut self, contents: C) -> Gc<C::Target> {
        self.place_slowly(contents).or_panic()
    }

    #[inline]
    fn place_slowly<C: Contents>(&mut self, contents: C) -> Result<Gc<C::Target>, AllocError<C>> {
        let need = Need::of(&contents, contents.outside_bytes());
        let site = match self.link.stocked_site(need) {
            Some(site) => site,
            None => match self.link.rooted_site(need, &|tracer| contents.trace(tracer)) {
                Ok(site) => site,
                Err(failure) => return Err(failure.holding(contents)),
            },
        };
        // SAFETY: the site was just given.
        Ok(unsafe { self.fill(site, need, contents, true) })
    }

    #[inline(always)]
    pub(super) fn try_place_unrooted<C: Contents>(
        &self,
        contents: C,
    ) -> Result<Gc<C::Target>, AllocError<C>> {
        let (need, site) = match self.quick_site(&contents, false) {
            (need, Some(site)) => (need, site),
            (need, None) => {
                std::hint::cold_path();
                match self.link.site(need) {
                    Ok(site) => (need, site),
                    Err(failure) => return Err(failure.holding(contents)),
                }
            }
        };
        // SAFETY: the site was just given.
        Ok(unsafe { self.fill(site, need, contents, false) })
    }

    /// Puts `value` in the room that `alloc_cyclic` made for it.
    pub(super) fn give_birth<T: Storable<M>>(
        &mut self,
        gc: Gc<T>,
        value: T,
    ) -> Result<(), AccessError> {
        if self.link.mutator.add_outside(value.outside_bytes()) {
            self.link.report_allocation();
        }
        let born = self.link.open(gc.handle(), Flags::WRITABLE).and_then(|room| {
            // SAFETY: only the call that made the room fills it, and on a shared heap the room is
            // rooted and so still that call's. Objects move only when this heap stops.
            unsafe { room.give_birth(value) }.map_err(|_| Denial::Dead)
        });
        born.map_err(|cause| AccessError::new(gc, cause))
    }
}
