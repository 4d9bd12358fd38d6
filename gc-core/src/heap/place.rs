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
    /// This is the only step that runs user code, so it comes before any room is taken.
    #[inline(always)]
    fn quick_site<C: Contents>(&self, contents: &C, rooted: bool) -> Option<Site> {
        let mutator = &self.link.mutator;
        if mutator.add_outside(contents.outside_bytes())
            || rooted && (!mutator.roots.has_room() || M::SHARED && self.link.stop_is_requested())
        {
            return None;
        }
        mutator.bump(Need::of(contents))
    }

    /// # Safety
    ///
    /// `site` was just given for these contents, and for the same `rooted`.
    #[inline(always)]
    unsafe fn fill<C: Contents>(&self, site: Site, contents: C, rooted: bool) -> Gc<C::Target> {
        let mutator = &self.link.mutator;
        // SAFETY: a site comes with a free entry and, if rooted, a place on the root stack.
        unsafe {
            let handle = mutator.install(site, contents, M::SHARED);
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
            Some(site) => unsafe { self.fill(site, contents, true) },
            None => self.place_or_panic(contents),
        }
    }

    #[inline(always)]
    pub(super) fn try_place<C: Contents>(
        &mut self,
        contents: C,
    ) -> Result<Gc<C::Target>, AllocError<C>> {
        match self.quick_site(&contents, true) {
            // SAFETY: the site was just given.
            Some(site) => Ok(unsafe { self.fill(site, contents, true) }),
            None => self.place_slowly(contents),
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
        match self.link.rooted_site(Need::of(&contents), &|tracer| contents.trace(tracer)) {
            // SAFETY: the site was just given.
            Ok(site) => Ok(unsafe { self.fill(site, contents, true) }),
            Err(failure) => Err(failure.holding(contents)),
        }
    }

    #[inline(always)]
    pub(super) fn try_place_unrooted<C: Contents>(
        &self,
        contents: C,
    ) -> Result<Gc<C::Target>, AllocError<C>> {
        let site = match self.quick_site(&contents, false) {
            Some(site) => site,
            None => {
                std::hint::cold_path();
                match self.link.site(Need::of(&contents)) {
                    Ok(site) => site,
                    Err(failure) => return Err(failure.holding(contents)),
                }
            }
        };
        // SAFETY: the site was just given.
        Ok(unsafe { self.fill(site, contents, false) })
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
