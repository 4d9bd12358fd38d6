//! A snapshot in the `.heapsnapshot` format of Chrome's developer tools.
//!
//! The file has a flat array of nodes, a flat array of their edges in the same order, and a table
//! of strings. The nodes are, in order: the top node, one group for each kind of root, one group
//! for garbage, one node that every dangling edge leads to if there are any, the objects, and their
//! labels.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::io::{self, BufWriter, Write};

use serde_json::json;

use super::names::Name;
use super::snapshot::Id;
use super::{ObjectInfo, Snapshot};

const NODE_FIELDS: [&str; 6] = ["type", "name", "id", "self_size", "edge_count", "trace_node_id"];
const NODE_TYPES: [&str; 13] = [
    "hidden",
    "array",
    "string",
    "object",
    "code",
    "closure",
    "regexp",
    "number",
    "native",
    "synthetic",
    "concatenated string",
    "sliced string",
    "symbol",
];
const EDGE_TYPES: [&str; 7] =
    ["context", "element", "property", "internal", "hidden", "shortcut", "weak"];
/// Ids below twice this number are reserved for the nodes that come before the objects.
const RESERVED_IDS: u32 = 8;

/// Positions in [`NODE_TYPES`].
#[derive(Clone, Copy)]
enum NodeType {
    String = 2,
    Object = 3,
    Synthetic = 9,
}

/// Positions in [`EDGE_TYPES`].
#[derive(Clone, Copy)]
enum EdgeType {
    Element = 1,
    Property = 2,
    Internal = 3,
    Weak = 6,
}

impl Snapshot {
    /// Writes the whole graph as a `.heapsnapshot` file, which the Memory panel of Chrome's
    /// developer tools loads to show retainers, dominators and retained sizes. The writes are
    /// buffered.
    ///
    /// An object's size in the file includes its outside bytes, and its label is a property. An
    /// edge is named after its field. Dangling edges all lead to one node, `(dangling handles)`,
    /// whose retainers are therefore their holders.
    ///
    /// # Errors
    ///
    /// If writing to `out` fails.
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// heap.alloc_unrooted('x');
    /// let mut file = Vec::new();
    /// heap.snapshot().write_heapsnapshot(&mut file)?;
    /// assert!(file.starts_with(b"{\"snapshot\":"));
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn write_heapsnapshot(&self, out: impl Write) -> io::Result<()> {
        Export::of(self).write(&mut BufWriter::new(out))
    }
}

/// An edge of a weak map.
#[derive(Clone, Copy)]
struct WeakEntry {
    map: Id,
    key: Id,
    value: Id,
}

struct Export<'a> {
    snapshot: &'a Snapshot,
    /// The position among the nodes of the first object.
    first_object: usize,
    nodes: Vec<[u32; NODE_FIELDS.len()]>,
    edges: Vec<[usize; 3]>,
    strings: Vec<Cow<'a, str>>,
    names: HashMap<&'static str, usize>,
    /// The positions in `strings` of the names of edges.
    edge_names: hashbrown::HashMap<Name, usize>,
}

impl<'a> Export<'a> {
    fn of(snapshot: &'a Snapshot) -> Self {
        let mut groups = BTreeMap::<_, Vec<Id>>::new();
        snapshot
            .roots
            .iter()
            .for_each(|root| groups.entry(root.kind).or_default().push(root.target));
        let (after_groups, has_dangling) = (groups.len() + 2, !snapshot.dangling.is_empty());
        let mut export = Self {
            snapshot,
            first_object: after_groups + usize::from(has_dangling),
            nodes: Vec::new(),
            edges: Vec::new(),
            strings: Vec::new(),
            names: HashMap::new(),
            edge_names: hashbrown::HashMap::new(),
        };
        export.add_synthetic(String::new());
        (1..after_groups).for_each(|group| export.add_edge(EdgeType::Element, group, group));
        if has_dangling {
            // This lists the node beside the groups. It is weak so that it is no retainer.
            let name = export.name("dangling");
            export.add_edge(EdgeType::Weak, name, after_groups);
        }
        for (kind, targets) in groups {
            export.add_synthetic(format!("({kind})"));
            export.add_elements(targets);
        }
        export.add_synthetic("(garbage)".into());
        let name = export.name("unreachable");
        snapshot
            .garbage()
            .for_each(|id| export.add_edge(EdgeType::Weak, name, export.position(id)));
        if has_dangling {
            export.add_synthetic("(dangling handles)".into());
        }
        export.add_objects();
        export
    }

    fn add_objects(&mut self) {
        let snapshot = self.snapshot;
        let mut by_key = HashMap::<Id, Vec<WeakEntry>>::new();
        for entry in snapshot.reached.iter().flat_map(|&map| weak_entries(snapshot, map)) {
            by_key.entry(entry.key).or_default().push(entry);
        }
        let mut next_label = self.first_object + snapshot.nodes.len();
        for object in snapshot.objects() {
            let (name, id) = (self.name(object.type_name()), self.stable_id(object.id));
            self.add_node(NodeType::Object, name, id, total_bytes(object));
            self.add_strong_edges(object.id);
            self.add_dangling_edges(object.id);
            let as_key = by_key.remove(&object.id).unwrap_or_default();
            weak_entries(snapshot, object.id).chain(as_key).for_each(|e| self.add_weak_entry(e));
            if object.label().is_some() {
                let name = self.name("label");
                self.add_edge(EdgeType::Property, name, next_label);
                next_label += 1;
            }
        }
        for object in snapshot.objects() {
            if let Some(label) = object.label() {
                let name = self.add_string(label);
                self.add_node(NodeType::String, name, self.stable_id(object.id) - 1, 0);
            }
        }
    }

