//! Figures as text, each in the unit that suits it.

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
