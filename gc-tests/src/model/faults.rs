//! Hostile `Trace` and `Drop`: a tag inside an object counts its drops and misbehaves on request.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::thread;

use gc_core::{Erased, Mutability, Root, Trace, Tracer};
use parking_lot::{Mutex, MutexGuard};

use crate::support::{Counter, HELPER_NAME};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    PanicInTrace,
    PanicInDrop,
    PanicInIterator,
    LockedCell,
}

/// Whether a panic can be caught. If it cannot, the model injects none.
pub(super) const CAN_UNWIND: bool = cfg!(panic = "unwind");

/// The payload of a panic that the program asked for.
pub(super) struct Injected;

/// Unwinds without the panic hook, which a fuzzer would take for a crash.
pub(super) fn inject_panic() -> ! {
    resume_unwind(Box::new(Injected))
}

/// The faults that the tags of one run are to inject. They are behind a lock, since any marking
/// thread may trace a tag.
#[derive(Default)]
pub(super) struct Faults(Mutex<Script>);

#[derive(Default)]
pub(super) struct Script {
    /// The next fault, and how many opportunities to skip before it fires.
    pub(super) armed: Option<(Fault, u8)>,
    /// Off while the heap is being checked.
    pub(super) enabled: bool,
    pub(super) fired: Option<Fault>,
    /// Whether a tag has been traced on one of the heap's helper threads.
    pub(super) was_helped: bool,
    pub(super) doomed_roots: Vec<Root<Erased>>,
}

impl Faults {
    pub(super) fn script(&self) -> MutexGuard<'_, Script> {
        self.0.lock()
    }

    /// Panics on behalf of an iterator, unless that would end the process.
    pub(super) fn panic_in_iterator(&self) {
        if CAN_UNWIND && !thread::panicking() {
            self.script().fired = Some(Fault::PanicInIterator);
            inject_panic();
        }
    }

    fn fires(&self, fault: Fault) -> bool {
        let mut script = self.script();
        if !script.enabled || thread::panicking() {
            return false;
        }
        script.doomed_roots.pop();
        let Some((_, after)) = script.armed.filter(|&(armed, _)| armed == fault) else {
            return false;
        };
        script.armed = after.checked_sub(1).map(|after| (fault, after));
        if after == 0 {
            script.fired = Some(fault);
        }
        after == 0
    }
}

pub(super) struct Tag {
    pub(super) drops: Counter,
    pub(super) faults: Arc<Faults>,
}

impl Trace for Tag {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        assert_eq!(self.drops.get(), 0, "a dropped object was traced");
        self.faults.script().was_helped |= thread::current().name() == Some(HELPER_NAME);
        if self.faults.fires(Fault::PanicInTrace) {
            inject_panic();
        }
        if self.faults.fires(Fault::LockedCell) {
            tracer.report_locked();
        }
    }

    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }
}

impl Drop for Tag {
    fn drop(&mut self) {
        self.drops.bump();
        if self.faults.fires(Fault::PanicInDrop) {
            inject_panic();
        }
    }
}
