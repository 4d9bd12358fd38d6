//! The targets for a second core: two markers against one, and two threads against one.

use anyhow::Result;

use super::Settings;
use crate::probes::Probe;
use crate::probes::cores::{Call, Lifetimes, Shape};
use crate::report::verdict::Target::{AtLeast, AtMost};
use crate::report::verdict::{Verdict, verdicts};
use crate::units::time;

/// Measures, and gives the table.
pub fn report(settings: Settings) -> Result<String> {
    let mut rows = Vec::new();
    for shape in [Shape::Tree, Shape::Graph] {
        let [times] = settings.read([Probe::Marking(shape)])?;
        rows.push(Verdict::ratio(
            format!("{shape:?}: one marker / two"),
            times,
            time,
            AtLeast(1.5),
        ));
    }
    let [(one, two)] = settings.read([Probe::Marking(Shape::List)])?;
    rows.push(Verdict::ratio("List: two markers / one", (two, one), time, AtMost(1.1)));

    for lifetimes in [Lifetimes::Long, Lifetimes::Mixed] {
        let [one, two] = settings.read([1, 2].map(|threads| Probe::LiveSet(lifetimes, threads)))?;
        let subject = format!("{lifetimes:?} lifetimes, large live set: one thread / two");
        let mut row = Verdict::ratio(subject, (one.0, two.0), time, AtLeast(1.6));
        row.detail += &format!(", in pauses {} / {}", time(one.1), time(two.1));
        rows.push(row);
    }
    for call in [Call::Upgrade, Call::Intern, Call::Root] {
        let [one, two] = settings.read([1, 2].map(|threads| Probe::Calls(call, threads)))?;
        let mut row = Verdict::ratio(
            format!("{call:?}: one thread / two"),
            (one.0, two.0),
            time,
            AtLeast(1.6),
        );
        row.detail += &format!(", a call {} / {}", time(one.1), time(two.1));
        rows.push(row);
    }
    Ok(verdicts(&rows) + &control(settings)? + &serial_share(settings)?)
}

fn control(settings: Settings) -> Result<String> {
    let [(together, apart)] = settings.read([Probe::MarkingApart])?;
    Ok(format!(
        "\nTwo markers take {} for the tree, and two separate heaps {} for its halves.\n",
        time(together),
        time(apart)
    ))
}

/// Reports how much of the pauses is serial, which is the time in which the helper is idle.
fn serial_share(settings: Settings) -> Result<String> {
    let [(alone, _), (helped, shared)] = settings.read([1, 2].map(Probe::Collections))?;
    let serial = (helped - shared).max(0.0);
    Ok(format!(
        "\nPauses take {} with one marker, and {} with two. The helper is idle for {} of that, \
         which is {:.1}% of the first.\n",
        time(alone),
        time(helped),
        time(serial),
        100.0 * serial / alone,
    ))
}
