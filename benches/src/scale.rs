//! How far a workload's live set and its work are from their standard sizes.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

/// A factor on both the live set and the work.
///
/// Trees cannot have just any size: below 1 they get shallower, above 1 there are more of them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scale(f64);

impl Scale {
    /// The sizes that the published figures use.
    pub const STANDARD: Self = Self(1.0);
    /// Enough to show that everything runs and agrees.
    pub const SMOKE: Self = Self(0.004);

    /// This scale, `factor` times larger.
    pub fn times(self, factor: f64) -> Self {
        Self(self.0 * factor)
    }

    /// The scaled number of objects or steps, at least one.
    pub fn count(self, standard: usize) -> usize {
        ((standard as f64 * self.0).round() as usize).max(1)
    }

    /// The scaled depth of a tree, at least 4.
    pub fn depth(self, standard: u32) -> u32 {
        standard.saturating_sub(-self.0.min(1.0).log2().round() as u32).max(4)
    }

    /// How many trees to build in place of one, at a scale above 1.
    pub fn copies(self) -> usize {
        self.count(1)
    }
}

impl FromStr for Scale {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.parse() {
            Ok(factor) if (0.0001..=100.0).contains(&factor) => Ok(Self(factor)),
            _ => Err("a scale is a number from 0.0001 to 100, where 1 is the standard size"),
        }
    }
}

impl fmt::Display for Scale {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
