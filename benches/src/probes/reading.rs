//! What a probe gives.

/// A probe's main figure, and a second one that puts it in context.
pub type Reading = (f64, f64);
