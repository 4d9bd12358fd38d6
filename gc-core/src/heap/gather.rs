//! Puts the handles inside a value on the root stack.

use super::link::Link;
use crate::fallible::FallibleVec;
use crate::handle::Handle;
use crate::roots::HandleStack;
use crate::trace::{Seen, Sink, Tracer};

struct Gatherer<'a> {
    roots: &'a HandleStack,
    /// Ambiguous words, which are looked up together afterwards.
    addresses: Vec<usize>,
    complete: bool,
    shortage: Shortage,
}

/// What to do if the root stack cannot grow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shortage {
    /// As `Vec` does, for a caller that could only lose objects otherwise.
    Abort,
    Report,
}

impl Sink for Gatherer<'_> {
    #[inline(always)]
    fn strong(&mut self, handles: &[Handle]) {
        for &handle in handles {
            match self.shortage {
                Shortage::Abort => self.roots.push(handle),
                Shortage::Report => self.complete &= self.roots.try_push(handle).is_ok(),
            }
        }
    }

    fn object_at(&mut self, address: usize) -> Option<Handle> {
        self.complete &= self.addresses.try_push(address).is_ok();
        None
    }
}

/// Roots what `trace` reports. False if some may be missing, for a locked cell or for want of memory.
#[inline(always)]
pub(super) fn root_all(
    link: &Link,
    shortage: Shortage,
    trace: impl FnOnce(&mut Tracer<'_>),
) -> bool {
    let mut gatherer =
        Gatherer { roots: &link.mutator.roots, addresses: Vec::new(), complete: true, shortage };
    let report =
        Tracer::run(&mut gatherer, &mut [Handle::DANGLING; 4], &mut Seen::default(), trace);
    let resolved = gatherer.addresses.is_empty() || root_addresses(link, &gatherer.addresses);
    gatherer.complete && resolved && !report.locked
}

#[cold]
fn root_addresses(link: &Link, addresses: &[usize]) -> bool {
    let mut pushed = true;
    let push = |handle| pushed &= link.mutator.roots.try_push(handle).is_ok();
    link.with(|collector| collector.resolve_addresses(addresses, push)) && pushed
}
