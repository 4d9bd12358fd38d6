//! Puts the handles inside a value on the root stack.

use alloc::vec::Vec;
use core::ops::Range;
use core::panic::Location;

use super::Context;
use crate::blocked::BlockCause;
use crate::checks::{Site, Use};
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
    /// The call that keeps the handles, if the watcher is to hear of each.
    keeper: Option<Site>,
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
        Self { context, addresses: Vec::new(), complete: true, if_full, keeper: None, used: false }
    }
}

impl Sink for Gatherer<'_> {
    #[inline(always)]
    fn strong(&mut self, handles: &[Handle]) {
        self.used = true;
        if let Some(site) = self.keeper {
            handles.iter().for_each(|&handle| self.context.note_quietly(Use::Keep, handle, site));
        }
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

    fn ambiguous(&mut self, word: u64) -> [Option<Handle>; 2] {
        let by_bits = Handle::from_bits(word);
        if let Some(handle) = by_bits.filter(|_| self.context.settings.is_watched) {
            // The word may name the object by coincidence, so rooting it is no mistake.
            self.context.note_quietly(Use::Find, handle, self.keeper.unwrap_or(Location::caller()));
        }
        [by_bits, usize::try_from(word).ok().and_then(|address| self.object_at(address))]
    }

    fn object_at(&mut self, address: usize) -> Option<Handle> {
        self.used = true;
        self.complete &= self.addresses.try_push(address).is_ok();
        None
    }
}

impl Context {
    /// Roots what `trace` reports. If some may be missing, it says why. The watcher hears that the
    /// call at `keeper` keeps each handle.
    pub(super) fn root_all(
        &self,
        keeper: Option<Site>,
        trace: impl FnOnce(&mut Tracer<'_>),
    ) -> Option<BlockCause> {
        let mut gatherer = Gatherer { keeper, ..Gatherer::new(self, IfFull::Report) };
        let report =
            Tracer::run(&mut gatherer, &mut [Handle::DANGLING; FEW], &mut Seen::default(), trace);
        let had_room = gatherer.complete && root_addresses(self, &gatherer.addresses);
        report.blocked.or((!had_room).then_some(BlockCause::OutOfMemory))
    }

    /// Roots the handles in `value`. If some may be missing, it says why.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(crate) fn root_value<T: Trace + ?Sized>(&self, value: &T) -> Option<BlockCause> {
        let Some(few) = FewHandles::of(value) else { return self.root_by_tracing(value) };
        // A closure would hide the caller's location from the watcher.
        let has_room = self.root(few.at(3))
            && self.root(few.at(2))
            && self.root(few.at(1))
            && self.root(few.at(0));
        (!has_room).then_some(BlockCause::OutOfMemory)
    }

    /// Roots a handle, if there is one, and says whether there was room.
    #[inline(always)]
    #[track_caller]
    fn root(&self, (is_there, handle): (bool, Handle)) -> bool {
        !is_there || self.mutator.roots.push_if_below_limit(handle) || self.root_slowly(handle)
    }

    /// For a stack that is full, or a safepoint that is due, as one always is if there is a watcher.
    #[cold]
    #[inline(never)]
    #[track_caller]
    fn root_slowly(&self, handle: Handle) -> bool {
        self.note(Use::Keep, handle);
        let has_room = self.mutator.roots.try_push(handle).is_ok();
        self.mutator.roots.set_interrupt(self.mutator.is_due());
        has_room
    }

    #[inline(never)]
    #[track_caller]
    fn root_by_tracing<T: Trace + ?Sized>(&self, value: &T) -> Option<BlockCause> {
        let keeper = self.settings.is_watched.then_some(Location::caller());
        let missing = self.root_all(keeper, |tracer| tracer.visit_field(value));
        if keeper.is_some() {
            self.report_mistake();
        }
        missing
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
        || context.with(|runtime| {
            let (extent, mut index) =
                (runtime.collector.memory().extent(), AddressIndex::default());
            addresses.iter().filter(|address| extent.contains(address)).all(|&address| {
                let (collector, table) = (&runtime.collector, runtime.collector.table());
                let Ok(found) = index.find(address, &table.slots, &mut table.indices(Group::used))
                else {
                    return false;
                };
                let Some(handle) = found.filter(|&handle| collector.is_live(handle)) else {
                    return true;
                };
                table.slots.resolve(handle).inspect(|named| named.pin());
                runtime.note(Use::Find, handle, Location::caller());
                context.mutator.roots.try_push(handle).is_ok()
            })
        })
}
