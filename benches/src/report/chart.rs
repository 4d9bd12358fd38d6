//! The chart of the race and the chart of pauses.

use super::by_workload;
use super::svg::{BLUE, GREEN, GREY, ORANGE, PURPLE, Svg};
use crate::allocator::Allocator;
use crate::contestants::Contestant;
use crate::race::Entry;
use crate::units::time;

const WIDTH: f64 = 880.0;
const LINE: f64 = 17.0;
const BOLD: &str = "font-weight='bold' font-size='14'";
const ENDS_HERE: &str = "text-anchor='end'";
const CENTRED: &str = "text-anchor='middle'";

/// Bars of best time, one panel for each workload.
pub fn race(entries: &[Entry]) -> String {
    const TITLE: &str = "Best time. Shorter is better; each workload has its own scale.";
    let mut svg = Svg::default();
    svg.text((0.0, 14.0), "", TITLE);
    let mut top = 44.0;
    for pair in by_workload(entries).collect::<Vec<_>>().chunks(2) {
        for (field, left) in pair.iter().zip([0.0, WIDTH / 2.0]) {
            panel(&mut svg, (left, top), field);
        }
        top += LINE * (pair.iter().map(Vec::len).max().unwrap_or(0) + 2) as f64;
    }
    svg.finish((WIDTH, top - LINE), TITLE)
}

fn panel(svg: &mut Svg, (left, mut y): (f64, f64), field: &[&Entry]) {
    let axis = left + 205.0;
    let slowest = field[field.len() - 1].seconds();
    svg.text((axis, y), BOLD, &field[0].workload.name());
    for entry in field {
        y += LINE;
        let colour = match entry.contestant {
            ours if ours.is_ours() => BLUE,
            Contestant::ReleaseHeap(_) | Contestant::ReleaseSharedHeap(_) => PURPLE,
            Contestant::Peer(_) => ORANGE,
            _ => GREY,
        };
        let suffix = if entry.allocator == Allocator::Mimalloc { " + mimalloc" } else { "" };
        let length = (170.0 * entry.seconds() / slowest).max(1.0);
        svg.text((axis - 6.0, y), ENDS_HERE, &(entry.contestant.label() + suffix));
        svg.bar((axis, y - 10.0), length, colour);
        svg.text((axis + length + 5.0, y), "", &time(entry.seconds()));
    }
}

/// One line of the chart of pauses.
pub struct Curve {
    /// The curve's name in the legend.
    pub label: String,
    /// The length of a gap in seconds, against the nines of its percentile: 3 for 99.9.
    pub points: Vec<(f64, f64)>,
}

/// The length of a gap against its percentile, both on logarithmic scales.
pub fn pauses(curves: &[Curve]) -> String {
    const TITLE: &str = "Gaps that the program sees, by percentile. Lower is better.";
    const PERCENTILES: [&str; 6] = ["0%", "90%", "99%", "99.9%", "99.99%", "longest"];
    let (left, right, top, bottom) = (64.0, WIDTH - 30.0, 36.0, 336.0);
    let lengths = || curves.iter().flat_map(|curve| &curve.points).map(|point| point.1.max(1e-7));
    let lowest = lengths().fold(1e-3, f64::min).log10().floor();
    let highest = lengths().fold(1e-2, f64::max).log10().ceil();
    let x = |nines: f64| left + (right - left) * nines / (PERCENTILES.len() - 1) as f64;
    let y = |decade: f64| bottom - (bottom - top) * (decade - lowest).max(0.0) / (highest - lowest);

    let mut svg = Svg::default();
    svg.text((left, 18.0), BOLD, TITLE);
    for decade in lowest as i32..=highest as i32 {
        let level = y(decade.into());
        svg.line(&[(left, level), (right, level)], GREY, 0.3);
        svg.text((left - 6.0, level + 4.0), ENDS_HERE, &time(1.000_001 * 10_f64.powi(decade)));
    }
    for (nines, name) in PERCENTILES.iter().enumerate() {
        let place = x(nines as f64);
        svg.line(&[(place, top), (place, bottom)], GREY, 0.3);
        svg.text((place, bottom + LINE), CENTRED, name);
    }
    let mut legend = bottom + LINE * 1.5;
    for (curve, colour) in curves.iter().zip([BLUE, GREEN, GREY, ORANGE, PURPLE].iter().cycle()) {
        let points: Vec<_> =
            curve.points.iter().map(|&(at, gap)| (x(at), y(gap.log10()))).collect();
        svg.line(&points, colour, 2.0);
        legend += LINE;
        svg.bar((left, legend - 10.0), 12.0, colour);
        svg.text((left + 18.0, legend), "", &curve.label);
    }
    svg.finish((WIDTH, legend + 8.0), TITLE)
}
