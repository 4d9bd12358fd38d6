//! Announcing a value that is about to be stored in an old object, so that the object's barrier
//! need not fire.
//!
//! An item that is changed through a reference cannot be announced beforehand. It stays *open*
//! until another item is opened, and is announced then. If the world stops first, or there is
//! another store to the item's part, the barrier fires after all.
//!
//! Invariant: an open item stays where it is, since whatever moves it is a store to its part.

use super::Context;
use crate::checks::Use;
use crate::handle::{Gc, Handle, ShortHandle};
use crate::object::Flags;
use crate::trace::{Mutability, Seen, Sink, Trace, Tracer};

#[derive(Clone, Copy)]
pub(super) struct OpenItem {
    part: Handle,
    position: usize,
    /// Announces the item, whose type only this function knows.
    announce: fn(&Context, Self) -> bool,
}

struct Announcer<'a> {
    context: &'a Context,
    /// Only a rescan can follow an address.
    met_address: bool,
}

impl Sink for Announcer<'_> {
    #[inline]
    fn strong(&mut self, handles: &[Handle]) {
        let mutator = &self.context.mutator;
        self.context.with(|runtime| {
            handles.iter().for_each(|&target| runtime.collector.note_store(target, mutator))
        });
    }

    fn object_at(&mut self, _address: usize) -> Option<Handle> {
        self.met_address = true;
        None
    }

    fn widen(&mut self, short: ShortHandle) -> Option<Handle> {
        self.context.widen(short)
    }
}

impl Context {
    /// Announces `value`, and says whether it may now be stored in `holder` with the barrier left
    /// armed. The result is false if firing the barrier is cheap enough, or is necessary. The heap
    /// must have one thread.
    pub(crate) fn announce(&self, holder: Handle, value: &impl Trace) -> bool {
        if self.has_open_item(holder) {
            self.remember_open_item();
        }
        self.is_worth_announcing(holder) && self.announce_edges(value)
    }

    /// Like `announce`, for an item whose new value is not known yet. The heap must stay mutably
    /// borrowed while the item is changed.
    #[inline]
    pub(crate) fn open_item<P, T: Trace>(&self, part: Gc<P>, position: usize) -> bool
    where
        P: AsRef<[T]> + ?Sized + 'static,
    {
        let announce = |context: &Self, OpenItem { part, position, .. }| {
            let part = context.peek(Gc::<P>::from_handle(part));
            let item = part.and_then(|part| part.as_ref().get(position));
            item.is_none_or(|item| context.announce_edges(item))
        };
        // With no pause target, rescans can wait for the next collection, and one rescan covers any
        // number of changes.
        self.settings.has_pause_target
            && self.open(OpenItem { part: part.handle(), position, announce })
    }

    /// Announces the open item, and makes `item` the open one if that is worthwhile. If the earlier
    /// item's `Trace` panics, that item stays open.
    fn open(&self, item: OpenItem) -> bool {
        // Two changes in a row to one part are likely to be followed by more.
        if self.has_open_item(item.part) || !self.is_worth_announcing(item.part) {
            return false;
        }
        if self.open_item.get().is_some_and(|last| !(last.announce)(self, last)) {
            self.remember_open_item();
        }
        self.open_item.set(Some(item));
        true
    }

    #[inline]
    fn has_open_item(&self, part: Handle) -> bool {
        self.open_item.get().is_some_and(|item| item.part == part)
    }

    /// Makes a new list of handles, such as a vector's spine, old at once if it is long, so that no
    /// young collection scans it.
    pub(crate) fn promote_at_birth(&self, list: Handle, edges: impl Iterator<Item = Handle>) {
        self.with(|runtime| {
            runtime.flush_counters(&self.mutator);
            runtime.collector.promote_at_birth(list, edges, &self.mutator);
        });
    }

    /// Fires the barrier of the open item's part, if there is one.
    pub(crate) fn remember_open_item(&self) {
        if let Some(item) = self.open_item.take() {
            _ = self.access(item.part, Use::Fill);
        }
    }

    #[inline]
    fn is_worth_announcing(&self, holder: Handle) -> bool {
        self.live_object(holder).is_some_and(|object| {
            object.header().has(Flags::WRITE_ARMED)
                && !self.with(|runtime| {
                    runtime.pacer.is_worth_rescanning(object.footprint(), &self.mutator)
                })
        })
    }

    /// Announces the handles in `value`, and says whether the barrier can stay armed once `value`
    /// is stored.
    fn announce_edges(&self, value: &impl Trace) -> bool {
        let (mut announcer, mut batch) =
            (Announcer { context: self, met_address: false }, [Handle::DANGLING; 4]);
        let report = Tracer::run(&mut announcer, &mut batch, &mut Seen::default(), |tracer| {
            tracer.visit_field(value)
        });
        !announcer.met_address && report.blocked.is_none() && report.mutability <= Mutability::Owned
    }
}
