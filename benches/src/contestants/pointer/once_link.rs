//! A link that is set once, for the pointers that can trace a `OnceCell`. Following it is a plain
//! load, with no guard and no count.

pub use std::cell::OnceCell as Link;

pub fn set<P>(link: &Link<P>, target: P) {
    assert!(link.set(target).is_ok(), "a link is set once");
}

#[inline]
pub fn follow<P>(link: &Link<P>) -> Option<&P> {
    link.get()
}
