//! The account of memory that objects own outside the heap.
//!
//! A new object's buffers are *charged* to the account, and an object whose buffers have changed is
//! *reweighed*. Under a total limit, a charge must first be *admitted* (`context/outside.rs`). A
//! collection weighs every object that it marks, which corrects any error in the account.
//!
//! A mutator counts small charges in [`Unreported`], and reports them with its other counters. The
//! `sampler` guesses at growth that no one has weighed. A guess only brings a collection forward:
//! statistics and the limit go by weighed bytes alone.

mod account;
mod sampler;
mod tracked;
mod unreported;

pub(crate) use account::{Account, Generation};
pub(crate) use sampler::{Grown, Sampler};
pub(crate) use tracked::Tracked;
pub(crate) use unreported::Unreported;

/// `total`, once something in it that weighed `before` weighs `after`. An object may claim any
/// weight, so a total that has overflowed stays at its maximum until a collection weighs everything
/// again.
#[inline]
pub(crate) fn adjusted(total: usize, before: usize, after: usize) -> usize {
    match total.saturating_add(after.saturating_sub(before)) {
        total if total == usize::MAX || after == usize::MAX => usize::MAX,
        total => total.saturating_sub(before.saturating_sub(after)),
    }
}
