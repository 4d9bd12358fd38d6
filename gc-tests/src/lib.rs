//! What the tests of `gc-core` share.

pub mod document;
pub mod lox;
#[cfg(doctest)]
mod manual;
pub mod model;
pub mod support;
