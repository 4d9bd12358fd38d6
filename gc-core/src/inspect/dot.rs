//! A snapshot in Graphviz's language.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use super::snapshot::{Edge, Id};
use super::text::{count, one_line};
use super::{Snapshot, Space};

const MOST_OBJECTS: usize = 150;
/// How many of the picture's objects are reserved for garbage, which reachable objects would
/// otherwise crowd out.
const GARBAGE_PLACES: usize = MOST_OBJECTS / 10;
const LINE_WIDTH: usize = 48;

impl Snapshot {
    /// The graph, for Graphviz. Garbage is grey and dashed, and a weak map's edges are dotted.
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
        let note = [
            format!("Showing {shown} of {all} objects:"),
            "those nearest the roots, then garbage.".into(),
            "Use write_heapsnapshot to see them all.".into(),
        ];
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
        let (mut drawn, mut hidden) = (BTreeMap::<Edge, usize>::new(), 0);
        for &edge in self.snapshot.edges_of(id) {
            if self.shown.contains(&edge.target) {
                *drawn.entry(edge).or_default() += 1;
            } else {
                hidden += 1;
            }
        }
        let space = if object.space() == Space::Bump { "bump" } else { "block" };
        let mut lines = Vec::from_iter(object.label().map(String::from));
        lines.extend([object.title(), format!("{} bytes, {space} space", object.bytes())]);
        lines.extend(object.is_locked().then(|| "locked: edges may be missing".into()));
        lines.extend((hidden > 0).then(|| format!("{} not shown", count(hidden, "edge"))));
        let style = if object.is_reachable() { "" } else { ", style=dashed, fontcolor=gray35" };
        writeln!(f, "  n{} [label={}{style}];", id.0, quoted(&lines))?;
        self.write_edges(f, id, &drawn)
    }

    /// Draws one arrow for all the edges to a target, and one for all the weak ones.
    fn write_edges(
        &self,
        f: &mut fmt::Formatter<'_>,
        source: Id,
        edges: &BTreeMap<Edge, usize>,
    ) -> fmt::Result {
        let edges = Vec::from_iter(edges);
        let arrow = |edge: &Edge| (edge.target, edge.key.is_some());
        for bundle in edges.chunk_by(|a, b| arrow(a.0) == arrow(b.0)) {
            let (&Edge { target, key }, &times) = bundle[0];
            let (style, label) = match key {
                None if times == 1 => ("solid", String::new()),
                None => ("solid", format!("×{times}")),
                Some(_) if bundle.len() > 1 => ("dotted", format!("for {} keys", bundle.len())),
                Some(key) => ("dotted", format!("while {} lives", self.snapshot.at(key).title())),
            };
            writeln!(
                f,
                "  n{} -> n{} [style={style}, label={}];",
                source.0,
                target.0,
                quoted(&[label])
            )?;
        }
        Ok(())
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
