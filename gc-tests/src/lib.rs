//! What the tests of `gc-core` share.

pub mod lox;
