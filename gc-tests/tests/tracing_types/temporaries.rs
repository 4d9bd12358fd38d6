//! A hand-written `Trace` may report through temporaries, which can reuse an address. The tracer
//! must not take one temporary for another, and must still trace a graph of lasting references only
//! once.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::pin::Pin;

use gc_core::{BlockCause, Gc, Heap, Trace, Tracer};
use gc_tests::support::{Counter, OnTrace, TraceProbe};

use crate::support::{Handle, assert_keeps_only};

/// A tree walker's frames, linked through the Rust stack.
#[derive(Trace)]
struct Frame<'a> {
    parent: Option<&'a Frame<'a>>,
    locals: Option<&'a dyn Trace>,
}

fn collect_below(heap: &mut Heap, frame: &Frame<'_>, depth: usize) {
    match depth {
        0 => heap.collect_with(frame),
        _ => collect_below(heap, &Frame { parent: Some(frame), locals: None }, depth - 1),
    }
}

/// Checks that `report` keeps each of ten objects, however many references down it is called.
#[track_caller]
fn assert_keeps_at_any_depth(report: fn(Handle, &mut Tracer<'_>)) {
    for depth in 0..8 {
        let mut heap = Heap::new();
        let handles: Vec<Handle> = (0..10).map(|n| heap.alloc_unrooted(n)).collect();
        let locals = OnTrace::new(|tracer| handles.iter().for_each(|&gc| report(gc, tracer)));
        collect_below(&mut heap, &Frame { parent: None, locals: Some(&locals) }, depth);
        assert_eq!(heap.stats().live_objects, 10, "{depth} references down");
    }
}

#[test]
fn a_reference_to_a_temporary_on_the_stack_is_followed() {
    assert_keeps_at_any_depth(|gc, t| t.visit(&Gc::<usize>::from_bits(gc.to_bits()).as_ref()));
    assert_keeps_at_any_depth(|gc, t| t.visit(&(&&&&&&gc, Pin::new(&gc))));
    assert_keeps_at_any_depth(|gc, t| t.visit(&RefCell::new(gc).borrow()));
    assert_keeps_at_any_depth(|gc, t| Trace::trace(&&gc, t));
}

#[test]
fn a_reference_to_a_temporary_from_the_allocator_is_followed() {
    assert_keeps_at_any_depth(|gc, t| t.visit(&Box::pin(gc)));
    assert_keeps_at_any_depth(|gc, t| t.visit(&Cow::Borrowed(&Vec::from([gc])[..])));
    assert_keeps_at_any_depth(|gc, t| t.visit(&&vec![&Box::new(&Box::new(gc))]));
}

#[test]
fn a_wrapper_is_not_taken_for_what_it_wraps() {
    /// A wrapper with the same address and size as its field. Both are seen as `dyn Trace`.
    struct Wrapper<T>(T);
    impl<T: Trace> Trace for Wrapper<T> {
        fn trace(&self, tracer: &mut Tracer<'_>) {
            tracer.visit(&(&self.0 as &dyn Trace));
        }
    }
    assert_keeps_at_any_depth(|gc, t| t.visit(&Wrapper(Wrapper(Wrapper(gc)))));
}

#[test]
fn a_dense_graph_of_references_is_traced_in_time_that_does_not_grow_with_its_paths() {
    #[derive(Trace)]
    struct Vertex<'a> {
        handle: TraceProbe<Handle>,
        next: Cell<Option<&'a Vertex<'a>>>,
        others: RefCell<Vec<&'a Vertex<'a>>>,
    }
    let (mut heap, traces) = (Heap::new(), Counter::default());
    let vertex = |n| Vertex {
        handle: traces.on_trace(heap.alloc_unrooted(n)),
        next: Cell::new(None),
        others: RefCell::default(),
    };
    let all: &[Vertex<'_>] = &(0..200).map(vertex).collect::<Vec<_>>();
    for (n, vertex) in all.iter().enumerate() {
        vertex.next.set(Some(&all[(n + 1) % 200]));
        vertex.others.replace(vec![&all[(n + 2) % 200], &all[n * 7 % 200]]);
    }
    heap.collect_with(&all[0]);
    assert_eq!(heap.stats().live_objects, 200);
    assert!(traces.get() < 1000, "{} traces", traces.get());
}

/// Two references to the next rung, which are passed as fields or as copies.
struct Rung<'a> {
    below: [Option<&'a Rung<'a>>; 2],
    handle: Handle,
    passes_copies: bool,
}

impl Trace for Rung<'_> {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(&self.handle);
        match self.passes_copies {
            true => self.below.into_iter().for_each(|copy| tracer.visit(&copy)),
            false => tracer.visit(&self.below),
        }
    }
}

/// Collects from the top of 64 rungs, which have 2⁶⁴ paths.
fn collect_ladder(heap: &mut Heap, below: Option<&Rung<'_>>, height: usize, passes_copies: bool) {
    let rung = Rung { below: [below; 2], handle: heap.alloc_unrooted(height), passes_copies };
    match height {
        63 => heap.collect_with(&rung),
        _ => collect_ladder(heap, Some(&rung), height + 1, passes_copies),
    }
}

#[test]
fn a_hand_written_trace_that_passes_its_fields_shares_their_targets() {
    let mut heap = Heap::new();
    heap.alloc_unrooted("garbage");
    collect_ladder(&mut heap, None, 0, false);
    assert_eq!(heap.stats().live_objects, 64);
}

#[test]
#[cfg_attr(any(miri, gc_core_asan), ignore = "takes millions of steps")]
fn endless_paths_through_what_may_be_temporaries_block_the_collection_and_say_why() {
    let mut heap = Heap::new();
    collect_ladder(&mut heap, None, 0, true);
    let stats = heap.stats();
    assert_eq!((stats.live_objects, stats.last_blocked_by), (64, Some(BlockCause::TooManyPaths)));
    assert!(stats.to_string().contains("pass `visit` the field"), "{stats}");
}

#[test]
fn a_pin_traces_its_target_and_not_its_pointer() {
    struct Pointer(Handle, #[expect(dead_code, reason = "it is not traced")] Handle);
    impl std::ops::Deref for Pointer {
        type Target = Handle;
        fn deref(&self) -> &Handle {
            &self.0
        }
    }
    assert_keeps_only([true, false], |[a, b]| Pin::new(Pointer(a, b)));
}
