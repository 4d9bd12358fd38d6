//! The machine stack, for tracing values that may be nested to any depth.
//!
//! There is no portable way to ask how much of the caller's stack is left. So the recursion uses
//! only a little of it, and then switches to extra stacks of its own, where the target allows that.

use alloc::vec::Vec;

pub(crate) use imp::Segment;

pub(crate) use super::hints::stack_pointer as pointer;

/// Extra stacks that the recursion has returned from. They are kept for reuse, because a wide value
/// at the end of one stack would otherwise map a new stack for each of its items.
#[derive(Default)]
pub(crate) struct SpareSegments(Vec<Segment>);

impl SpareSegments {
    /// A spare stack or a new one. `None` if no more can be mapped.
    pub(crate) fn take(&mut self) -> Option<Segment> {
        self.0.pop().or_else(Segment::new)
    }

    pub(crate) fn give(&mut self, segment: Segment) {
        self.0.push(segment);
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
            /// The size of an extra stack. Only the pages that are touched take memory.
            const SEGMENT: usize = 4 << 20;
            /// Room for the frames between two checks of the stack pointer, which include the
            /// user's `Trace` impls.
            const RED_ZONE: usize = 1 << 20;

            pub(crate) struct Segment(DefaultStack);

            impl Segment {
                pub(crate) fn new() -> Option<Self> {
                    DefaultStack::new(SEGMENT).ok().map(Self)
                }

                /// Runs `work` on this stack, and passes it the address below which to switch
                /// again.
                pub(crate) fn run<R>(&mut self, work: impl FnOnce(usize) -> R) -> R {
                    let floor = || super::pointer().saturating_sub(SEGMENT - RED_ZONE);
                    corosensei::on_stack(&mut self.0, || work(floor()))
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

            pub(crate) enum Segment {}

            impl Segment {
                pub(crate) fn new() -> Option<Self> {
                    None
                }

                pub(crate) fn run<R>(&mut self, _work: impl FnOnce(usize) -> R) -> R {
                    match *self {}
                }
            }
        }
    }
}
