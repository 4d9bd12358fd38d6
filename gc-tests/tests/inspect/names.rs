//! The fields and indices by which paths and pictures name an edge.

use std::borrow::Cow;
use std::cell::{Cell, OnceCell, RefCell};
use std::collections::{BTreeMap, BTreeSet, LinkedList, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::{Arc, Mutex, RwLock};

use gc_core::inspect::Snapshot;
use gc_core::{AtomicGc, Gc, Heap, Trace, Tracer, Untraced};

use crate::{ByHand, assert_in_order, handles, heaps};

type Leaf = Gc<usize>;

/// What the last line of the path to `leaf` says after "by".
fn name_of(snapshot: &Snapshot, leaf: Leaf) -> String {
    let path = snapshot.path_to(leaf).unwrap().to_string();
    path.lines().last().unwrap().split_once(", by ").map_or("", |(_, name)| name).into()
}

/// Makes an object from `N` handles, and checks their names. The object must report them in order,
/// and a collection must agree that it holds them.
#[track_caller]
fn assert_names<T: Trace + 'static, const N: usize>(
    make: impl FnOnce([Leaf; N]) -> T,
    expected: [&str; N],
) {
    let mut heap = Heap::new();
    let leaves = std::array::from_fn(|number| heap.alloc_unrooted(number));
    let holder = heap.root(heap.alloc_unrooted(make(leaves)));
    heap.collect();
    let snapshot = heap.snapshot();
    assert_eq!(handles(snapshot.object(holder.gc()).unwrap().edges()), leaves.map(Gc::erase));
    assert_eq!(leaves.map(|leaf| name_of(&snapshot, leaf)), expected);
}

#[derive(Clone, Copy, Trace)]
struct One {
    it: Leaf,
}

