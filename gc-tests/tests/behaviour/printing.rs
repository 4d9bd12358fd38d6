//! `debug` shows what handles lead to.

use std::fmt::{self, Debug};

use gc_core::{AnyGc, Gc, Heap, SharedHeap, Trace, unsize};
use gc_tests::support::{Link, Node, list, panic_message, scaled};

#[test]
fn text_and_primitives_are_followed_unasked_and_other_types_once_named() {
    Heap::new().scope(|s| {
        let (text, node) = (s.alloc_str("text"), s.alloc(Node::new('n')));
        let value = (text, text, s.alloc(1.5), s.alloc(String::from("owned")).erase(), node);
        let start = r#"("text", "text", 1.5, "owned", "#;
        assert_eq!(format!("{:?}", s.debug(&value)), format!("{start}{node:?})"));
        let named = format!("{:?}", s.debug(&value).with::<Node>());
        assert_eq!(named, format!("{start}Node {{ name: 'n', edges: [] }})"));
        assert!(format!("{text:?}").starts_with("Gc<str>(#"));
    });
}

#[test]
fn cycles_and_sharing_are_labelled_and_the_formatter_s_flags_are_kept() {
    Heap::new().scope(|s| {
        let [a, b, c] = ['a', 'b', 'c'].map(|name| s.alloc(Node::new(name)));
        (s[a].edges, s[b].edges) = (vec![b, c], vec![c, a]);
        assert_eq!(
            format!("{:?}", s.debug(&a).with::<Node>()),
            "#1=Node { name: 'a', edges: [Node { name: 'b', edges: [#2=Node { name: 'c', edges: [] }, \
             #1 (cycle)] }, #2 (shared)] }"
        );
        assert_eq!(format!("{:#?}", s.debug(&c).with::<Node>()), format!("{:#?}", s[c]));
        assert_eq!(format!("{:04x?}", s.debug(&s.alloc_unrooted(255))), "00ff");
    });
}

#[test]
fn slices_trait_objects_roots_and_weak_references_are_followed() {
    SharedHeap::new().scope(|s| {
        let (one, shown) = (s.alloc(1), unsize!(s.alloc(Some(2)) => dyn Debug));
        let value = (s.alloc_slice([one]), shown, s.root(one), s.downgrade(one));
        let printed = format!("{:?}", s.debug(&value).with::<[Gc<i32>]>().with::<dyn Debug>());
        assert_eq!(printed, "([1], Some(2), Root(1), Weak(1))");
    });
}

#[test]
fn output_is_linear_however_much_is_shared() {
    Heap::new().scope(|s| {
        let bottom = s.alloc_str(&"x".repeat(1000)).erase();
        let top = (0..50).fold(bottom, |below, _| s.alloc([below; 2]).erase());
        assert!(format!("{:?}", s.debug(&top).with::<[AnyGc; 2]>()).len() < 2000);
    });
}

#[test]
fn it_stops_at_its_depth_and_no_depth_overflows_the_stack() {
    let (mut heap, len) = (Heap::new(), scaled(100_000));
    let head = list(&mut heap, len);
    let links = |debug: &dyn Debug| format!("{debug:?}").matches("Link {").count();
    assert_eq!(links(&heap.debug(&head).with::<Link>()), len.min(64));
    assert_eq!(links(&heap.debug(&head).with::<Link>().max_depth(3)), 3);
    assert_eq!(links(&heap.debug(&head).with::<Link>().max_depth(usize::MAX)), len);
}

#[test]
fn what_cannot_be_read_is_shown_as_a_handle_and_a_panic_leaves_no_trace() {
    #[derive(Trace)]
    struct Rude;
    impl Debug for Rude {
        fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
            panic!("rude")
        }
    }
    let mut heap = Heap::new();
    let dead = heap.alloc_unrooted(1);
    heap.collect();
    let (out, rude) = (heap.alloc_unrooted(2), heap.alloc_unrooted(Rude));
    let printed = heap.with_mut(out, |_, heap| format!("{:?}", heap.debug(&[dead, out])));
    assert_eq!(panic_message(|| format!("{:?}", heap.debug(&rude).with::<Rude>())), "rude");
    assert_eq!(printed, format!("{:?}", [dead, out]));
}
