//! A measured figure beside its target.

use super::table;
use crate::units::factor;

/// The side of a number that a figure should be on.
#[derive(Clone, Copy, Debug)]
pub enum Target {
    /// This or less.
    AtMost(f64),
    /// This or more.
    AtLeast(f64),
}

/// One row of a table of targets.
#[derive(Debug)]
pub struct Verdict {
    /// What was measured.
    pub subject: String,
    /// The figures that the result comes from.
    pub detail: String,
    /// The result.
    pub measured: f64,
    /// What it should be.
    pub target: Target,
    /// How to write the result and the target.
    pub unit: fn(f64) -> String,
}

impl Verdict {
    /// A verdict on `a / b`, two figures that `unit` writes.
    pub fn ratio(
        subject: impl Into<String>,
        (a, b): (f64, f64),
        unit: fn(f64) -> String,
        target: Target,
    ) -> Self {
        let detail = format!("{} / {}", unit(a), unit(b));
        Self { subject: subject.into(), detail, measured: a / b, target, unit: factor }
    }

    fn row(&self) -> Vec<String> {
        let (words, limit, met) = match self.target {
            Target::AtMost(limit) => ("at most", limit, self.measured <= limit),
            Target::AtLeast(limit) => ("at least", limit, self.measured >= limit),
        };
        vec![
            self.subject.clone(),
            self.detail.clone(),
            (self.unit)(self.measured),
            format!("{words} {}", (self.unit)(limit)),
            if met { "met" } else { "NOT MET" }.to_owned(),
        ]
    }
}

/// The table of targets, or nothing if there are none.
pub fn verdicts(verdicts: &[Verdict]) -> String {
    if verdicts.is_empty() {
        return String::new();
    }
    let rows: Vec<_> = verdicts.iter().map(Verdict::row).collect();
    format!(
        "### Targets\n\n{}",
        table(&["Figure", "From", "Measured", "Target", "Result"], 2, &rows)
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_is_met_only_on_its_own_side() {
        let result = |target| Verdict::ratio("", (3.0, 2.0), crate::units::time, target).row();
        assert_eq!(result(Target::AtMost(1.5))[4], "met");
        assert_eq!(result(Target::AtMost(1.4))[4], "NOT MET");
        assert_eq!(result(Target::AtLeast(1.5))[4], "met");
        assert_eq!(result(Target::AtLeast(1.6))[4], "NOT MET");
    }
}
