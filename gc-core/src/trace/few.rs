//! Finding the handles of a small value without a tracer.
//!
//! An interpreter roots a value at every call. Building a tracer for that would cost more
//! instructions, and more stack, than the call itself. So a type that holds its handles inline also
//! lists them in a [`FewHandles`], which compiles down to a test of the value's tag.

use super::Trace;
use crate::handle::Handle;

/// The handles in a value, if they are few and none is behind a pointer or interior mutability.
#[derive(Clone, Copy, Debug)]
pub struct FewHandles {
    /// The latest handle comes first. Adding one shifts the others, because without a computed
    /// index the compiler keeps the array in registers.
    handles: [Handle; Self::MOST],
    /// The number of handles, or more than `MOST` if the list is incomplete. For most types it is a
    /// constant or follows from a tag.
    len: usize,
}

impl FewHandles {
    const MOST: usize = 4;

    /// The handles of `value`, or `None` if only a tracer can find them all.
    #[inline(always)]
    pub(crate) fn of<T: Trace + ?Sized>(value: &T) -> Option<Self> {
        let mut few = Self { handles: [Handle::DANGLING; Self::MOST], len: 0 };
        value.__list_handles(&mut few);
        if few.len <= Self::MOST { Some(few) } else { None }
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, handle: Handle) {
        let [a, b, c, _] = self.handles;
        self.handles = [handle, a, b, c];
        self.len += 1;
    }

    /// Says that the value needs a tracer.
    #[inline(always)]
    pub fn give_up(&mut self) {
        self.len = Self::MOST + 1;
    }

    /// Whether there is a handle at `place`, where zero is the latest, and that handle. An `Option`
    /// would compile to a test of the handle's bits as well.
    #[inline(always)]
    pub(crate) fn at(self, place: usize) -> (bool, Handle) {
        (place < self.len, self.handles[place])
    }

    /// Calls `found` with each handle, in the order in which they were added, until it returns
    /// false. Returns whether it never did.
    #[inline(always)]
    pub(crate) fn all(self, mut found: impl FnMut(Handle) -> bool) -> bool {
        macro_rules! each {
            ($($place:literal)+) => { $(($place >= self.len || found(self.handles[$place])))&&+ };
        }
        each!(3 2 1 0)
    }
}
