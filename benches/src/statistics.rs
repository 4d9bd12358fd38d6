//! Summaries of several runs.

/// The median of one figure over some runs, of which there must be at least one.
pub fn median<T>(runs: &[T], figure: impl Fn(&T) -> f64) -> f64 {
    let mut values: Vec<f64> = runs.iter().map(figure).collect();
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

/// The least of one figure over some runs. Other work on the machine only ever adds to a time, so
/// the best of several repeats far better than their median does.
pub fn best<T>(runs: &[T], figure: impl Fn(&T) -> f64) -> f64 {
    runs.iter().map(figure).fold(f64::INFINITY, f64::min)
}

#[cfg(test)]
mod tests {
    use super::median;

    #[test]
    fn median_ignores_order_and_outliers() {
        assert_eq!(median(&[90.0, 1.0, 2.0], |&value| value), 2.0);
        assert_eq!(median(&[4.0, 90.0, 1.0, 2.0], |&value| value), 3.0);
    }
}
