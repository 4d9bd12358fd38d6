//! Saying which of an object's handles is meant: by its name, and by its position among the handles
//! that share that name.

use super::Snapshot;
use super::names::Name;
use super::snapshot::{Dangling, Id};

impl Snapshot {
    /// The words for the edge at `position` among `holder`'s edges.
    pub(super) fn place_of_edge(&self, holder: Id, position: usize) -> String {
        let dangling = self.dangling_of(holder).partition_point(|edge| edge.after <= position);
        self.place(holder, self.edges_of(holder)[position].name, position, dangling)
    }

    /// The words for the edge at `position` among `holder`'s dangling edges.
    pub(super) fn place_of_dangling(&self, holder: Id, position: usize) -> String {
        let Dangling { name, key, after, .. } = self.dangling_of(holder)[position];
        match key {
            Some(key) => format!(", in the value for {}", self.at(key)),
            None => self.place(holder, name, after, position),
        }
    }

    /// A clause such as ", by .left", or nothing if there is nothing to tell apart. The handle was
    /// reported after `live` of the holder's edges and `dangling` of its dangling ones.
    fn place(&self, holder: Id, name: Name, live: usize, dangling: usize) -> String {
        let (edges, dangling_edges) = (self.edges_of(holder), self.dangling_of(holder));
        let live = run_around(edges, live, |edge| edge.name == name);
        let dangling = run_around(dangling_edges, dangling, |edge| edge.name == name);
        let (position, len) = (live.0 + dangling.0 + 1, live.1 + dangling.1);
        let is_only_handle = edges.len() + dangling_edges.len() == 1;
        match self.names.text(holder, name).as_str() {
            "" | "[0]" if is_only_handle => String::new(),
            "" => format!(", by handle {position} of {len}"),
            text if len == 1 => format!(", by {text}"),
            text => format!(", by handle {position} of {len} in {text}"),
        }
    }
}

/// Of the items that are `alike`, how many come before `split`, and how many there are. They must
/// lie together and touch `split`, as the handles with one name do.
fn run_around<T>(items: &[T], split: usize, alike: impl Fn(&T) -> bool) -> (usize, usize) {
    let before = split - items[..split].partition_point(|item| !alike(item));
    (before, before + items[split..].partition_point(alike))
}
