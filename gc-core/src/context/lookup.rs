//! Upgrading weak references, finding interned text, and listing roots. On a shared heap, these
//! seldom need the heap's lock.

use core::cell::RefCell;

use super::{Context, Runtime, RuntimeRef};
use crate::collector::Search;
use crate::handle::Handle;
use crate::proof::OneThread;
use crate::roots::{Registration, RootKind};
use crate::table::Serial;

impl Context {
    /// Whether a weak reference with this handle and serial number still leads to its object.
    #[inline]
    pub(crate) fn upgrades(&self, handle: Handle, serial: Serial) -> bool {
        match &self.runtime {
            RuntimeRef::Own(..) => self.with(|runtime| runtime.collector.upgrades(handle, serial)),
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(member) => member.serial_at(handle.index()) == Some(serial),
        }
    }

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
        runtime: &RefCell<Runtime>,
        text: &str,
        alone: OneThread,
    ) -> Option<Handle> {
        let known = runtime.try_borrow().ok().and_then(|runtime| {
            let table = runtime.collector.intern_table()?;
            table.find_at_once(text, |handle| self.mutator.interned_text(handle, alone))
        });
        known.or_else(|| self.search_own_interned(runtime, text, alone))
    }

    #[inline(never)]
    fn search_own_interned(
        &self,
        runtime: &RefCell<Runtime>,
        text: &str,
        alone: OneThread,
    ) -> Option<Handle> {
        if let Ok(runtime) = runtime.try_borrow() {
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
        self.with(|runtime| runtime.collector.find_interned(text))
    }

    #[cfg(not(target_os = "none"))]
    #[inline(never)]
    fn find_shared_interned(&self, member: &super::Membership, text: &str) -> Option<Handle> {
        member.find_interned(text, &self.mutator).or_else(|| {
            // `live_object` also refreshes the mutator's copy of the directory, so the next lookup
            // finds the string's page.
            member.ask_for_interned(text).filter(|&known| self.live_object(known).is_ok())
        })
    }

    /// Puts a live object on a list of roots.
    #[inline]
    pub(crate) fn add_root(&self, handle: Handle) -> Registration {
        match &self.runtime {
            RuntimeRef::Own(..) => {
                self.with(|runtime| runtime.collector.roots().add(handle, RootKind::Root))
            }
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(_) => self.mutator.listed.borrow_mut().add(handle, RootKind::Root),
        }
    }
}
