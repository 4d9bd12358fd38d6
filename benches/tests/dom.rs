//! The three DOMs agree, and ours forgets no root.

use gc_benches::contestants::dom::{counted, ours, slots};
use gc_benches::workloads::dom::{self, Data, Link, Store, Tree};
use gc_tests::support::{live_after_collect, watched_heaps};

fn outline<S: Store>(store: &S, node: &S::Node) -> String {
    let children = std::iter::successors(store.link(node, Link::FirstChild), |child| {
        store.link(child, Link::Next)
    });
    let inside: String = children.map(|child| outline(store, &child)).collect();
    store.read(node, |data| match data {
        Data::Element { name, .. } => format!("{}({inside})", name.local),
        Data::Text(text) => format!("'{text}'"),
        _ => inside,
    })
}

/// The outline after parsing, and after each of two changes.
fn outlines<S: Store>(store: &mut S, html: &str) -> [String; 3] {
    let documents = [dom::parse(store, html)];
    std::array::from_fn(|_| {
        store.safepoint(&documents);
        let before = outline(store, &documents[0]);
        dom::change(store, &documents[0]);
        before
    })
}

#[test]
fn a_page_is_parsed_and_changed_as_described() {
    let html = "<b>1<p>2</b>3&amp;4</p><ul><li><a>x</a><li><code>y</code></ul><table>t<tr></table>";
    let page =
        |list| format!("html(head()body(b('1')p(b('2')'3&4')ul({list})'t'table(tbody(tr()))))");
    let expected =
        ["li(a('x'))li(code('y'))", "li(code('y'))li(mark(a('x')))", "li(a('x'))li(code('y'))"];
    assert_eq!(outlines(&mut slots::Nodes::default(), html), expected.map(page));
}

#[test]
fn every_store_gives_the_same_documents() {
    let html = include_str!("pages/sample.html");
    let expected = outlines(&mut slots::Nodes::default(), html);
    assert_eq!(outlines(&mut counted::Nodes, html), expected);
    for heap in watched_heaps() {
        assert_eq!(outlines(&mut ours::Nodes(heap), html), expected);
    }
}

#[test]
fn a_collection_frees_exactly_the_nodes_that_were_removed() {
    let mut store = ours::Nodes(gc_core::Heap::new());
    let document = dom::parse(&mut store, include_str!("pages/sample.html"));
    dom::change(&mut store, &document);
    let _root = store.0.root(document);
    assert_eq!(live_after_collect(&mut store.0), store.descendants(&document).count());
}
