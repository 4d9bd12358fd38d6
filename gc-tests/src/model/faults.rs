//! Hostile `Trace` and `Drop`: a tag inside an object counts its drops and misbehaves on request.

use std::cell::{Cell, RefCell};
use std::panic::resume_unwind;
use std::rc::Rc;
use std::thread;

use gc_core::{Erased, Mutability, Root, Trace, Tracer};

use crate::support::Counter;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    PanicInTrace,
    PanicInDrop,
    LockedCell,
}

/// Where a panic ends the process, programs have none.
pub(super) const CAN_UNWIND: bool = cfg!(panic = "unwind");

/// The payload of a panic that the program asked for.
pub(super) struct Injected;

/// Unwinds without the panic hook, which a fuzzer would take for a crash.
pub(super) fn inject_panic() -> ! {
    resume_unwind(Box::new(Injected))
}

/// What the tags of one run are to do next.
#[derive(Default)]
pub(super) struct Faults {
    /// A fault, and how many chances it lets pass.
    pub(super) armed: Cell<Option<(Fault, u8)>>,
    /// Off while the heap is being checked.
    pub(super) enabled: Cell<bool>,
    pub(super) fired: Cell<Option<Fault>>,
    pub(super) doomed_roots: RefCell<Vec<Root<Erased>>>,
}

impl Faults {
    fn fires(&self, fault: Fault) -> bool {
        if !self.enabled.get() || thread::panicking() {
            return false;
        }
        drop(self.doomed_roots.borrow_mut().pop());
        let Some((_, after)) = self.armed.get().filter(|&(armed, _)| armed == fault) else {
            return false;
        };
        self.armed.set(after.checked_sub(1).map(|after| (fault, after)));
        if after == 0 {
            self.fired.set(Some(fault));
        }
        after == 0
    }
}

pub(super) struct Tag {
    pub(super) drops: Counter,
    pub(super) faults: Rc<Faults>,
}

impl Trace for Tag {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        assert_eq!(self.drops.get(), 0, "a dropped object was traced");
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