    /// An item of a list is an element, and so is a handle with no name, which has its position.
    fn add_strong_edges(&mut self, holder: Id) {
        let (names, edges) = (&self.snapshot.names, self.snapshot.edges_of(holder));
        for (position, edge) in edges.iter().filter(|edge| edge.key.is_none()).enumerate() {
            let (kind, name_or_number) = match names.index(holder, edge.name) {
                Some(index) => (EdgeType::Element, index),
                None if edge.name == Name::EMPTY => (EdgeType::Element, position),
                None => (EdgeType::Property, self.edge_name(holder, edge.name)),
            };
            self.add_edge(kind, name_or_number, self.position(edge.target));
        }
    }

    /// The edges share their target, so each has its handle in its name.
    fn add_dangling_edges(&mut self, holder: Id) {
        let snapshot = self.snapshot;
        for edge in snapshot.dangling_of(holder) {
            let text = format!("{} {}", snapshot.names.text(holder, edge.name), edge.handle);
            let name = self.add_string(text.trim_start().to_owned());
            self.add_edge(EdgeType::Property, name, self.first_object - 1);
        }
    }

    /// The position among the strings of an edge's name. The name keeps its leading dot, which
    /// tells a field called `label` from the object's label.
    fn edge_name(&mut self, holder: Id, name: Name) -> usize {
        let names = &self.snapshot.names;
        let mut add = || {
            self.strings.push(names.text(holder, name).into());
            self.strings.len() - 1
        };
        if names.are_usual_in(holder) {
            *self.edge_names.entry(name).or_insert_with(add)
        } else {
            add()
        }
    }

    /// Adds one edge of a weak map's entry. The developer tools recognise an entry by two edges
    /// with a name of this form, one from the key and one from the map.
    fn add_weak_entry(&mut self, WeakEntry { map, key, value }: WeakEntry) {
        let describe = |id| format!("{} @{}", self.snapshot.at(id).title(), self.stable_id(id));
        let name = self.add_string(format!(
            "1 / part of key ({}) -> value ({}) pair in WeakMap (table @{})",
            describe(key),
            describe(value),
            self.stable_id(map)
        ));
        self.add_edge(EdgeType::Internal, name, self.position(value));
    }

    /// An odd number that identifies the object in every snapshot of its heap.
    fn stable_id(&self, id: Id) -> u32 {
        self.snapshot.node(id).number.wrapping_add(RESERVED_IDS) << 1 | 1
    }

    fn position(&self, id: Id) -> usize {
        self.first_object + id.0 as usize
    }

    fn add_synthetic(&mut self, name: String) {
        let name = self.add_string(name);
        self.add_node(NodeType::Synthetic, name, self.nodes.len() as u32 * 2 + 1, 0);
    }

    fn add_node(&mut self, kind: NodeType, name: usize, id: u32, bytes: u32) {
        self.nodes.push([kind as u32, name as u32, id, bytes, 0, 0]);
    }

    fn add_elements(&mut self, targets: impl IntoIterator<Item = Id>) {
        for (number, target) in targets.into_iter().enumerate() {
            self.add_edge(EdgeType::Element, number, self.position(target));
        }
    }

    /// Adds an edge to the last node.
    fn add_edge(&mut self, kind: EdgeType, name_or_number: usize, target: usize) {
        self.edges.push([kind as usize, name_or_number, target * NODE_FIELDS.len()]);
        let [.., edge_count, _] = self.nodes.last_mut().expect("an edge follows its node");
        *edge_count += 1;
    }

    fn add_string(&mut self, text: impl Into<Cow<'a, str>>) -> usize {
        self.strings.push(text.into());
        self.strings.len() - 1
    }

    /// The position of a string that many nodes or edges share.
    fn name(&mut self, name: &'static str) -> usize {
        *self.names.entry(name).or_insert_with(|| {
            self.strings.push(name.into());
            self.strings.len() - 1
        })
    }

    /// The developer tools read the file as a stream, and need its sections in this order.
    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let header = json!({
            "meta": {
                "node_fields": NODE_FIELDS,
                "node_types": [NODE_TYPES, "string", "number", "number", "number", "number"],
                "edge_fields": ["type", "name_or_index", "to_node"],
                "edge_types": [EDGE_TYPES, "string_or_number", "node"],
                "trace_function_info_fields": [],
                "trace_node_fields": [],
            },
            "node_count": self.nodes.len(),
            "edge_count": self.edges.len(),
            "trace_function_count": 0,
        });
        write!(out, "{{\"snapshot\":{header},\n\"nodes\":")?;
        serde_json::to_writer(&mut *out, self.nodes.as_flattened())?;
        out.write_all(b",\n\"edges\":")?;
        serde_json::to_writer(&mut *out, self.edges.as_flattened())?;
        out.write_all(b",\n\"trace_function_infos\":[],\"trace_tree\":[],\n\"strings\":")?;
        serde_json::to_writer(&mut *out, &self.strings)?;
        out.write_all(b"}\n")?;
        out.flush()
    }
}

fn weak_entries(snapshot: &Snapshot, map: Id) -> impl Iterator<Item = WeakEntry> {
    let edges = snapshot.edges_of(map).iter();
    edges.filter_map(move |edge| Some(WeakEntry { map, key: edge.key?, value: edge.target }))
}

fn total_bytes(object: ObjectInfo<'_>) -> u32 {
    object.bytes().saturating_add(object.outside_bytes()).try_into().unwrap_or(u32::MAX)
}
