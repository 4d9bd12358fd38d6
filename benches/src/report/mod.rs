//! Figures as Markdown tables and SVG charts.

pub mod chart;
mod svg;
pub mod verdict;

use gc_core::Plan;

use crate::contestants::Contestant;
use crate::race::Entry;
use crate::units::{factor, memory, time};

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
            "### {}\n\nSum {}, scale {}, best of {}.\n\n{}\n",
            base.workload.name(),
            base.outcomes[0].sum,
            base.scale,
            base.outcomes.len(),
            table(&header, 2, &field.iter().map(row).collect::<Vec<_>>())
        )
    };
    by_workload(entries).map(section).collect()
}
