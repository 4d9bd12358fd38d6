//! A DOM for html5ever that parses, changes and walks real pages.
//!
//! The tree's algorithms are written once, over a [`Store`], so contestants differ only in how they
//! store and refer to a node.

mod parse;
mod tree;

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::{env, fs, mem};

use anyhow::{Result, ensure};
use html5ever::{LocalName, QualName, local_name, ns};

pub use self::parse::parse;
pub use self::tree::{Attribute, Data, Link, Store, Tree};
use super::Outcome;
use super::stack::with_deep_stack;
use crate::scale::Scale;

/// The environment variable that names the directory of pages, if they are not gc-core's own
/// rustdoc.
pub const VARIABLE: &str = "RACE_PAGES";

/// `Rc` drops a list of siblings by recursion.
const STACK_BYTES: usize = 64 << 20;

/// What is done to the pages.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum Work {
    Parse,
    Change,
    Walk,
}

/// Where the pages are.
pub fn directory() -> PathBuf {
    let own = || Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("target/doc/gc_core");
    env::var_os(VARIABLE).map_or_else(own, PathBuf::from)
}

/// The HTML files of that directory, in the order of their names.
pub fn read_pages() -> Result<Vec<String>> {
    let directory = directory();
    let is_html =
        |path: &PathBuf| path.extension().is_some_and(|end| end.eq_ignore_ascii_case("html"));
    let entries = fs::read_dir(&directory).into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).filter(is_html).collect();
    ensure!(
        !paths.is_empty(),
        "there are no HTML files in {}: run `cargo doc -p gc-core --no-deps`, or set {VARIABLE}",
        directory.display()
    );
    paths.sort();
    paths.iter().map(|path| Ok(String::from_utf8_lossy(&fs::read(path)?).into_owned())).collect()
}

/// Parses every page, and then times rounds of `work` on them all.
pub fn run<S: Store>(new_store: impl FnOnce() -> S + Send, work: Work, scale: Scale) -> Outcome {
    let pages = read_pages().expect("the command has checked for the pages");
    with_deep_stack(STACK_BYTES, move || {
        let mut store = new_store();
        let mut documents = Vec::new();
        for page in &pages {
            documents.push(parse(&mut store, page));
            store.safepoint(&documents);
        }
        let rounds = scale.count(match work {
            Work::Parse => 10,
            Work::Change => 100,
            Work::Walk => 500,
        });
        Outcome::of(|| {
            let mut sum = 0;
            for at in (0..pages.len()).cycle().take(rounds * pages.len()) {
                match work {
                    Work::Parse => {
                        let new = parse(&mut store, &pages[at]);
                        store.discard(mem::replace(&mut documents[at], new));
                    }
                    Work::Change => change(&mut store, &documents[at]),
                    Work::Walk => sum += digest(black_box(&store), &documents[at]),
                }
                store.safepoint(&documents);
            }
            sum + documents.iter().map(|document| digest(&store, document)).sum::<u64>()
        })
    })
}

/// Counts the nodes, the text and the links' attributes, in a way that depends on their order.
pub fn digest<S: Store>(store: &S, document: &S::Node) -> u64 {
    let weight = |data: &Data| match data {
        Data::Text(text) => text.len(),
        Data::Element { name, attributes } if name.local == local_name!("a") => {
            2 + attributes.len()
        }
        _ => 1,
    };
    let add = |sum: u32, node| sum.rotate_left(1).wrapping_add(store.read(&node, weight) as u32);
    store.descendants(document).fold(0, add).into()
}

fn elements<S: Store>(
    store: &S,
    document: &S::Node,
    wanted: &[LocalName],
) -> Vec<(LocalName, S::Node)> {
    let name_of = |data: &Data| match data {
        Data::Element { name, .. } if wanted.contains(&name.local) => Some(name.local.clone()),
        _ => None,
    };
    store
        .descendants(document)
        .filter_map(|node| Some((store.read(&node, name_of)?, node)))
        .collect()
}

/// Changes a page as a script might: marks links or clears the marks, rotates lists, and renders
/// code again.
pub fn change<S: Store>(store: &mut S, document: &S::Node) {
    let wanted = [local_name!("a"), local_name!("mark"), local_name!("ul"), local_name!("code")];
    // The innermost come first, so no element is discarded before its turn.
    for (name, node) in elements(store, document, &wanted).into_iter().rev() {
        match name {
            local_name!("a") => mark(store, &node),
            local_name!("mark") => {
                while let Some(child) = store.link(&node, Link::FirstChild) {
                    store.insert_before(&node, &child);
                }
                store.discard(node);
            }
            local_name!("ul") => {
                if let Some(first) = store.link(&node, Link::FirstChild) {
                    store.append(&node, &first);
                }
            }
            _ => {
                let copy = store.deep_copy(&node);
                store.insert_before(&node, &copy);
                store.discard(node);
            }
        }
    }
}

/// Wraps `node` in a `mark`, unless it is in one.
fn mark<S: Store>(store: &mut S, node: &S::Node) {
    let name = QualName::new(None, ns!(html), local_name!("mark"));
    let is_mark = |data: &Data| matches!(data, Data::Element { name: found, .. } if *found == name);
    if !store.link(node, Link::Parent).is_some_and(|parent| store.read(&parent, is_mark)) {
        let wrapper = store.create(Data::Element { name, attributes: Vec::new() });
        store.insert_before(node, &wrapper);
        store.append(&wrapper, node);
    }
}
