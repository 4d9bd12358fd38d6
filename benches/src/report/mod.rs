//! Figures as Markdown tables and SVG charts.

pub mod chart;
mod svg;
pub mod verdict;

use gc_core::Plan;

use crate::contestants::Contestant;
use crate::race::Entry;

/// A Markdown table whose columns line up in a terminal too. The first `labels` columns are text.
pub fn table(header: &[&str], labels: usize, rows: &[Vec<String>]) -> String {
    let header: Vec<String> = header.iter().map(|&title| title.to_owned()).collect();
    let width = |column: usize| {
        rows.iter().chain([&header]).map(|row| row[column].chars().count()).fold(3, usize::max)
    };
    let widths: Vec<usize> = (0..header.len()).map(width).collect();
    let line = |cell: &dyn Fn(usize, usize) -> String| {
        let cells: Vec<_> = widths.iter().enumerate().map(|(at, &width)| cell(at, width)).collect();
        format!("| {} |\n", cells.join(" | "))
    };
    let row = |cells: &Vec<String>| {
        line(&|at, width| match &cells[at] {
            text if at < labels => format!("{text:<width$}"),
            number => format!("{number:>width$}"),
        })
    };
    let rule = line(&|at, width| "-".repeat(width - 1) + if at < labels { "-" } else { ":" });
    row(&header) + &rule + &rows.iter().map(row).collect::<String>()
}

/// A number to three significant digits, or all the digits before its point.
pub fn number(value: f64) -> String {
    let decimals = if value == 0.0 { 0.0 } else { 2.0 - value.abs().log10().floor() };
    format!("{value:.*}", decimals.clamp(0.0, 6.0) as usize)
}

/// A time in the unit that suits it.
pub fn time(seconds: f64) -> String {
    in_units(seconds, &[(1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")])
}

/// An amount of memory in the unit that suits it.
pub fn memory(bytes: f64) -> String {
    in_units(bytes, &[(1024.0 * 1024.0, "MiB"), (1024.0, "KiB"), (1.0, "B")])
}

/// A ratio.
pub fn factor(ratio: f64) -> String {
    number(ratio) + "×"
}

fn in_units(value: f64, descending: &[(f64, &str)]) -> String {
    let smallest = &descending[descending.len() - 1];
    let (size, name) = descending.iter().find(|(size, _)| value >= *size).unwrap_or(smallest);
    format!("{} {name}", number(value / size))
}

/// The entries of each workload, fastest first.
fn by_workload(entries: &[Entry]) -> impl Iterator<Item = Vec<&Entry>> {
    entries.chunk_by(|a, b| a.workload == b.workload).map(|field| {
        let mut field: Vec<&Entry> = field.iter().collect();
        field.sort_by(|a, b| a.seconds().total_cmp(&b.seconds()));
        field
    })
}

/// One table for each workload, with ratios to the default plan, or to the fastest without it.
pub fn standings(entries: &[Entry]) -> String {
    let header = ["Contestant", "Allocator", "Time", "Ratio", "Spread", "Peak memory", "Ratio"];
    let section = |field: Vec<&Entry>| {
        let default_plan = Contestant::Heap(Plan::default());
        let base = field.iter().find(|entry| entry.contestant == default_plan).unwrap_or(&field[0]);
        let row = |entry: &&Entry| {
            vec![
                entry.contestant.label(),
                entry.allocator.name().to_owned(),
                time(entry.seconds()),
                factor(entry.seconds() / base.seconds()),
                format!("{:.0}%", entry.spread() * 100.0),
                memory(entry.peak_bytes()),
                factor(entry.peak_bytes() / base.peak_bytes()),
            ]
        };
        format!(
            "### {}\n\nSum {}, scale {}, median of {}.\n\n{}\n",
            base.workload.name(),
            base.outcomes[0].sum,
            base.scale,
            base.outcomes.len(),
            table(&header, 2, &field.iter().map(row).collect::<Vec<_>>())
        )
    };
    by_workload(entries).map(section).collect()
}
