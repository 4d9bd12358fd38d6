//! Making a heap, and a first root in it.

use gc_core::{Config, Heap, Plan, Root, Trace};

/// A heap with `plan` and otherwise the default configuration. It ignores the environment.
pub fn heap(plan: Plan) -> Heap {
    Heap::with_config(Config::new().plan(plan)).expect("every plan is valid by itself")
}

/// Moves `value` into `heap` for as long as the result lives.
pub fn rooted<T: Trace + 'static>(heap: &mut Heap, value: T) -> Root<T> {
    heap.scope(|s| {
        let object = s.alloc(value);
        s.root(object)
    })
}
