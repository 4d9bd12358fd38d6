//! The machine stack, for a recursion whose depth the program's data decides.
//!
//! Nothing says how much of the caller's stack is left. So the recursion takes a little of it, and goes on
//! in segments of its own where the target allows that.

use alloc::vec::Vec;

pub(crate) use imp::Segment;

pub(crate) use super::hints::stack_pointer as pointer;

/// The segments that a recursion has left. It may well come back, since a wide value can straddle the end of
/// a stack.
#[derive(Default)]
pub(crate) struct SpareSegments(Vec<Segment>);

impl SpareSegments {
    /// `None` if there is no more stack.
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

            /// Enough for any ordinary value, and little beside the smallest stacks that threads get.
            pub(super) const OF_CALLERS_STACK: usize = 32 << 10;
            /// Only the part that is used takes memory.
            const SEGMENT: usize = 4 << 20;
            /// What is left for the frames between two checks, which are the user's too.
            const RED_ZONE: usize = 1 << 20;

            pub(crate) struct Segment(DefaultStack);

            impl Segment {
                pub(crate) fn new() -> Option<Self> {
                    DefaultStack::new(SEGMENT).ok().map(Self)
                }

                /// Runs `work` on this segment, and gives it the segment's floor.
                pub(crate) fn run<R>(&mut self, work: impl FnOnce(usize) -> R) -> R {
                    let floor = || super::pointer().saturating_sub(SEGMENT - RED_ZONE);
                    corosensei::on_stack(&mut self.0, || work(floor()))
                }
            }
        }
    }
    _ => {
        mod imp {
            /// There is no other stack to go on in, so this is a quarter of the usual smallest. WebAssembly
            /// keeps most of each frame on the engine's own stack, which cannot be seen.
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
