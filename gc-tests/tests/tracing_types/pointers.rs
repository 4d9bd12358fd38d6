//! Boxes, references and counted pointers report their targets, and end on cycles.

use std::borrow::Cow;
use std::cell::{Cell, OnceCell, RefCell};
use std::pin::Pin;
use std::rc::Rc;
use std::sync::{Arc, Mutex, RwLock};

use gc_core::Trace;

use crate::support::{Handle, assert_keeps, assert_keeps_only, heaps};

#[test]
fn owning_pointers_trace_their_target() {
    assert_keeps(|[a, b, c]| (Box::new(a), Rc::new(b), Arc::new(c)));
    assert_keeps(|[a, b]| (Rc::<[Handle]>::from([a]), Arc::<[Handle]>::from([b])));
    assert_keeps(|[a, b]| (Box::pin(a), Rc::pin(b)));
    assert_keeps(|[a]| Cow::<[Handle]>::Owned(vec![a]));
}

#[test]
fn a_boxed_trait_object_is_traced_through_its_supertrait() {
    trait Widget: Trace {}
    impl Widget for Handle {}
    assert_keeps(|[a]| -> Vec<Box<dyn Widget>> { vec![Box::new(a)] });
    assert_keeps(|[a]| -> Rc<RefCell<Box<dyn Widget>>> { Rc::new(RefCell::new(Box::new(a))) });
}

#[test]
fn references_and_guards_trace_their_target() {
    for mut heap in heaps() {
        let handles: [Handle; 9] = std::array::from_fn(|number| heap.alloc_unrooted(number));
        let [a, mut b, c, d, e, f, g, h, i] = handles;
        let (c, e, f) = ([c], RefCell::new(e), RefCell::new(f));
        let (g, h, i) = (Mutex::new(g), RwLock::new(h), RwLock::new(i));
        heap.alloc_unrooted("garbage");
        heap.collect_with(&(
            (&a, &mut b, Cow::Borrowed(&c[..]), Pin::new(&d)),
            (e.borrow(), f.borrow_mut()),
            (g.lock().unwrap(), h.read().unwrap(), i.write().unwrap()),
        ));
        assert_eq!(handles.map(|gc| heap.contains(gc)), [true; 9]);
        assert_eq!(heap.stats().live_objects, 9);
    }
}

#[test]
fn a_weak_pointer_of_std_keeps_nothing() {
    let owners = RefCell::new(Vec::new());
    assert_keeps_only([false, false], |[a, b]| {
        let (rc, arc) = (Rc::new(a), Arc::new(b));
        let weak = (Rc::downgrade(&rc), Arc::downgrade(&arc));
        owners.borrow_mut().push((rc, arc));
        weak
    });
}

#[test]
fn tracing_ends_on_a_cycle_of_counted_pointers() {
    #[derive(Trace)]
    struct Link(Handle, Mutex<Option<Arc<Link>>>);
    /// Breaks the cycle, which would otherwise leak.
    #[derive(Trace)]
    struct Ring(Arc<Link>);
    impl Drop for Ring {
        fn drop(&mut self) {
            self.0.1.lock().unwrap().take();
        }
    }
    assert_keeps(|[a, b]| {
        let first = Arc::new(Link(a, Mutex::new(None)));
        *first.1.lock().unwrap() = Some(Arc::new(Link(b, Mutex::new(Some(first.clone())))));
        Ring(first)
    });
}

#[test]
fn tracing_ends_on_a_cycle_of_references() {
    #[derive(Trace)]
    struct Link<'a>(Handle, OnceCell<&'a Link<'a>>);
    for mut heap in heaps() {
        let [first, second] = [1, 2].map(|n| Link(heap.alloc_unrooted(n), OnceCell::new()));
        first.1.get_or_init(|| &second);
        second.1.get_or_init(|| &first);
        heap.collect_with(&first);
        assert_eq!((heap[first.0], heap[second.0]), (1, 2));
    }
}

#[test]
fn a_shared_target_is_traced_once_however_many_paths_reach_it() {
    #[derive(Trace)]
    enum Diamond {
        Fork(Rc<Diamond>, Rc<Diamond>),
        End(Handle),
    }
    // There are 2^64 paths to the end.
    assert_keeps(|[a]| {
        (0..64)
            .fold(Rc::new(Diamond::End(a)), |below, _| Rc::new(Diamond::Fork(below.clone(), below)))
    });
}

#[test]
fn an_edge_written_through_another_owner_survives() {
    for mut heap in heaps() {
        let outside = Rc::new(Cell::new(None));
        let _holder = heap.root(heap.alloc_unrooted(outside.clone()));
        heap.collect();
        let young = heap.alloc_unrooted(7);
        outside.set(Some(young));
        heap.collect_young();
        assert_eq!(heap[young], 7);
    }
}
