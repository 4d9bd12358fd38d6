//! The estimate of what a value owns outside the heap, and its effect on when the heap collects.

use std::borrow::Cow;
use std::cell::{Cell, OnceCell, RefCell};
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::ffi::CString;
use std::panic::catch_unwind;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::{Arc, Mutex};

use gc_core::{OutsideBytes, Trace, Tracer, Untraced};

use crate::support::heaps;

const MIB: usize = 1 << 20;
const BIG: OutsideBytes = OutsideBytes(MIB);

/// Checks that `value` owns `expected` bytes, and under a kibibyte of its own overhead.
#[track_caller]
fn assert_about(expected: usize, value: impl Trace) {
    let estimate = value.outside_bytes();
    assert!((expected..expected + 1024).contains(&estimate), "{estimate} is far from {expected}");
}

/// Runs a closure when it is asked for its estimate.
struct Asked<F>(F);

impl<F: Fn()> Trace for Asked<F> {
    fn trace(&self, _: &mut Tracer<'_>) {}

    fn outside_bytes(&self) -> usize {
        self.0();
        0
    }
}

#[test]
fn a_buffer_counts_its_capacity() {
    assert_about(8 * MIB, Vec::<u64>::with_capacity(MIB));
    assert_about(2 * MIB, VecDeque::<u16>::with_capacity(MIB));
    assert_about(MIB, String::with_capacity(MIB));
    assert_about(MIB, PathBuf::with_capacity(MIB));
    assert_about(4096, CString::new([b'c'; 4096]).unwrap());
    assert_about(MIB, vec![0_u8; MIB].into_boxed_slice());
    let map = HashMap::<u32, u64>::with_capacity(1000);
    assert_about(map.capacity() * 12, map);
}

#[test]
fn wrappers_pass_the_estimate_through() {
    assert_about(4 * MIB, (Some(BIG), Ok::<_, ()>(BIG), [BIG; 2]));
    assert_about(4 * MIB, (Box::new(BIG), Box::pin(BIG), Rc::new(BIG), Arc::new(BIG)));
    assert_about(
        4 * MIB,
        (Cell::new(BIG), RefCell::new(BIG), Mutex::new(BIG), OnceCell::from(BIG)),
    );
    assert_about(2 * MIB, BTreeMap::from([(BIG, BIG)]));
    assert_about(MIB, Cow::<OutsideBytes>::Owned(BIG));
}

#[test]
fn what_is_borrowed_or_hidden_is_not_counted() {
    assert_about(0, (&BIG, Cow::Borrowed(&BIG), std::pin::Pin::new(&BIG), Untraced(BIG)));
}

#[test]
fn each_owner_of_a_shared_buffer_counts_its_share() {
    let shared = Rc::new(BIG);
    let owners = vec![shared; 4];
    assert_about(MIB / 5, Rc::clone(&owners[0]));
    assert_about(MIB, owners);
}

#[test]
fn a_derived_type_sums_its_traced_fields_without_overflow() {
    #[derive(Trace)]
    enum Asset {
        Two(OutsideBytes, OutsideBytes),
        Skipped(#[trace(skip)] Untraced<()>, OutsideBytes),
    }
    assert_eq!(Asset::Two(BIG, BIG).outside_bytes(), 2 * MIB);
    assert_eq!(Asset::Skipped(Untraced(()), BIG).outside_bytes(), MIB);
    assert_eq!(Asset::Two(BIG, OutsideBytes(usize::MAX)).outside_bytes(), usize::MAX);
    assert_eq!(vec![OutsideBytes(usize::MAX); 9].outside_bytes(), usize::MAX);
}

#[test]
fn a_collection_is_judged_by_its_first_items() {
    assert_about(2 * MIB, vec![BIG, OutsideBytes(0), BIG]);
    assert_about(100 * MIB, vec![BIG; 100]);
    let mut one_big_item = vec![OutsideBytes(0); 100];
    one_big_item[0] = BIG;
    assert_about(MIB, one_big_item);
}

#[test]
fn the_estimate_looks_at_a_bounded_part_of_the_data() {
    let asked = Cell::new(0);
    let item = || Asked(|| asked.set(asked.get() + 1));
    let wide: Vec<_> = (0..1000).map(|_| item()).collect();
    let deep = (0..1000).fold(Box::new(()) as Box<dyn Trace>, |rest, _| Box::new((item(), rest)));
    (wide, deep).outside_bytes();
    assert!((2..=8).contains(&asked.get()), "{} items were asked", asked.get());
}

#[test]
fn the_estimate_ends_on_a_cycle() {
    #[derive(Trace)]
    struct Link(OutsideBytes, RefCell<Option<Rc<Link>>>);
    let link = Rc::new(Link(BIG, RefCell::new(None)));
    link.1.replace(Some(link.clone()));
    assert!((MIB / 2..=MIB).contains(&link.outside_bytes()));
    link.1.take();
}

#[test]
fn a_panic_in_one_estimate_does_not_spoil_the_next() {
    for _ in 0..8 {
        assert!(
            catch_unwind(|| Box::new(Asked(|| panic!("no estimate"))).outside_bytes()).is_err()
        );
    }
    assert_about(MIB, Box::new(BIG));
}

#[test]
fn objects_that_own_large_buffers_do_not_pile_up() {
    #[derive(Trace)]
    struct Image {
        pixels: Vec<u8>,
    }
    for mut heap in heaps() {
        for _ in 0..if cfg!(miri) { 10 } else { 1000 } {
            heap.scope(|s| {
                s.alloc(Image { pixels: Vec::with_capacity(MIB) });
            });
            assert!(heap.stats().live_objects < 150, "under {}", heap.plan());
        }
    }
}
