// A user's program, built with `--cfg fuzzing` and `panic = "abort"`.
use gc_core::{Heap, Trace, Tracer};

struct Panics;

impl Trace for Panics {
    fn trace(&self, _: &mut Tracer<'_>) {
        panic!("in Trace");
    }
}

fn main() {
    let mut heap = Heap::new();
    let dead = heap.alloc_unrooted(0);
    for number in 1..1000 {
        heap.collect();
        assert_ne!(heap.alloc_unrooted(number), dead);
    }
    println!("the dead handle stayed dead");
    let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| heap.collect_with(&Panics)));
}
