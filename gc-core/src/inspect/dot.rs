//! A snapshot in Graphviz's language.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use super::names::Name;
use super::snapshot::{Edge, Id};
use super::text::{count, one_line};
use super::{Snapshot, Space};
use crate::handle::Handle;

const MOST_OBJECTS: usize = 150;
/// How many of the picture's objects are reserved for garbage, which reachable objects would
/// otherwise crowd out.
const GARBAGE_PLACES: usize = MOST_OBJECTS / 10;
const LINE_WIDTH: usize = 48;
/// An arrow that stands for several edges shows the names of this many.
const MOST_NAMES: usize = 3;
/// An object shows this many of the different dangling handles that it stores.
const MOST_DANGLING: usize = 4;
const DANGLING_COLOURS: &str = "color=red3, fontcolor=red3";

impl Snapshot {
    /// The graph, for Graphviz. An arrow is labelled with its field. Garbage is grey and dashed, a
    /// weak map's edges are dotted, and dangling edges are red and end in an octagon.
    ///
    /// A heap of more than 150 objects is cut down to those nearest the roots and a sample of the
    /// garbage, and the picture says so. See such a heap whole with
    /// [`write_heapsnapshot`](Self::write_heapsnapshot).
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// heap.alloc_unrooted(Some(heap.alloc_unrooted(1)));
    /// assert!(heap.snapshot().to_dot().contains("n1 -> n0"));
    /// ```
    #[must_use]
    pub fn to_dot(&self) -> String {
        let reachable = MOST_OBJECTS - (self.nodes.len() - self.reached.len()).min(GARBAGE_PLACES);
        let shown = self.reached.iter().copied().take(reachable).chain(self.garbage());
        Picture { snapshot: self, shown: shown.take(MOST_OBJECTS).collect() }.to_string()
    }
}

struct Picture<'a> {
    snapshot: &'a Snapshot,
    shown: BTreeSet<Id>,
}

