//! What the slow paths tell the [watcher](crate::checks), and the panic that reports a mistake.

use alloc::string::String;
use core::any::TypeId;
use core::panic::Location;

use super::{Context, HasContext, Runtime};
use crate::checks::{Site, Use};
use crate::collector::{Blocked, ExtraRoots};
use crate::error::Fate;
use crate::handle::Handle;
use crate::mutator::Mutator;
use crate::platform::unwind;

/// Runs `work`, whose uses of the heap all count as made by the caller. It is for calls that go
/// through closures, which `#[track_caller]` does not.
#[inline]
#[track_caller]
pub(crate) fn for_caller<H: HasContext, R>(heap: &mut H, work: impl FnOnce(&mut H) -> R) -> R {
    for_call_at(Location::caller(), heap, work)
}

/// Like `for_caller`, for the call at `site`.
#[inline]
pub(crate) fn for_call_at<H: HasContext, R>(
    site: Site,
    heap: &mut H,
    work: impl FnOnce(&mut H) -> R,
) -> R {
    lend_site(site, heap, |heap| &mut heap.context().mutator.cache.caller, work)
}

/// Runs `work` with `site` in the `caller` of `owner`, unless an outer call has put its own there.
#[inline]
fn lend_site<O, R>(
    site: Site,
    owner: &mut O,
    caller: fn(&mut O) -> &mut Option<Site>,
    work: impl FnOnce(&mut O) -> R,
) -> R {
    struct Restore<'o, O>(&'o mut O, fn(&mut O) -> &mut Option<Site>, Option<Site>);

    impl<O> Drop for Restore<'_, O> {
        #[inline]
        fn drop(&mut self) {
            *self.1(self.0) = self.2;
        }
    }

    let outer = *caller(owner);
    *caller(owner) = outer.or(Some(site));
    work(Restore(owner, caller, outer).0)
}

impl Context {
    /// Like `for_call_at`, for a context of any mode.
    #[inline]
    pub(super) fn at_site<R>(&mut self, site: Site, work: impl FnOnce(&mut Self) -> R) -> R {
        lend_site(site, self, |context| &mut context.mutator.cache.caller, work)
    }

    /// Where the program made the present call.
    #[inline]
    #[track_caller]
    pub(super) fn site(&self) -> Site {
        self.mutator.cache.caller.unwrap_or(Location::caller())
    }

    /// Tells the watcher, if there is one, that the caller uses `handle`.
    #[inline]
    #[track_caller]
    pub(crate) fn note(&self, usage: Use, handle: Handle) {
        if self.settings.is_watched {
            self.note_and_report(usage, handle);
        }
    }

    /// This holds the lock once, so that no other thread takes the report.
    #[cold]
    #[inline(never)]
    #[track_caller]
    fn note_and_report(&self, usage: Use, handle: Handle) {
        let site = self.site();
        raise(self.with(|runtime| {
            runtime.note(usage, handle, site);
            runtime.take_mistake()
        }));
    }

    /// Like `note`, for a sink, which must not panic. It leaves any mistake for `report_mistake`.
    #[cold]
    #[inline(never)]
    pub(super) fn note_quietly(&self, usage: Use, handle: Handle, site: Site) {
        self.with(|runtime| runtime.note(usage, handle, site));
    }

    /// Panics if the watcher has found a mistake.
    #[inline(never)]
    #[track_caller]
    pub(super) fn report_mistake(&self) {
        if self.settings.checks_roots {
            raise(self.with(Runtime::take_mistake));
        }
    }

    /// What is known of a handle that names no live object.
    #[cold]
    #[inline(never)]
    pub(super) fn fate_of(&self, handle: Handle) -> Fate {
        self.with(|runtime| runtime.fate_of(handle))
    }

    pub(crate) fn vouch_for(&self, id: TypeId) {
        self.with(|runtime| runtime.watcher.iter_mut().for_each(|watcher| watcher.vouch_for(id)));
    }
}

#[track_caller]
pub(super) fn raise(mistake: Option<String>) {
    // A second panic would abort, and is most likely a consequence of the first.
    if let Some(report) = mistake.filter(|_| !unwind::is_unwinding()) {
        panic!("{report}");
    }
}

impl Runtime {
    pub(super) fn fate_of(&self, handle: Handle) -> Fate {
        let origin = self.collector.table().origin(handle);
        let Some(watcher) = &self.watcher else { return Fate::Unrecorded(origin) };
        let history = watcher.history(handle).map(String::into_boxed_str);
        history.map_or(Fate::Forgotten(origin), Fate::Recorded)
    }

    pub(super) fn take_mistake(&mut self) -> Option<String> {
        self.watcher.as_mut()?.take_mistake()
    }

    pub(super) fn note(&mut self, usage: Use, handle: Handle, site: Site) {
        if let Some(watcher) = &mut self.watcher {
            watcher.note(usage, handle, site, &self.collector);
        }
    }

    /// Tells the watcher that the present call may collect. `mutators` are all the mutators, and no
    /// other thread is running. If a `Trace` panics, the call must not go on to collect.
    pub(super) fn checkpoint(
        &mut self,
        mutators: &mut [Mutator],
        extra: ExtraRoots<'_>,
    ) -> Result<(), Blocked> {
        let Some(watcher) = &mut self.watcher else { return Ok(()) };
        let traced = watcher.checkpoint(self.call, &mut self.collector, mutators, extra);
        traced.inspect_err(|_| self.collector.record_panic_in_trace())
    }
}
