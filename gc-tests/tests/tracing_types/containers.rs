//! Tuples, arrays, std's wrappers and std's collections report every handle in them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::hash::{BuildHasherDefault, DefaultHasher};
use std::num::{Saturating, Wrapping};
use std::ops::{Bound, ControlFlow};
use std::panic::AssertUnwindSafe;
use std::task::Poll;

use crate::support::{Handle, assert_keeps, assert_keeps_only};

#[test]
fn tuples_trace_each_position() {
    assert_keeps(|[a]| (a,));
    assert_keeps(|[a]| (0_u8, "plain", a));
    assert_keeps(|[a, b, c, d, e, f, g, h, i, j, k, l]| (a, b, c, d, e, f, g, h, i, j, k, l));
}

#[test]
fn enums_of_std_trace_each_variant() {
    assert_keeps(|[a]| [None, Some(a)]);
    assert_keeps(|[a, b]| (Ok::<_, u8>(a), Err::<u8, _>(b)));
    assert_keeps(|[a]| [Poll::Pending, Poll::Ready(a)]);
    assert_keeps(|[a, b]| [ControlFlow::Break(a), ControlFlow::Continue(b)]);
    assert_keeps(|[a, b]| [Bound::Included(a), Bound::Excluded(b), Bound::Unbounded]);
}

#[test]
fn ranges_trace_their_ends() {
    assert_keeps(|[a, b, c, d, e, f, g]| (a..b, c..=d, e.., ..f, ..=g));
}

#[test]
fn wrappers_trace_their_content() {
    assert_keeps(|[a, b, c, d]| (Reverse(a), Wrapping(b), Saturating(c), AssertUnwindSafe(d)));
}

#[test]
fn sequences_trace_each_item() {
    assert_keeps::<1000, _>(|handles| handles);
    assert_keeps::<3, _>(Vec::from);
    assert_keeps::<3, Box<[Handle]>>(Box::from);
    assert_keeps::<3, _>(LinkedList::from);
    assert_keeps::<3, _>(BinaryHeap::from);
    assert_keeps::<3, _>(BTreeSet::from);
    assert_keeps::<3, _>(HashSet::from);
}

#[test]
fn a_deque_traces_both_its_halves() {
    assert_keeps(|[a, b]| {
        let mut deque = VecDeque::with_capacity(4);
        deque.push_back(a);
        deque.push_front(b);
        assert!(!deque.as_slices().1.is_empty());
        deque
    });
}

#[test]
fn an_iterator_over_a_vector_traces_what_is_left() {
    assert_keeps_only([false, true], |handles| {
        let mut rest = Vec::from(handles).into_iter();
        rest.next();
        rest
    });
}

#[test]
fn maps_trace_keys_and_values() {
    assert_keeps(|[a, b, c, d]| HashMap::from([(a, b), (c, d)]));
    assert_keeps(|[a, b, c, d]| BTreeMap::from([(a, b), (c, d)]));
    assert_keeps(|[key]| HashMap::from([(key, 0_u8)]));
    assert_keeps(|[value]| BTreeMap::from([(0_u8, value)]));
}

#[test]
fn a_hasher_needs_no_trace() {
    type Foreign = BuildHasherDefault<DefaultHasher>;
    assert_keeps(|[a, b]| HashMap::<_, _, Foreign>::from_iter([(a, b)]));
    assert_keeps::<2, _>(HashSet::<_, Foreign>::from_iter);
}