impl Picture<'_> {
    fn write_note(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (shown, all) = (self.shown.len(), self.snapshot.nodes.len());
        if shown == all {
            return Ok(());
        }
        let mut note = vec![
            format!("Showing {shown} of {all} objects:"),
            "those nearest the roots, then garbage.".into(),
            "Use write_heapsnapshot to see them all.".into(),
        ];
        let dangling = self.snapshot.dangling_count();
        note.extend(
            (dangling > 0).then(|| format!("The heap has {}.", count(dangling, "dangling edge"))),
        );
        writeln!(f, "  labelloc=t; fontsize=20; label={};", quoted(&note))
    }

    fn write_roots(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut targets = BTreeMap::<_, BTreeSet<Id>>::new();
        for root in self.snapshot.roots.iter().filter(|root| self.shown.contains(&root.target)) {
            targets.entry(root.kind).or_default().insert(root.target);
        }
        for (kind, targets) in targets {
            writeln!(f, "  {kind:?} [label=\"{kind}\", shape=oval, fillcolor=\"#ffe2b8\"];")?;
            targets.iter().try_for_each(|target| writeln!(f, "  {kind:?} -> n{};", target.0))?;
        }
        Ok(())
    }

    fn write_object(&self, f: &mut fmt::Formatter<'_>, id: Id) -> fmt::Result {
        let object = self.snapshot.at(id);
        let (mut drawn, mut hidden) = (BTreeMap::<_, Vec<Edge>>::new(), 0);
        for &edge in self.snapshot.edges_of(id) {
            if self.shown.contains(&edge.target) {
                drawn.entry((edge.target, edge.key.is_some())).or_default().push(edge);
            } else {
                hidden += 1;
            }
        }
        let (dangling, hidden_dangling) = self.choose_dangling(id);
        let space = if object.space() == Space::Bump { "bump" } else { "block" };
        let mut lines = Vec::from_iter(object.label().map(String::from));
        lines.extend([object.title(), format!("{} bytes, {space} space", object.bytes())]);
        lines.extend(object.is_locked().then(|| "locked: edges may be missing".into()));
        lines.extend((hidden > 0).then(|| format!("{} not shown", count(hidden, "edge"))));
        if hidden_dangling > 0 {
            lines.push(format!("{} not shown", count(hidden_dangling, "dangling edge")));
        }
        let style = if object.is_reachable() { "" } else { ", style=dashed, fontcolor=gray35" };
        writeln!(f, "  n{} [label={}{style}];", id.0, quoted(&lines))?;
        drawn.values().try_for_each(|bundle| self.write_arrow(f, id, bundle))?;
        dangling.iter().try_for_each(|(&handle, names)| self.write_dangling(f, id, handle, names))
    }

    /// Draws one arrow for all the edges to a target, or for all the weak ones.
    fn write_arrow(&self, f: &mut fmt::Formatter<'_>, source: Id, edges: &[Edge]) -> fmt::Result {
        let keys: BTreeSet<Id> = edges.iter().filter_map(|edge| edge.key).collect();
        let label = match keys.first() {
            None => self.label(source, &Vec::from_iter(edges.iter().map(|edge| edge.name))),
            Some(_) if keys.len() > 1 => quoted(&[format!("for {} keys", keys.len())]),
            Some(&key) => quoted(&[format!("while {} lives", self.snapshot.at(key).title())]),
        };
        let style = if keys.is_empty() { "solid" } else { "dotted" };
        writeln!(f, "  n{} -> n{} [style={style}, label={label}];", source.0, edges[0].target.0)
    }

    /// The dangling handles to draw for `holder`, each with the places where it is stored, and the
    /// number of edges that are left out.
    fn choose_dangling(&self, holder: Id) -> (BTreeMap<Handle, Vec<Name>>, usize) {
        let (mut drawn, mut hidden) = (BTreeMap::<_, Vec<Name>>::new(), 0);
        for edge in self.snapshot.dangling_of(holder) {
            if drawn.len() < MOST_DANGLING || drawn.contains_key(&edge.handle) {
                drawn.entry(edge.handle).or_default().push(edge.name);
            } else {
                hidden += 1;
            }
        }
        (drawn, hidden)
    }

    /// Each holder of a handle declares the same node for it, and Graphviz draws that once.
    fn write_dangling(
        &self,
        f: &mut fmt::Formatter<'_>,
        source: Id,
        handle: Handle,
        names: &[Name],
    ) -> fmt::Result {
        let (node, label) = (format!("d{}", handle.to_bits()), self.label(source, names));
        let text = quoted(&[handle.to_string(), "dangling".into()]);
        writeln!(
            f,
            "  {node} [label={text}, shape=octagon, fillcolor=white, {DANGLING_COLOURS}];"
        )?;
        writeln!(f, "  n{} -> {node} [label={label}, {DANGLING_COLOURS}];", source.0)
    }

    /// The label of an arrow that stands for the edges of `source` with these names.
    fn label(&self, source: Id, names: &[Name]) -> String {
        let distinct =
            names.chunk_by(Name::eq).map(|run| run[0]).filter(|&name| name != Name::EMPTY);
        let mut lines: Vec<String> =
            distinct.take(MOST_NAMES).map(|name| self.snapshot.names.text(source, name)).collect();
        lines.extend((names.len() > 1).then(|| format!("×{}", names.len())));
        quoted(&lines)
    }
}

impl fmt::Display for Picture<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "digraph heap {{\n  rankdir=LR; fontname=Helvetica;")?;
        writeln!(
            f,
            "  node [shape=box, style=filled, fillcolor=\"#dcebf7\", fontname=Helvetica];"
        )?;
        writeln!(f, "  edge [fontname=Helvetica, fontsize=10];")?;
        self.write_note(f)?;
        self.write_roots(f)?;
        self.shown.iter().try_for_each(|&id| self.write_object(f, id))?;
        writeln!(f, "}}")
    }
}

/// A quoted Graphviz string that shows `lines` literally. Graphviz interprets both backslashes and
/// HTML entities, so both are escaped.
fn quoted(lines: &[String]) -> String {
    let escape = |line: &String| {
        one_line(line, LINE_WIDTH).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
    };
    format!("\"{}\"", lines.iter().map(escape).collect::<Vec<_>>().join("\\n"))
}
