//! Knows which shared heaps this thread is inside, so that calling one again panics rather than hangs.

use std::cell::RefCell;

use crate::fallible::FallibleVec;
use crate::platform::sync::thread_local;

thread_local! {
    #[allow(clippy::missing_const_for_thread_local, reason = "loom's macro takes no const block")]
    static INSIDE: RefCell<Vec<usize>> = RefCell::new(Vec::new());
}

/// Notes that this thread is inside the heap with this identity.
#[track_caller]
pub(crate) fn enter(heap: usize) {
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

pub(crate) fn leave(heap: usize) {
    let _ = INSIDE.try_with(|inside| inside.borrow_mut().retain(|&other| other != heap));
}

/// Replaces `heaps` with those that this thread is inside, and says whether there was memory for that.
pub(super) fn copy_into(heaps: &mut Vec<usize>) -> bool {
    heaps.clear();
    INSIDE.try_with(|inside| heaps.try_extend(&inside.borrow()).is_ok()).unwrap_or(true)
}

/// Leaves so many of the heaps that were entered last, when it is dropped.
pub(crate) struct Inside(usize);

impl Inside {
    #[track_caller]
    pub(crate) fn new(heap: usize) -> Self {
        enter(heap);
        Self(1)
    }

    /// Counts this thread as inside `heaps` too. `None` if that cannot be noted.
    pub(super) fn all(heaps: &[usize]) -> Option<Self> {
        INSIDE.try_with(|inside| inside.borrow_mut().try_extend(heaps).ok()).ok()??;
        Some(Self(heaps.len()))
    }
}

impl Drop for Inside {
    fn drop(&mut self) {
        let _ = INSIDE.try_with(|inside| {
            let mut inside = inside.borrow_mut();
            let kept = inside.len().saturating_sub(self.0);
            inside.truncate(kept);
        });
    }
}
