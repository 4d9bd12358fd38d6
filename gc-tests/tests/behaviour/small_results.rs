//! A value with few handles is rooted without a tracer. It must keep exactly what a tracer would
//! find.

use std::cell::Cell;
use std::ops::ControlFlow;

use gc_core::{Gc, Heap, Scope, Trace, Tracer};
use gc_tests::support::{live_after_collect, plan_configs};

type Number = Gc<usize>;

#[derive(Trace)]
enum Value {
    Nil,
    One(Number),
    Two { pair: [Number; 2], _plain: f64 },
    Three(Option<Number>, Result<Number, u8>, (Number,)),
    Four([(Number, Number); 2]),
    Five(Number, Number, Number, Number, Number),
    Six([Number; 2], [Number; 2], [Number; 2]),
    Long([Number; 3]),
    Hidden(Number, Box<Number>, Cell<Number>),
    Custom(Number, #[trace(with = visit_bits)] u64),
}

fn visit_bits(bits: &u64, tracer: &mut Tracer<'_>) {
    tracer.visit_ambiguous(*bits);
}

const SHAPES: usize = 10;

/// A value of each shape, and the number of handles that it took from the start of `all`.
fn value(shape: usize, all: [Number; 6]) -> (Value, usize) {
    let [a, b, c, d, e, f] = all;
    match shape {
        0 => (Value::Nil, 0),
        1 => (Value::One(a), 1),
        2 => (Value::Two { pair: [a, b], _plain: 0.0 }, 2),
        3 => (Value::Three(Some(a), Ok(b), (c,)), 3),
        4 => (Value::Four([(a, b), (c, d)]), 4),
        5 => (Value::Five(a, b, c, d, e), 5),
        6 => (Value::Six([a, b], [c, d], [e, f]), 6),
        7 => (Value::Long([a, b, c]), 3),
        8 => (Value::Hidden(a, Box::new(b), Cell::new(c)), 3),
        _ => (Value::Custom(a, b.to_bits()), 2),
    }
}

/// Checks that `root` keeps a value's handles and no others. The earlier roots leave each amount of
/// room on the root stack, down to none, as its capacity passes 4, 8 and 16.
fn assert_keeps_exactly(root: impl Fn(&mut Scope<'_>, Value)) {
    for config in plan_configs() {
        for (earlier, shape) in (0..=17).flat_map(|earlier| (0..SHAPES).map(move |s| (earlier, s)))
        {
            let mut heap = Heap::with_config(config.clone()).unwrap();
            heap.scope(|s| {
                (0..earlier).for_each(|_| _ = s.keep(s.alloc_unrooted('e')));
                let all = [0, 1, 2, 3, 4, 5].map(|number| s.alloc_unrooted(number));
                let (value, count) = value(shape, all);
                root(s, value);
                s.collect_young();
                assert_eq!(live_after_collect(s), earlier + count, "shape {shape}");
                assert!(all[..count].iter().map(|&number| s[number]).eq(0..count));
            });
            assert_eq!(live_after_collect(&mut heap), 0);
        }
    }
}

#[test]
fn a_scope_s_result() {
    assert_keeps_exactly(|s, value| _ = s.scope(|_| value));
}

#[test]
fn a_result_that_takes_the_place_of_roots_that_a_collection_has_seen() {
    assert_keeps_exactly(|s, value| {
        s.scope(|s| {
            s.alloc('g');
            s.collect_young_with(&value);
            value
        });
    });
}

#[test]
fn the_state_and_the_result_of_repeat() {
    assert_keeps_exactly(|s, value| {
        s.repeat((0, value), |s, (round, value)| {
            s.alloc('g');
            s.collect_young();
            if round < 2 {
                ControlFlow::Continue((round + 1, value))
            } else {
                ControlFlow::Break(value)
            }
        });
    });
}

#[test]
fn the_argument_of_keep_all() {
    assert_keeps_exactly(|s, value| s.keep_all(&value));
}

#[test]
fn the_result_of_build() {
    assert_keeps_exactly(|s, value| _ = s.build(|_| value));
}
