//! Runs petgraph's algorithms on a graph of objects, where it lies in the heap.
//!
//! petgraph asks for a few traits on a `Copy` type that stands for the graph. A handle is the id of
//! a node, and a `SideTable` is the set of visited ones.

use std::iter::Copied;
use std::slice;

use gc_core::{Gc, Heap, SideTable, Trace};
use petgraph::algo::{dijkstra, has_path_connecting, is_cyclic_directed};
use petgraph::visit::{
    Bfs, Data, GraphBase, GraphRef, IntoEdgeReferences, IntoEdges, IntoNeighbors,
    IntoNodeIdentifiers, VisitMap, Visitable, Walker,
};

#[derive(Trace)]
struct Town {
    name: &'static str,
    /// Each road's end, and its length.
    roads: Vec<(Gc<Town>, u32)>,
}

#[derive(Clone, Copy)]
struct Map<'a> {
    heap: &'a Heap,
    towns: &'a [Gc<Town>],
}

impl GraphBase for Map<'_> {
    type NodeId = Gc<Town>;
    type EdgeId = (Gc<Town>, Gc<Town>);
}

impl GraphRef for Map<'_> {}

impl Data for Map<'_> {
    type NodeWeight = ();
    type EdgeWeight = u32;
}

impl<'a> IntoNodeIdentifiers for Map<'a> {
    type NodeIdentifiers = Copied<slice::Iter<'a, Gc<Town>>>;

    fn node_identifiers(self) -> Self::NodeIdentifiers {
        self.towns.iter().copied()
    }
}

impl<'a> IntoNeighbors for Map<'a> {
    type Neighbors = Box<dyn Iterator<Item = Gc<Town>> + 'a>;

    fn neighbors(self, town: Gc<Town>) -> Self::Neighbors {
        Box::new(self.heap[town].roads.iter().map(|&(end, _)| end))
    }
}

impl<'a> IntoEdges for Map<'a> {
    type Edges = Self::EdgeReferences;

    fn edges(self, town: Gc<Town>) -> Self::Edges {
        Box::new(self.heap[town].roads.iter().map(move |(end, length)| (town, *end, length)))
    }
}

impl<'a> IntoEdgeReferences for Map<'a> {
    type EdgeRef = (Gc<Town>, Gc<Town>, &'a u32);
    type EdgeReferences = Box<dyn Iterator<Item = Self::EdgeRef> + 'a>;

    fn edge_references(self) -> Self::EdgeReferences {
        Box::new(self.node_identifiers().flat_map(move |town| self.edges(town)))
    }
}

#[derive(Default)]
struct Visited(SideTable<Town, ()>);

impl VisitMap<Gc<Town>> for Visited {
    fn visit(&mut self, town: Gc<Town>) -> bool {
        self.0.insert(town, ()).is_none()
    }

    fn is_visited(&self, town: &Gc<Town>) -> bool {
        self.0.contains_key(*town)
    }

    fn unvisit(&mut self, town: Gc<Town>) -> bool {
        self.0.remove(town).is_some()
    }
}

impl Visitable for Map<'_> {
    type Map = Visited;

    fn visit_map(&self) -> Visited {
        Visited::default()
    }

    fn reset_map(&self, visited: &mut Visited) {
        visited.0.clear();
    }
}

fn main() {
    Heap::new().scope(|s| {
        let towns @ [ash, birch, cedar, island] =
            ["Ash", "Birch", "Cedar", "Island"].map(|name| s.alloc(Town { name, roads: vec![] }));
        s[ash].roads = vec![(birch, 2), (cedar, 9)];
        s[birch].roads = vec![(cedar, 3)];
        s[cedar].roads = vec![(ash, 1)];

        let map = Map { heap: s, towns: &towns };
        let reached: Vec<_> = Bfs::new(map, ash).iter(map).map(|town| s[town].name).collect();
        let distances = dijkstra(map, ash, None, |(_, _, &length)| length);
        println!("From Ash: {reached:?}. Cedar is {} away.", distances[&cedar]);
        assert_eq!((reached.len(), distances[&cedar]), (3, 5));
        assert!(is_cyclic_directed(map) && !has_path_connecting(map, ash, island, None));
    });
}
