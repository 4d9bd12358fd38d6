//! Keeping very many handles alive through a series of short pauses.
//!
//! A pause traces all of a call's extra roots. A call that has too many for that lists them in one
//! old object instead, and passes only the list. A young collection does not scan the list, and a
//! cycle marks it a range at a time.

use alloc::vec::Vec;

use super::Context;
use crate::bits::BitQueue;
use crate::fallible::FallibleVec;
use crate::handle::{AnyGc, Gc, Handle, ShortHandle};
use crate::proof::{ManyThreads, Permit};
use crate::trace::{Mutability, Seen, Sink, Trace, Tracer};

struct Lister<'a> {
    context: &'a Context,
    /// Each live object once, so that the list is small beside the objects that it keeps.
    targets: Vec<AnyGc>,
    listed: BitQueue,
    complete: bool,
}

impl Sink for Lister<'_> {
    fn strong(&mut self, handles: &[Handle]) {
        for &handle in handles {
            let index = handle.index().0 as usize;
            if self.listed.contains(index) || self.context.live_object(handle).is_none() {
                continue;
            }
            self.complete &= self.listed.reserve(index + 1).is_ok()
                && self.targets.try_push(Gc::from_handle(handle)).is_ok();
            if self.complete {
                self.listed.insert(index);
            }
        }
    }

    fn object_at(&mut self, _address: usize) -> Option<Handle> {
        self.complete = false;
        None
    }

    fn widen(&mut self, short: ShortHandle) -> Option<Handle> {
        self.context.widen(short)
    }
}

impl Context {
    /// An unrooted list that keeps alive all that `items` do, for as long as the caller does not
    /// change them. `None` if there is no room for it, or if only tracing the items again would be
    /// right. It never collects, and the heap must have one thread.
    pub(crate) fn list_edges<T: Trace>(&self, items: &[T]) -> Option<Gc<[AnyGc]>> {
        // The watcher would not count the handles as held if the program changes lists of this
        // type.
        if self.settings.checks_roots {
            return None;
        }
        let (targets, listed) = (Vec::new(), BitQueue::default());
        let mut lister = Lister { context: self, targets, listed, complete: true };
        let (mut batch, mut seen) = ([Handle::DANGLING; 64], Seen::default());
        let report = Tracer::run(&mut lister, &mut batch, &mut seen, |t| t.visit_all(items));
        if !lister.complete || report.blocked.is_some() || report.mutability > Mutability::Cell {
            return None;
        }
        let (targets, permit) = (lister.targets.iter().copied(), Permit::for_any_heap(ManyThreads));
        let list =
            self.try_alloc_tailed_unrooted::<[AnyGc], _>((), targets.clone(), permit).ok()?;
        self.promote_at_birth(list.handle(), targets.map(Gc::handle));
        Some(list)
    }
}
