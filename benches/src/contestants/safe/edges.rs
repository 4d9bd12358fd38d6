//! Tracing, which `safe-gc` does not derive.

use safe_gc::{Collector, Gc, Trace};

pub fn report<T: Trace>(edges: &[Option<Gc<T>>], collector: &mut Collector) {
    edges.iter().flatten().for_each(|&edge| collector.edge(edge));
}
