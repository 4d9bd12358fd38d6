//! The sink through which html5ever builds a document in any store.

use std::borrow::Cow;
use std::cell::RefCell;

use html5ever::interface::{ElemName, ElementFlags, NodeOrText, QuirksMode, TreeSink};
use html5ever::tendril::{StrTendril, TendrilSink};
use html5ever::{LocalName, Namespace, ParseOpts, QualName};

use super::tree::{Attribute, Data, Link, Store, Tree};

/// The document node of `html`. A template's contents are its children, and a doctype is left out.
pub fn parse<S: Store>(store: &mut S, html: &str) -> S::Node {
    let document = store.create(Data::Document);
    html5ever::parse_document(Sink { store: RefCell::new(store), document }, ParseOpts::default())
        .one(html)
}

struct Sink<'s, S: Store> {
    store: RefCell<&'s mut S>,
    document: S::Node,
}

#[derive(Debug)]
struct Name(Namespace, LocalName);

impl ElemName for Name {
    fn ns(&self) -> &Namespace {
        &self.0
    }

    fn local_name(&self) -> &LocalName {
        &self.1
    }
}

fn convert(attribute: html5ever::Attribute) -> Attribute {
    Attribute { name: attribute.name, value: attribute.value.into() }
}

/// The node to insert after `before`, or `None` if `child` is text that has been merged into the
/// text node `before`.
fn node_for<S: Store>(
    store: &mut S,
    before: Option<S::Node>,
    child: NodeOrText<S::Node>,
) -> Option<S::Node> {
    let text = match child {
        NodeOrText::AppendNode(node) => return Some(node),
        NodeOrText::AppendText(text) => text,
    };
    let join = |data: &mut Data| {
        let Data::Text(earlier) = data else { return false };
        earlier.push_str(&text);
        true
    };
    let is_joined = before.is_some_and(|before| store.write(&before, join));
    (!is_joined).then(|| store.create(Data::Text(text.into())))
}

impl<S: Store> TreeSink for Sink<'_, S> {
    type Handle = S::Node;
    type Output = S::Node;
    type ElemName<'a>
        = Name
    where
        Self: 'a;

    fn finish(self) -> S::Node {
        self.document
    }

    fn get_document(&self) -> S::Node {
        self.document.clone()
    }

    fn elem_name(&self, element: &S::Node) -> Name {
        self.store.borrow().read(element, |data| match data {
            Data::Element { name, .. } => Name(name.ns.clone(), name.local.clone()),
            _ => unreachable!("the parser asks only for the names of elements"),
        })
    }

    fn create_element(
        &self,
        name: QualName,
        given: Vec<html5ever::Attribute>,
        _: ElementFlags,
    ) -> S::Node {
        let attributes = given.into_iter().map(convert).collect();
        self.store.borrow_mut().create(Data::Element { name, attributes })
    }

    fn create_comment(&self, text: StrTendril) -> S::Node {
        self.store.borrow_mut().create(Data::Comment(text.into()))
    }

    fn create_pi(&self, _target: StrTendril, text: StrTendril) -> S::Node {
        self.create_comment(text)
    }

    fn append(&self, parent: &S::Node, child: NodeOrText<S::Node>) {
        let store = &mut **self.store.borrow_mut();
        if let Some(node) = node_for(store, store.link(parent, Link::LastChild), child) {
            store.append(parent, &node);
        }
    }

    fn append_before_sibling(&self, sibling: &S::Node, child: NodeOrText<S::Node>) {
        let store = &mut **self.store.borrow_mut();
        if let Some(node) = node_for(store, store.link(sibling, Link::Previous), child) {
            store.insert_before(sibling, &node);
        }
    }

    fn append_based_on_parent_node(
        &self,
        table: &S::Node,
        otherwise: &S::Node,
        child: NodeOrText<S::Node>,
    ) {
        if self.store.borrow().link(table, Link::Parent).is_some() {
            self.append_before_sibling(table, child);
        } else {
            self.append(otherwise, child);
        }
    }

    fn add_attrs_if_missing(&self, element: &S::Node, given: Vec<html5ever::Attribute>) {
        self.store.borrow_mut().write(element, |data| {
            let Data::Element { attributes, .. } = data else { return };
            for new in given {
                if attributes.iter().all(|known| known.name != new.name) {
                    attributes.push(convert(new));
                }
            }
        });
    }

    fn remove_from_parent(&self, node: &S::Node) {
        self.store.borrow_mut().detach(node);
    }

    fn reparent_children(&self, node: &S::Node, new_parent: &S::Node) {
        let store = &mut **self.store.borrow_mut();
        while let Some(child) = store.link(node, Link::FirstChild) {
            store.append(new_parent, &child);
        }
    }

    fn get_template_contents(&self, template: &S::Node) -> S::Node {
        template.clone()
    }

    fn same_node(&self, a: &S::Node, b: &S::Node) -> bool {
        a == b
    }

    fn append_doctype_to_document(&self, _: StrTendril, _: StrTendril, _: StrTendril) {}

    fn set_quirks_mode(&self, _: QuirksMode) {}

    fn parse_error(&self, _: Cow<'static, str>) {}
}
