//! What the tests of `gc-core` share.
