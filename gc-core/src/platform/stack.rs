//! The machine stack, for tracing values that may be nested to any depth.
//!
//! There is no portable way to ask how much of the caller's stack is left. So the recursion uses
//! only a little of it, and then switches to extra stacks of its own, where the target allows that.

use alloc::vec::Vec;
use core::cell::{Cell, RefCell};

use imp::Segment;

pub(crate) use super::hints::stack_pointer as pointer;

/// The size of an extra stack. Only the pages that are touched take memory.
const SEGMENT: usize = 4 << 20;
/// What a recursion uses of each. The rest is room for the frames between two checks of the stack
/// pointer, which include the user's `Trace` impls.
const USABLE: usize = 3 << 20;
/// A recursion is let down this far at a time, which shows how deep it gets.
const STEP: usize = 16 << 10;

/// The extra stacks of one recursion. They are unmapped when this is dropped.
#[derive(Default)]
pub(crate) struct ExtraStack {
    /// The stacks that the recursion has returned from. They are kept for reuse, because a wide
    /// value at the end of one stack would otherwise map a new stack for each of its items.
    spare: RefCell<Vec<Segment>>,
    /// How many stacks are in use, and the address at which the newest starts.
    in_use: Cell<(usize, usize)>,
    most_bytes: Cell<usize>,
}

impl ExtraStack {
    /// The most memory that the stacks have taken, rounded up to a step.
    pub(crate) fn most_bytes(&self) -> usize {
        self.most_bytes.get()
    }

    /// Goes on with a recursion that has reached its floor. It passes `work` the next floor, on
    /// another stack if need be, and says whether it could.
    #[inline(never)]
    pub(crate) fn descend(&self, work: &mut dyn FnMut(usize)) -> bool {
        let (count, top) = self.in_use.get();
        if let Some(depth) = top.checked_sub(pointer()).filter(|&depth| depth <= USABLE - STEP) {
            self.step_down(depth, work);
            return true;
        }
        let spare = self.spare.borrow_mut().pop();
        let Some(mut segment) = spare.or_else(|| Segment::new(SEGMENT)) else { return false };
        segment.run(|| {
            self.in_use.set((count + 1, pointer()));
            self.step_down(0, work);
        });
        self.in_use.set((count, top));
        self.spare.borrow_mut().push(segment);
        true
    }

    /// Lets `work` go a step below `depth` in the newest stack.
    #[inline(always)]
    fn step_down(&self, depth: usize, work: &mut dyn FnMut(usize)) {
        let (count, top) = self.in_use.get();
        self.most_bytes.update(|most| most.max((count - 1) * USABLE + depth + STEP));
        work(top - depth - STEP);
    }
}

/// The address below which a recursion that starts here should leave the caller's stack.
#[inline(always)]
pub(crate) fn floor() -> usize {
    pointer().saturating_sub(imp::OF_CALLERS_STACK)
}

core::cfg_select! {
    all(
        not(miri),
        any(
            all(unix, any(target_arch = "x86_64", target_arch = "x86", target_arch = "aarch64")),
            all(windows, target_arch = "x86_64"),
        ),
    ) => {
        mod imp {
            use corosensei::stack::DefaultStack;

            /// How much of the caller's stack to use: enough for any ordinary value, and little
            /// compared with the smallest stacks that threads get.
            pub(super) const OF_CALLERS_STACK: usize = 32 << 10;

            pub(super) struct Segment(DefaultStack);

            impl Segment {
                pub(super) fn new(len: usize) -> Option<Self> {
                    DefaultStack::new(len).ok().map(Self)
                }

                pub(super) fn run(&mut self, work: impl FnOnce()) {
                    corosensei::on_stack(&mut self.0, work);
                }
            }
        }
    }
    _ => {
        mod imp {
            /// This target cannot switch stacks, so the limit is a quarter of its usual smallest
            /// stack. WebAssembly's is lower still, because most of each frame is on the engine's
            /// own stack, which cannot be measured.
            pub(super) const OF_CALLERS_STACK: usize = if super::super::IS_SMALL {
                4 << 10
            } else if cfg!(target_family = "wasm") {
                32 << 10
            } else {
                256 << 10
            };

            pub(super) enum Segment {}

            impl Segment {
                pub(super) fn new(_len: usize) -> Option<Self> {
                    None
                }

                pub(super) fn run(&mut self, _work: impl FnOnce()) {
                    match *self {}
                }
            }
        }
    }
}
