//! Puts handles on the root stack, other than those of new objects.
//!
//! Most of these calls cannot be refused. So under a total limit the stack is counted as soon as it
//! grows, and a handle that is on it already is not pushed again: see
//! [`RootPositions`](crate::roots::RootPositions).

use alloc::vec::Vec;
use core::ops::Range;
use core::panic::Location;

use super::Context;
use crate::blocked::BlockCause;
use crate::checks::{Site, Use};
use crate::collector::AddressIndex;
use crate::error::{AllocErrorKind, Failure};
use crate::fallible::FallibleVec;
use crate::handle::{AnyGc, Handle, ShortHandle};
use crate::roots::no_memory;
use crate::table::Group;
use crate::trace::{FewHandles, Seen, Sink, Trace, Tracer};

struct Gatherer<'a> {
    context: &'a Context,
    /// Ambiguous words, which are looked up together afterwards.
    addresses: Vec<usize>,
    complete: bool,
    purpose: Purpose,
    /// The call that keeps the handles, if the watcher is to hear of each.
    keeper: Option<Site>,
    /// The tracer has called this sink.
    used: bool,
}

/// What the handles are rooted for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    /// The roots of the scope that is ending are about to go, so each handle is pushed even if it
    /// is among them. If there is no memory, that aborts as `Vec` does, or objects would be lost.
    Result,
    Keeping,
}

/// The handles that a scope's result can have without any call to the sink.
const FEW: usize = 4;

impl<'a> Gatherer<'a> {
    #[inline(always)]
    fn new(context: &'a Context, purpose: Purpose) -> Self {
        Self { context, addresses: Vec::new(), complete: true, purpose, keeper: None, used: false }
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
            match self.purpose {
                _ if self.context.mutator.roots.push_if_below_limit(handle) => {}
                Purpose::Result => self.context.push_root(handle).unwrap_or_else(|_| no_memory()),
                Purpose::Keeping => self.complete &= self.context.root_once(handle).is_ok(),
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
    /// Roots `handle` in the innermost scope, for a call that cannot fail.
    #[inline(always)]
    pub(crate) fn keep(&self, handle: Handle) {
        if !self.mutator.roots.push_if_below_limit(handle) {
            self.keep_slowly(handle);
        }
    }

    #[cold]
    #[inline(never)]
    fn keep_slowly(&self, handle: Handle) {
        self.root_once(handle).unwrap_or_else(|_| no_memory());
    }

    /// Roots `handle` in the innermost scope, unless the stack would have to grow beyond the total
    /// limit. It may collect.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn keep_within_limit(&mut self, handle: Handle) -> Result<(), Failure> {
        if self.mutator.roots.push_if_below_limit(handle) {
            return Ok(());
        }
        self.keep_within_limit_slowly(handle)
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn keep_within_limit_slowly(&mut self, handle: Handle) -> Result<(), Failure> {
        let roots = &self.mutator.roots;
        if !roots.has_room() && !self.is_rooted_near_top(handle) {
            let bytes = roots.growth(self.settings.limits.total) * size_of::<Handle>();
            self.ask_for_room(bytes, &|tracer| tracer.visit(&AnyGc::from_handle(handle)))?;
        }
        Ok(self.root_once(handle)?)
    }

    /// Under a total limit, a full stack does not grow for a loop that roots the same few handles.
    fn is_rooted_near_top(&self, handle: Handle) -> bool {
        self.settings.limits.total.is_some() && self.mutator.roots.has_near_top(handle)
    }

    /// Pushes `handle`, unless memory is short and it is on the stack already.
    #[inline(never)]
    fn root_once(&self, handle: Handle) -> Result<(), AllocErrorKind> {
        let (roots, positions) = (&self.mutator.roots, &self.mutator.cache.root_positions);
        if !roots.has_room() && self.is_rooted_near_top(handle)
            || positions.is_in_use() && positions.find_or_note(handle, roots, roots.len())
        {
            return Ok(());
        }
        self.push_root(handle)
    }

    /// Pushes `handle`, and counts the stack toward the total limit if it has had to grow.
    #[inline(never)]
    fn push_root(&self, handle: Handle) -> Result<(), AllocErrorKind> {
        let (roots, total) = (&self.mutator.roots, self.settings.limits.total);
        while !roots.push_if_room(handle) {
            roots.make_room(total)?;
            if total.is_some() {
                self.flush_counters();
            }
        }
        self.mutator.review_roots();
        Ok(())
    }

    /// Roots what `trace` reports. If some may be missing, it says why. The watcher hears that the
    /// call at `keeper` keeps each handle.
    pub(super) fn root_all(
        &self,
        keeper: Option<Site>,
        trace: impl FnOnce(&mut Tracer<'_>),
    ) -> Option<BlockCause> {
        let mut gatherer = Gatherer { keeper, ..Gatherer::new(self, Purpose::Keeping) };
        let report =
            Tracer::run(&mut gatherer, &mut [Handle::DANGLING; FEW], &mut Seen::default(), trace);
        let had_room =
            gatherer.complete && root_addresses(self, &gatherer.addresses, Self::root_once);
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

    /// For a stack that is full, or a safepoint that is due, as one always is if there is a
    /// watcher.
    #[cold]
    #[inline(never)]
    #[track_caller]
    fn root_slowly(&self, handle: Handle) -> bool {
        self.note(Use::Keep, handle);
        self.root_once(handle).is_ok()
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
                self.keep(handle);
                true
            },
        );
        result
    }

    /// This is out of line so that the tracer is not in the stack frame of a recursive caller.
    #[inline(never)]
    fn close_scope_by_tracing<R: Trace>(&mut self, first: usize, result: R) -> R {
        let (end, mut batch) = (self.mutator.roots.len(), [Handle::DANGLING; FEW]);
        let mut gatherer = Gatherer::new(self, Purpose::Result);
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
                self.keep(handle);
            }
        }
        result
    }

