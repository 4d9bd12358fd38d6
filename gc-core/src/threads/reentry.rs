//! Knows which shared heaps this thread is inside, so that calling one again panics rather than hangs.

use std::cell::RefCell;

use crate::platform::sync::thread_local;

thread_local! {
    #[allow(clippy::missing_const_for_thread_local, reason = "loom's macro takes no const block")]
    static INSIDE: RefCell<Vec<usize>> = RefCell::new(Vec::new());
}

/// Notes that this thread is inside the heap with this identity.
#[track_caller]
pub(super) fn enter(heap: usize) {
    // While a thread's locals are being destroyed, the check is skipped.
    let again = INSIDE.try_with(|inside| {
        let mut inside = inside.borrow_mut();
        inside.contains(&heap) || {
            inside.push(heap);
            false
        }
    });
    assert!(
        !again.unwrap_or(false),
        "this SharedHeap was called from inside one of its own scopes, or from a Trace or Drop that it \
         is running, and would wait for itself for ever. Use the scope's methods, or make the call \
         in `blocking`; a Trace or Drop must leave the heap alone"
    );
}

pub(super) fn leave(heap: usize) {
    let _ = INSIDE.try_with(|inside| inside.borrow_mut().retain(|&other| other != heap));
}

/// Leaves when dropped.
pub(super) struct Inside(usize);

impl Inside {
    #[track_caller]
    pub(super) fn new(heap: usize) -> Self {
        enter(heap);
        Self(heap)
    }
}

impl Drop for Inside {
    fn drop(&mut self) {
        leave(self.0);
    }
}
