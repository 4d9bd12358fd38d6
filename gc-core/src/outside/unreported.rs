//! What one mutator has charged to the account since it last reported.

use core::cell::Cell;

use crate::tally::Tally;
use crate::trace::estimate::FILE_BYTES;

/// A mutator reports before it has charged more than this. A file weighs more, so an object that
/// owns one always takes the slow path, which counts files.
const MOST_CREDIT: usize = FILE_BYTES - 1;

pub(crate) struct Unreported {
    /// The weighed bytes that young objects have gained, and those that they have lost.
    charged: Cell<usize>,
    released: Cell<usize>,
    /// Bytes and files that bring the next collection forward, and are not for the account.
    pressure: Cell<Tally>,
    /// The most that may be charged before the next report.
    credit: Cell<usize>,
    /// The credit for an allocation in a scope. It is lower while paced destructors are waiting.
    scope_credit: Cell<usize>,
}

impl Default for Unreported {
    fn default() -> Self {
        Self {
            charged: Cell::new(0),
            released: Cell::new(0),
            pressure: Cell::default(),
            credit: Cell::new(MOST_CREDIT),
            scope_credit: Cell::new(MOST_CREDIT),
        }
    }
}

impl Unreported {
    /// Whether `bytes` more can be charged without a report to the collector.
    #[inline(always)]
    pub(crate) fn has_credit_for(&self, bytes: usize) -> bool {
        bytes == 0 || self.charged.get().saturating_add(bytes) <= self.credit.get()
    }

    /// Whether an allocation in a scope can charge `bytes` more and stay on its fast path.
    #[inline(always)]
    pub(crate) fn has_scope_credit_for(&self, bytes: usize) -> bool {
        bytes == 0 || self.charged.get().saturating_add(bytes) <= self.scope_credit.get()
    }

    /// Whether some charge has gone beyond the credit of an allocation in a scope.
    #[inline(always)]
    pub(crate) fn is_over_scope_credit(&self) -> bool {
        self.charged.get() > self.scope_credit.get()
    }

    /// Whether the collector should have a report now.
    #[inline]
    pub(crate) fn is_over_credit(&self) -> bool {
        self.charged.get() > self.credit.get() || self.pressure.get().outside > MOST_CREDIT
    }

    #[inline(always)]
    pub(crate) fn charge(&self, bytes: usize) {
        if bytes != 0 {
            self.charged.set(self.charged.get().saturating_add(bytes));
        }
    }

    #[inline]
    pub(crate) fn release(&self, bytes: usize) {
        self.released.set(self.released.get().saturating_add(bytes));
    }

    /// Brings the next collection forward as if `amount` had been allocated. That uses up credit,
    /// since the account may have been charged with it directly.
    #[inline]
    pub(crate) fn add_pressure(&self, amount: Tally) {
        for credit in [&self.credit, &self.scope_credit] {
            credit.set(credit.get().saturating_sub(amount.outside));
        }
        self.pressure.set(self.pressure.get() + amount);
    }

    /// The young objects' outside bytes, given that they were `reported` at the last report.
    pub(super) fn applied_to(&self, reported: usize) -> usize {
        super::adjusted(reported, self.released.get(), self.charged.get())
    }

    /// Resets the counts, and returns what pacing should count as allocated.
    pub(super) fn restart(&self) -> Tally {
        self.released.set(0);
        self.pressure.take() + Tally::outside(self.charged.take(), 0)
    }

    /// Sets the credit until the next report. Allocations in a scope may charge at most
    /// `before_destructors` more before they must run a batch of destructors.
    pub(crate) fn set_credit(&self, credit: usize, before_destructors: usize) {
        self.credit.set(credit.min(MOST_CREDIT));
        self.owe_destructors_after(before_destructors);
    }

    pub(crate) fn owe_destructors_after(&self, bytes: usize) {
        self.scope_credit.set(self.charged.get().saturating_add(bytes).min(self.credit.get()));
    }
}
