//! The text of the pictures and files. `browser-tests` gives them to their real readers.

use std::io;

use gc_core::Heap;

use crate::{Node, assert_in_order, chain, node};

#[test]
fn dot_draws_roots_repeated_edges_and_garbage() {
    let heap = Heap::new();
    let leaf = node(&heap, "leaf", &[]);
    let _root = heap.root(node(&heap, "top", &[leaf, leaf]));
    node(&heap, "lost", &[leaf]);
    let dot = heap.snapshot().to_dot();
    assert_in_order(&dot, &["Root -> n1", "n1 -> n0", "×2", "n2 [", "dashed", "n2 -> n0"]);
    assert_eq!((dot.matches("dashed").count(), dot.matches("Showing").count()), (1, 0));
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn a_large_picture_keeps_what_is_near_the_roots_and_says_so() {
    let heap = Heap::new();
    let nodes = chain(&heap, 10_000);
    let dot = heap.snapshot_with(&nodes[4999]).to_dot();
    assert_in_order(
        &dot,
        &["Showing 150 of 10000 objects", "1 edge not shown", "n4999 [", "dashed"],
    );
    assert_eq!(dot.matches(" bytes, ").count(), 150);
}

#[test]
fn a_label_cannot_end_its_string_in_dot_or_its_element_in_html() {
    let mut heap = Heap::new();
    node(&heap, "\\\"];</script><!-- scripts -->\n&lt;", &[]);
    let mut snapshot = heap.snapshot();
    snapshot.label(&heap, |node: &Node| node.name.into());
    assert_in_order(
        &snapshot.to_dot(),
        &[r#"label="\\\"];</script><!-- scripts -->\\n&amp;lt;\n"#],
    );
    let html = heap.record_collection().with_labels(&snapshot).to_html();
    assert_eq!((html.matches("</script").count(), html.matches("<!--").count()), (2, 0));
}

#[test]
fn a_failed_write_is_reported() {
    let mut too_small = [0; 16];
    let written = Heap::new().snapshot().write_heapsnapshot(&mut too_small[..]);
    assert_eq!(written.unwrap_err().kind(), io::ErrorKind::WriteZero);
}

/// The ids of the nodes that are called `name`, in a file for the developer tools.
fn ids(heap: &Heap, name: &str) -> Vec<u64> {
    let mut file = Vec::new();
    heap.snapshot().write_heapsnapshot(&mut file).unwrap();
    let file: serde_json::Value = serde_json::from_slice(&file).unwrap();
    let nodes = file["nodes"].as_array().unwrap().chunks(6);
    let named = nodes.filter(|node| file["strings"][node[1].as_u64().unwrap() as usize] == name);
    named.map(|node| node[2].as_u64().unwrap()).collect()
}

#[test]
fn an_object_keeps_its_id_and_no_later_object_in_its_slot_gets_it() {
    let mut heap = Heap::new();
    let _kept = heap.alloc_root('k');
    let (kept, mut seen) = (ids(&heap, "char"), std::collections::HashSet::new());
    for _ in 0..600 {
        heap.alloc_unrooted(0_u8);
        assert!(seen.insert(ids(&heap, "u8")) && ids(&heap, "char") == kept);
        heap.collect();
    }
}
