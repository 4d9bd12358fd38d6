//! A link for the pointers that cannot trace a `OnceCell`. A loop cannot hold the borrow guard of
//! every link that it has passed, so following a link clones the pointer.

use super::{Ptr, PtrCell, Trace};

pub type Link<P> = PtrCell<Option<P>>;

pub fn set<T: Trace>(link: &Link<Ptr<T>>, target: Ptr<T>) {
    *link.borrow_mut() = Some(target);
}

#[inline]
pub fn follow<T: Trace>(link: &Link<Ptr<T>>) -> Option<Ptr<T>> {
    link.borrow().clone()
}