    /// If some handle could not be read, it may be any of the scope's, so they all stay.
    #[cold]
    fn close_scope_slowly(&mut self, own: Range<usize>, complete: bool, addresses: &[usize]) {
        if root_addresses(self, addresses, Self::push_root) && complete {
            self.mutator.roots.remove(own.clone());
            self.drop_repeated_roots(own.start);
        }
    }

    /// While the heap is over its total limit, removes each new root from `first` on that is also
    /// lower on the stack.
    fn drop_repeated_roots(&mut self, first: usize) {
        let (roots, positions) = (&self.mutator.roots, &self.mutator.cache.root_positions);
        if positions.is_in_use() {
            let mut len = first;
            for handle in (first..).map_while(|position| roots.get(position)) {
                if !positions.find_or_note(handle, roots, len) {
                    roots.set(len, handle);
                    len += 1;
                }
            }
            self.mutator.roots.truncate(len);
        }
    }
}

/// Roots and pins each live object that one of `addresses` points into, and says whether there was
/// memory for it.
fn root_addresses(
    context: &Context,
    addresses: &[usize],
    root: fn(&Context, Handle) -> Result<(), AllocErrorKind>,
) -> bool {
    let mut found_handles = Vec::new();
    addresses.is_empty()
        || context.with(|runtime| {
            let (extent, mut index) =
                (runtime.collector.memory().extent(), AddressIndex::default());
            addresses.iter().filter(|address| extent.contains(address)).all(|&address| {
                let (collector, table) = (&runtime.collector, runtime.collector.table());
                let Ok(found) = index.find(address, &table.slots, table.indices(Group::used))
                else {
                    return false;
                };
                let Some(handle) = found.filter(|&handle| collector.is_live(handle)) else {
                    return true;
                };
                table.slots.resolve(handle).inspect(|named| named.pin());
                runtime.note(Use::Find, handle, Location::caller());
                found_handles.try_push(handle).is_ok()
            })
        }) && found_handles.into_iter().all(|handle| root(context, handle).is_ok())
}
