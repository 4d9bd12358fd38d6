//! Upgrading weak references, finding interned text, and listing roots. On a shared heap, none of them needs the
//! heap's lock as a rule.

use super::{Context, RuntimeRef};
use crate::handle::Handle;
use crate::roots::{Registration, RootKind};
use crate::table::Serial;

impl Context {
    /// Whether a weak reference with this handle and this number still leads to its object.
    #[inline]
    pub(crate) fn upgrades(&self, handle: Handle, serial: Serial) -> bool {
        match &self.runtime {
            RuntimeRef::Own(_) => self.with(|runtime| runtime.collector.upgrades(handle, serial)),
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(member) => member.serial_at(handle.index()) == Some(serial),
        }
    }

    #[inline]
    pub(crate) fn find_interned(&self, text: &str) -> Option<Handle> {
        match &self.runtime {
            RuntimeRef::Own(_) => self.with(|runtime| runtime.collector.find_interned(text)),
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(member) => member.find_interned(text, &self.mutator).or_else(|| {
                // This also tells the mutator of the string's page, for the next time.
                member.ask_for_interned(text).filter(|&known| self.live_object(known).is_ok())
            }),
        }
    }

    /// Puts a live object on a list of roots.
    pub(crate) fn add_root(&self, handle: Handle) -> Registration {
        match &self.runtime {
            RuntimeRef::Own(_) => {
                self.with(|runtime| runtime.collector.roots.common.add(handle, RootKind::Root))
            }
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(member) => member.roots.add(handle, RootKind::Root),
        }
    }
}
