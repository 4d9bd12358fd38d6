//! The target for the longest stall, with a million of anything.

use anyhow::Result;
use gc_core::{Config, Heap};

use super::Settings;
use crate::probes::Probe;
use crate::probes::stalls::{Subject, TARGET};
use crate::report::verdict::Target::AtMost;
use crate::report::verdict::Verdict;
use crate::units::time;

/// Measures the longest gap of each subject, against the pause target.
pub fn judge(subjects: &[Subject], settings: Settings) -> Result<Vec<Verdict>> {
    Heap::with_config(Config::new().plan(settings.plan).pause_target(TARGET))?;
    let judge = |&subject| {
        let [(gap, pause)] = settings.read([Probe::Stalls(subject)])?;
        let name = format!("{subject:?}: longest gap / the target (longest pause {})", time(pause));
        Ok(Verdict::ratio(name, (gap, TARGET.as_secs_f64()), time, AtMost(2.0)))
    };
    subjects.iter().map(judge).collect()
}