#[test]
fn structs_give_their_fields_and_enums_their_variants() {
    #[derive(Trace)]
    struct Pair(#[trace(skip)] (), Leaf, One);
    #[derive(Trace)]
    enum Value {
        Wraps(Leaf),
        Tuple(u8, Leaf),
        Record { r#type: One },
    }
    #[derive(Trace)]
    #[repr(C, packed)]
    struct Packed(u8, One);

    assert_names(|[it]| One { it }, [".it"]);
    assert_names(|[a, it]| Pair((), a, One { it }), [".1", ".2.it"]);
    assert_names(|[it]| Packed(0, One { it }), [".1.it"]);
    assert_names(
        |[a, b, it]| [Value::Wraps(a), Value::Tuple(0, b), Value::Record { r#type: One { it } }],
        ["[0].Wraps", "[1].Tuple.1", "[2].Record.type.it"],
    );
}

#[test]
fn tuples_results_and_ranges_name_their_parts() {
    assert_names(
        |[a, b, c, d]| (a, 7, (Err::<Leaf, _>(b), c..d)),
        [".0", ".2.0.Err", ".2.1.start", ".2.1.end"],
    );
}

#[test]
fn pointers_cells_and_locks_add_nothing_and_hide_nothing() {
    #[track_caller]
    fn check<T: Trace + 'static>(wrap: fn(One) -> T) {
        assert_names(|[it]| (wrap(One { it }),), [".0.it"]);
    }
    check(Some);
    check(Box::new);
    check(Box::pin);
    check(Rc::new);
    check(|one| Arc::new(one) as Arc<dyn Trace>);
    check(Cell::new);
    check(RefCell::new);
    check(OnceCell::from);
    check(Mutex::new);
    check(RwLock::new);
    check(parking_lot::Mutex::new);
    check(Cow::<One>::Owned);
    assert_names(|[it]| (AtomicGc::new(Some(it)),), [".0"]);
}

#[test]
fn an_index_counts_items_and_not_handles() {
    assert_names(|[a, b]| vec![None, Some(a), None, Some(b)], ["[1]", "[3]"]);
    assert_names(
        |[a, b, c]| Box::<[_]>::from([vec![a], vec![b, c]]),
        ["[0][0]", "[1][0]", "[1][1]"],
    );
    assert_names(LinkedList::from, ["[0]", "[1]"]);
    assert_names(BTreeSet::from, ["[0]", "[1]"]);
    assert_names(|[a, it]| BTreeMap::from([(a, One { it })]), [".keys()[0]", ".values()[0].it"]);
    let wrapped_around = |[a, b, c]: [Leaf; 3]| {
        let mut deque = VecDeque::from([b, c]);
        deque.push_front(a);
        assert!(!deque.as_slices().1.is_empty());
        deque
    };
    assert_names(wrapped_around, ["[0]", "[1]", "[2]"]);
}

#[test]
fn a_list_of_one_handle_needs_no_index() {
    assert_names(|[only]| vec![only], [""]);
}

#[test]
fn slices_in_the_heap_give_their_indices() {
    let heap = Heap::new();
    let [a, b, c, d] = [0, 1, 2, 3].map(|number| heap.alloc_unrooted(number));
    let with_head = heap.alloc_with_slice_unrooted(One { it: a }, [None, Some(b)]);
    let snapshot = heap.snapshot_with(&(with_head, heap.alloc_slice_unrooted([c, d])));
    let names = [a, b, c, d].map(|leaf| name_of(&snapshot, leaf));
    assert_eq!(names, [".head.it", ".items[1]", "[0]", "[1]"]);
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn an_item_of_a_gc_vec_has_its_index_in_the_whole_vector() {
    for mut heap in heaps() {
        let (_root, leaves) = heap.scope(|s| {
            let (vector, leaves) = (s.alloc_vec(), Vec::from_iter((0..3000).map(|n| s.alloc(n))));
            vector.extend(s, leaves.iter().map(|&it| [One { it }]));
            (Untraced(s.root(vector.erase())), leaves)
        });
        let snapshot = heap.snapshot();
        let mut file = Vec::new();
        snapshot.write_heapsnapshot(&mut file).unwrap();
        let file = String::from_utf8(file).unwrap();
        for index in [0, 1, 508, 509, 2999] {
            let name = format!("[{index}][0].it");
            assert_eq!(name_of(&snapshot, leaves[index]), name);
            assert!(file.contains(&format!("\"{name}\"")), "{name}");
        }
        assert_in_order(&snapshot.path_to(leaves[509]).unwrap().to_string(), &["by [509..1018]"]);
    }
}

#[test]
fn an_entry_of_a_gc_map_has_its_number_and_says_whether_it_is_the_key_or_the_value() {
    for (mut heap, len) in heaps().zip([3, 1000].into_iter().cycle()) {
        let (_root, last) = heap.scope(|s| {
            let (map, pairs) =
                (s.alloc_map(), Vec::from_iter((0..len).map(|n| [n; 2].map(|n| s.alloc(n)))));
            pairs.iter().for_each(|&[key, it]| _ = map.insert(s, key, One { it }));
            (Untraced(s.root(map.erase())), pairs[len - 1])
        });
        let snapshot = heap.snapshot();
        let expected = [".key", ".value.it"].map(|field| format!("[{}]{field}", len - 1));
        assert_eq!(last.map(|leaf| name_of(&snapshot, leaf)), expected);
        let path = snapshot.path_to(last[0]).unwrap().to_string();
        assert_eq!(path.contains("by .entries"), len > 3, "{path}");
    }
}

#[test]
fn a_hand_written_trace_gives_positions_after_the_name_so_far() {
    #[derive(Trace)]
    struct Mixed {
        first: Leaf,
        several: ByHand<One>,
        single: ByHand<One>,
        #[trace(with = trace_both)]
        foreign: [Leaf; 2],
    }
    fn trace_both(both: &[Leaf; 2], tracer: &mut Tracer<'_>) {
        tracer.visit(both);
    }

    assert_names(|[it]| ByHand(vec![One { it }]), [""]);
    assert_names(|[a, b]| ByHand(vec![a, b]), ["handle 1 of 2", "handle 2 of 2"]);
    assert_names(
        |[first, a, b, it, c, d]| Mixed {
            first,
            several: ByHand(vec![One { it: a }, One { it: b }]),
            single: ByHand(vec![One { it }]),
            foreign: [c, d],
        },
        [
            ".first",
            "handle 1 of 2 in .several",
            "handle 2 of 2 in .several",
            ".single",
            "handle 1 of 2 in .foreign",
            "handle 2 of 2 in .foreign",
        ],
    );
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn a_deep_chain_of_boxes_has_short_names() {
    #[derive(Trace)]
    struct Link {
        leaf: Leaf,
        next: Option<Box<Link>>,
    }
    let mut heap = Heap::new();
    let leaves = Vec::from_iter((0..100_000).map(|number| heap.alloc_unrooted(number)));
    let chain = leaves.iter().rfold(None, |next, &leaf| Some(Box::new(Link { leaf, next })));
    let holder = heap.alloc_unrooted(chain);
    let snapshot = heap.snapshot_with(&holder);
    assert_eq!(name_of(&snapshot, leaves[2]), ".next.next.leaf");
    let last = format!("handle 99984 of 99984 in {}…", ".next".repeat(16));
    assert_eq!(name_of(&snapshot, leaves[99_999]), last);
    // Dropping the chain whole would overflow the stack.
    while let Some(link) = heap[holder].take() {
        heap[holder] = link.next;
    }
}

#[test]
fn a_cycle_of_rcs_and_a_held_lock_are_handled_as_in_marking() {
    #[derive(Trace)]
    struct Ring {
        leaf: Leaf,
        next: Mutex<Option<Rc<Ring>>>,
    }
    let heap = Heap::new();
    let leaf = heap.alloc_unrooted(0);
    let ring = Rc::new(Ring { leaf, next: Mutex::new(None) });
    *ring.next.lock().unwrap() = Some(Rc::clone(&ring));
    let holder = heap.alloc_unrooted(Rc::clone(&ring));
    let snapshot = heap.snapshot_with(&holder);
    let object = snapshot.object(holder).unwrap();
    assert_eq!((object.edges().len(), object.is_locked()), (1, false));
    assert_eq!(name_of(&snapshot, leaf), ".leaf");
    let mut guard = ring.next.lock().unwrap();
    assert!(heap.snapshot().object(holder).unwrap().is_locked());
    *guard = None;
}

#[test]
fn a_panic_inside_a_field_leaves_the_next_snapshots_names_right() {
    struct PanicsOnce(Cell<bool>);
    impl Trace for PanicsOnce {
        fn trace(&self, _: &mut Tracer<'_>) {
            assert!(!self.0.take(), "boom");
        }
    }
    let heap = Heap::new();
    let it = heap.alloc_unrooted(0);
    let holder = heap.alloc_unrooted((vec![PanicsOnce(Cell::new(false))], One { it }));
    heap[holder].0[0].0.set(true);
    assert!(catch_unwind(AssertUnwindSafe(|| heap.snapshot())).is_err());
    assert_eq!(name_of(&heap.snapshot_with(&holder), it), ".1.it");
}

#[test]
fn an_arrow_has_the_first_few_names_of_its_edges() {
    let heap = Heap::new();
    let it = heap.alloc_unrooted(0);
    heap.alloc_unrooted(One { it });
    heap.alloc_unrooted([it; 5]);
    heap.alloc_unrooted(ByHand(vec![it; 2]));
    let labels = [r#"label=".it""#, r#"label="[0]\n[1]\n[2]\n×5""#, r#"label="×2""#];
    assert_in_order(&heap.snapshot().to_dot(), &labels);
}
