//! Tracks which shared heaps this thread is inside, so that re-entering one panics instead of
//! deadlocking.

use std::cell::{Cell, RefCell};

use crate::fallible::FallibleVec;
use crate::platform::sync::thread_local;

const NONE: usize = 0;
/// The value of `ONLY` that means "see `SEVERAL`". No heap has this address.
const LISTED: usize = 1;

#[cfg(not(loom))]
thread_local! {
    /// The one heap that this thread is inside, which is the usual case and needs no list.
    static ONLY: Cell<usize> = const { Cell::new(NONE) };
    static SEVERAL: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
}

// Loom's macro takes no const block.
#[cfg(loom)]
thread_local! {
    static ONLY: Cell<usize> = Cell::new(NONE);
    static SEVERAL: RefCell<Vec<usize>> = RefCell::new(Vec::new());
}

/// Runs `change` on the list of the heaps that this thread is inside. `None` if there is no memory
/// for the list, or the thread's locals are being destroyed.
fn with_list<R>(change: impl FnOnce(&mut Vec<usize>) -> R) -> Option<R> {
    let result = SEVERAL.try_with(|list| {
        let (list, only) = (&mut *list.borrow_mut(), ONLY.with(Cell::get));
        if only > LISTED {
            list.try_push(only).ok()?;
        }
        let result = change(list);
        ONLY.with(|only| only.set(if list.is_empty() { NONE } else { LISTED }));
        Some(result)
    });
    result.ok()?
}

/// Sets `ONLY` to `new` if it is `expected`, and says whether it was.
#[inline(always)]
fn exchange_only(expected: usize, new: usize) -> bool {
    ONLY.try_with(|only| (only.get() == expected).then(|| only.set(new)).is_some()).unwrap_or(true)
}

/// Notes that this thread is inside the heap with this identity.
#[inline]
#[track_caller]
pub(crate) fn enter(heap: usize) {
    if !exchange_only(NONE, heap) {
        enter_another(heap);
    }
}

#[cold]
#[track_caller]
fn enter_another(heap: usize) {
    let add = |list: &mut Vec<usize>| {
        list.contains(&heap) || {
            list.push(heap);
            false
        }
    };
    assert!(
        ONLY.with(Cell::get) != heap && with_list(add) != Some(true),
        "this SharedHeap was called from inside one of its own scopes, or from a Trace or Drop that it \
         is running, and would wait for itself for ever. Use the scope's methods, or make the call \
         in `blocking`; a Trace or Drop must leave the heap alone"
    );
}

#[inline]
pub(crate) fn leave(heap: usize) {
    if !exchange_only(heap, NONE) {
        core::hint::cold_path();
        with_list(|list| list.retain(|&other| other != heap));
    }
}

/// Replaces `heaps` with those that this thread is inside, and says whether there was memory for
/// that.
pub(super) fn copy_into(heaps: &mut Vec<usize>) -> bool {
    heaps.clear();
    match ONLY.try_with(Cell::get).unwrap_or(NONE) {
        NONE => true,
        LISTED => SEVERAL.try_with(|list| heaps.try_extend(&list.borrow()).is_ok()).unwrap_or(true),
        only => heaps.try_push(only).is_ok(),
    }
}

/// Leaves a heap when it is dropped.
pub(crate) struct Inside(usize);

impl Inside {
    #[track_caller]
    pub(crate) fn new(heap: usize) -> Self {
        enter(heap);
        Self(heap)
    }
}

impl Drop for Inside {
    fn drop(&mut self) {
        leave(self.0);
    }
}

/// When dropped, leaves this many of the most recently entered heaps.
pub(super) struct InsideAll(usize);

impl InsideAll {
    /// Counts this thread as inside `heaps` too. Returns `None` if the list of heaps cannot grow.
    pub(super) fn new(heaps: &[usize]) -> Option<Self> {
        with_list(|list| list.try_extend(heaps).ok())??;
        Some(Self(heaps.len()))
    }
}

impl Drop for InsideAll {
    fn drop(&mut self) {
        with_list(|list| list.truncate(list.len().saturating_sub(self.0)));
    }
}
