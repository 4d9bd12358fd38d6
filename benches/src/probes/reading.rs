//! What a probe gives.

/// The figure that a probe is for, and one that puts it in context.
pub type Reading = (f64, f64);
