//! Puts the handles inside a value on the root stack.

use alloc::vec::Vec;
use core::ops::Range;

use super::{Context, Runtime};
use crate::blocked::BlockCause;
use crate::collector::AddressIndex;
use crate::fallible::FallibleVec;
use crate::handle::{Handle, ShortHandle};
use crate::table::Group;
use crate::trace::{FewHandles, Seen, Sink, Trace, Tracer};

struct Gatherer<'a> {
    context: &'a Context,
    /// Ambiguous words, which are looked up together afterwards.
    addresses: Vec<usize>,
    complete: bool,
    if_full: IfFull,
    /// The tracer has called this sink.
    used: bool,
}

/// What to do if the root stack cannot grow.
#[derive(Clone, Copy, PartialEq, Eq)]
enum IfFull {
    /// As `Vec` does, for a caller that could only lose objects otherwise.
    Abort,
    Report,
}

/// The handles that a scope's result can have without any call to the sink.
const FEW: usize = 4;

impl<'a> Gatherer<'a> {
    #[inline(always)]
    fn new(context: &'a Context, if_full: IfFull) -> Self {
        Self { context, addresses: Vec::new(), complete: true, if_full, used: false }
    }
}

impl Sink for Gatherer<'_> {
    #[inline(always)]
    fn strong(&mut self, handles: &[Handle]) {
        self.used = true;
        for &handle in handles {
            match self.if_full {
                IfFull::Abort => self.context.mutator.roots.push(handle),
                IfFull::Report => {
                    self.complete &= self.context.mutator.roots.try_push(handle).is_ok()
                }
            }
        }
    }

    fn widen(&mut self, short: ShortHandle) -> Option<Handle> {
        self.context.widen(short)
    }

    fn object_at(&mut self, address: usize) -> Option<Handle> {
        self.used = true;
        self.complete &= self.addresses.try_push(address).is_ok();
        None
    }
}

impl Context {
    /// Roots what `trace` reports. If some may be missing, it says why.
    pub(crate) fn root_all(&self, trace: impl FnOnce(&mut Tracer<'_>)) -> Option<BlockCause> {
        let mut gatherer = Gatherer::new(self, IfFull::Report);
        let report =
            Tracer::run(&mut gatherer, &mut [Handle::DANGLING; FEW], &mut Seen::default(), trace);
        let had_room = gatherer.complete && root_addresses(self, &gatherer.addresses);
        report.blocked.or((!had_room).then_some(BlockCause::OutOfMemory))
    }

    /// Roots the handles in `value`. If some may be missing, it says why.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn root_value<T: Trace + ?Sized>(&self, value: &T) -> Option<BlockCause> {
        let Some(few) = FewHandles::of(value) else { return self.root_by_tracing(value) };
        let has_room = few.all(
            #[inline(always)]
            |handle| self.mutator.roots.try_push(handle).is_ok(),
        );
        (!has_room).then_some(BlockCause::OutOfMemory)
    }

    #[inline(never)]
    fn root_by_tracing<T: Trace + ?Sized>(&self, value: &T) -> Option<BlockCause> {
        self.root_all(|tracer| tracer.visit_field(value))
    }

    /// Ends the scope whose roots start at `first`, and leaves the handles in its result rooted.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn close_scope<R: Trace>(&mut self, first: usize, result: R) -> R {
        let Some(few) = FewHandles::of(&result) else {
            return self.close_scope_by_tracing(first, result);
        };
        if self.mutator.roots.replace_from(first, few) {
            return result;
        }
        core::hint::cold_path();
        // A result that fits in two registers goes through the slow call and comes back, so the
        // fast path need not save it. A larger one would then have to be in memory.
        if size_of::<R>() <= 2 * size_of::<usize>() {
            return self.close_scope_by_tracing(first, result);
        }
        self.mutator.roots.truncate(first);
        few.all(
            #[inline(always)]
            |handle| {
                self.mutator.roots.push(handle);
                true
            },
        );
        result
    }

    /// This is out of line so that the tracer is not in the stack frame of a recursive caller.
    #[inline(never)]
    fn close_scope_by_tracing<R: Trace>(&mut self, first: usize, result: R) -> R {
        let (end, mut batch) = (self.mutator.roots.len(), [Handle::DANGLING; FEW]);
        let mut gatherer = Gatherer::new(self, IfFull::Abort);
        let (report, len) =
            Tracer::run_unflushed(&mut gatherer, &mut batch, &mut Seen::default(), |t| {
                t.visit_field(&result)
            });
        let Gatherer { addresses, complete, used, .. } = gatherer;
        if used || report.blocked.is_some() {
            self.close_scope_slowly(first..end, complete && report.blocked.is_none(), &addresses);
        } else {
            self.mutator.roots.truncate(first);
        }
        // A loop of a fixed length unrolls, which keeps the batch in registers.
        for (position, handle) in batch.into_iter().enumerate() {
            if position < len {
                self.mutator.roots.push(handle);
            }
        }
        result
    }

    /// If some handle could not be read, it may be any of the scope's, so they all stay.
    #[cold]
    fn close_scope_slowly(&mut self, own: Range<usize>, complete: bool, addresses: &[usize]) {
        if root_addresses(self, addresses) && complete {
            self.mutator.roots.remove(own);
        }
    }
}

/// Roots and pins each live object that one of `addresses` points into, and says whether there was
/// memory for it.
fn root_addresses(context: &Context, addresses: &[usize]) -> bool {
    addresses.is_empty()
        || context.with(|Runtime { collector, .. }| {
            let (table, extent) = (collector.table(), collector.memory().extent());
            let mut index = AddressIndex::default();
            addresses.iter().filter(|address| extent.contains(address)).all(|&address| {
                let found = index.find(address, &table.slots, &mut table.indices(Group::used));
                let live = found.map(|found| found.filter(|&handle| collector.is_live(handle)));
                live.is_ok_and(|live| {
                    live.and_then(|handle| table.slots.resolve(handle))
                        .inspect(|named| named.pin());
                    live.is_none_or(|handle| context.mutator.roots.try_push(handle).is_ok())
                })
            })
        })
}
