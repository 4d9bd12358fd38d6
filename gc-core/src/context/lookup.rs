//! Upgrading weak references, finding interned text, and listing roots. On a shared heap, these
//! seldom need the heap's lock.

use super::stop::Whereabouts;
use super::{Context, Runtime, RuntimeRef};
use crate::checks::Use;
use crate::collector::{NO_ROOTS, Search};
use crate::error::Failure;
use crate::handle::Handle;
use crate::memory::Urgency;
use crate::mutator::Mutator;
use crate::proof::OneThread;
use crate::roots::Registration;
#[cfg(not(target_os = "none"))]
use crate::roots::RootKind;
use crate::table::Serial;

impl Context {
    /// The serial number for a weak reference to a live object. With a watcher it is disguised, so
    /// that `upgrades` need look for a watcher only when it is about to fail.
    pub(crate) fn serial_of(&self, handle: Handle) -> Serial {
        let serial = self.with(|runtime| {
            runtime.collector.spaces_mut().table.slots.serials.assign(handle.index())
        });
        if self.settings.is_watched { serial.disguised() } else { serial }
    }

    /// Whether a weak reference with this handle and serial number still leads to its object.
    #[inline]
    #[track_caller]
    pub(crate) fn upgrades(&self, handle: Handle, serial: Serial) -> bool {
        self.has_serial(handle, serial)
            || self.settings.is_watched && self.upgrades_in_disguise(handle, serial)
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn upgrades_in_disguise(&self, handle: Handle, serial: Serial) -> bool {
        let upgrades = self.has_serial(handle, serial.disguised());
        if upgrades {
            self.note(Use::Find, handle);
        }
        upgrades
    }

    #[inline]
    fn has_serial(&self, handle: Handle, serial: Serial) -> bool {
        match &self.runtime {
            RuntimeRef::Own(..) => self.with(|runtime| runtime.collector.upgrades(handle, serial)),
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(member) => member.serial_at(handle.index()) == Some(serial),
        }
    }

    /// The interned string with this text. With a watcher it finds nothing, and the caller goes on
    /// to `find_interned_if_watched`.
    #[inline]
    pub(crate) fn find_interned(&self, text: &str) -> Option<Handle> {
        match &self.runtime {
            RuntimeRef::Own(runtime, alone) => self.find_own_interned(runtime, text, *alone),
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(member) => self.find_shared_interned(member, text),
        }
    }

    #[inline(never)]
    fn find_own_interned(
        &self,
        runtime: &Whereabouts,
        text: &str,
        alone: OneThread,
    ) -> Option<Handle> {
        let known = runtime.at_home.try_borrow().ok().and_then(|runtime| {
            let table = runtime.as_ref()?.collector.intern_table()?;
            table.find_at_once(text, |handle| self.mutator.interned_text(handle, alone))
        });
        known.or_else(|| self.search_own_interned(runtime, text, alone))
    }

    #[inline(never)]
    fn search_own_interned(
        &self,
        runtime: &Whereabouts,
        text: &str,
        alone: OneThread,
    ) -> Option<Handle> {
        if let Ok(Some(runtime)) = runtime.at_home.try_borrow().as_deref() {
            let search = runtime
                .collector
                .intern_table()?
                .search(text, |handle| self.mutator.interned_text(handle, alone));
            match search {
                Search::Found(known) => return Some(known),
                Search::Absent => return None,
                Search::Unsure => {}
            }
        }
        self.ask_for_interned(text)
    }

    #[cold]
    #[inline(never)]
    fn ask_for_interned(&self, text: &str) -> Option<Handle> {
        let known = self.with(|runtime| runtime.collector.find_interned(text));
        known.filter(|_| !self.settings.is_watched)
    }

    #[inline(never)]
    #[track_caller]
    pub(crate) fn find_interned_if_watched(&self, text: &str) -> Option<Handle> {
        self.settings.is_watched.then_some(())?;
        let known = self.with(|runtime| runtime.collector.find_interned(text))?;
        self.note(Use::Find, known);
        Some(known)
    }

    #[cfg(not(target_os = "none"))]
    #[inline(never)]
    fn find_shared_interned(&self, member: &super::Membership, text: &str) -> Option<Handle> {
        member.find_interned(text, &self.mutator).or_else(|| {
            // `live_object` also refreshes the mutator's copy of the directory, so the next lookup
            // finds the string's page.
            member
                .ask_for_interned(text)
                .filter(|&known| !self.settings.is_watched && self.live_object(known).is_some())
        })
    }

    /// Interns `fresh`, a new string with this text, unless another thread has come first. It does
    /// not collect.
    pub(crate) fn intern_unrooted(&self, text: &str, fresh: Handle) -> Result<Handle, Failure> {
        self.with(|runtime| runtime.intern(text, fresh, &self.mutator, Urgency::Pressing))
    }

    /// Like `intern_unrooted`, for a rooted string. It collects if the table has no room to grow.
    #[track_caller]
    pub(crate) fn intern(&mut self, text: &str, fresh: Handle) -> Result<Handle, Failure> {
        let mut string =
            self.with(|runtime| runtime.intern(text, fresh, &self.mutator, Urgency::Ordinary));
        if string.is_err() {
            self.after_collecting(NO_ROOTS, &mut |runtime, program| {
                string = runtime.intern(text, fresh, program.own(), Urgency::Pressing);
                string.map(drop)
            })?;
        }
        string
    }

    /// Puts a live object on a list of roots.
    #[inline]
    pub(crate) fn add_root(&self, handle: Handle) -> Registration {
        match &self.runtime {
            RuntimeRef::Own(..) => self.with(|runtime| runtime.collector.add_root(handle)),
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(_) => self.mutator.listed.borrow_mut().add(handle, RootKind::Root),
        }
    }
}

impl Runtime {
    #[inline]
    fn intern(
        &mut self,
        text: &str,
        fresh: Handle,
        mutator: &Mutator,
        urgency: Urgency,
    ) -> Result<Handle, Failure> {
        if self.collector.must_make_room_to_intern() {
            match self.collector.find_interned(text) {
                Some(known) => return Ok(known),
                None => self.make_room_to_intern(mutator, urgency)?,
            }
        }
        Ok(self.collector.intern(text, fresh))
    }

    #[cold]
    fn make_room_to_intern(&mut self, mutator: &Mutator, urgency: Urgency) -> Result<(), Failure> {
        let (stopwatch, at_once) = (self.config.clock.start(), !self.pacer.has_pause_target());
        self.flush_counters(mutator);
        let made = self.take_with(urgency, &mut |runtime| {
            if runtime.collector.make_room_to_intern(at_once)? {
                runtime.collector.record_pause(stopwatch.elapsed().unwrap_or_default());
            }
            Ok(())
        });
        self.flush_counters(mutator);
        self.sync(mutator);
        made
    }
}
