//! What the heap should hold, as a plain graph with no collector in it.

use std::collections::{BTreeMap, BTreeSet};

/// An object's position in the order of allocation.
pub(super) type Id = usize;

#[derive(Default)]
pub(super) struct Vertex {
    pub(super) edges: Vec<Option<Id>>,
    /// A weak map's values, by key.
    pub(super) entries: BTreeMap<Id, Id>,
}

/// All that `roots` reach, where an entry's value counts once its map and its key do.
pub(super) fn reach(graph: &[Vertex], roots: impl IntoIterator<Item = Id>) -> BTreeSet<Id> {
    let mut reached = BTreeSet::new();
    let mut pending: Vec<_> = roots.into_iter().collect();
    while !pending.is_empty() {
        while let Some(id) = pending.pop() {
            if reached.insert(id) {
                pending.extend(graph[id].edges.iter().flatten());
            }
        }
        let entries = reached.iter().flat_map(|&map| &graph[map].entries);
        let due = entries.filter(|(key, value)| reached.contains(key) && !reached.contains(value));
        pending.extend(due.map(|(_, value)| value));
    }
    reached
}
