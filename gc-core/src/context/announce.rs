//! Announcing a value that is about to be stored in an old object, so that the object's barrier need not fire.

use super::Context;
use crate::handle::{Handle, ShortHandle};
use crate::object::Flags;
use crate::trace::{Mutability, Seen, Sink, Trace, Tracer};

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
    /// Whether `value` may now be stored in the object `holder` with its barrier left as it is. False if firing
    /// that is cheap enough, or is needed. The heap has one thread.
    pub(crate) fn announce(&self, holder: Handle, value: &impl Trace) -> bool {
        let Ok(object) = self.live_object(holder) else { return false };
        let footprint = object.footprint();
        if !object.header().has(Flags::WRITE_ARMED)
            || self.with(|runtime| runtime.is_worth_rescanning(footprint, &self.mutator))
        {
            return false;
        }
        let (mut announcer, mut batch) =
            (Announcer { context: self, met_address: false }, [Handle::DANGLING; 4]);
        let report = Tracer::run(&mut announcer, &mut batch, &mut Seen::default(), |tracer| {
            tracer.visit_field(value)
        });
        !announcer.met_address && report.blocked.is_none() && report.mutability <= Mutability::Owned
    }
}
