//! What the page draws: a choice of objects, their roots, and the places in memory that they
//! occupy.

use std::collections::{BTreeSet, HashMap, HashSet};

use serde::Serialize;

use crate::collector::probe::Event;
use crate::config::Plan;
use crate::handle::Handle;
use crate::inspect::snapshot::Id;
use crate::inspect::text::{count, one_line, short_type};
use crate::inspect::{ObjectInfo, Recording, RootKind};
use crate::object::Location;

const MOST_OBJECTS: usize = 200;
/// How many of the page's objects are reserved for garbage, which survivors would otherwise crowd
/// out.
const GARBAGE_PLACES: usize = MOST_OBJECTS / 5;
const NAME_WIDTH: usize = 32;
const DETAIL_WIDTH: usize = 400;
/// An object's tooltip lists this many of its dangling edges.
const MOST_DANGLING: usize = 4;

/// A row of memory on the page.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Row {
    /// The bump space: from-space, or the nursery.
    From,
    To,
    Block,
    /// The table's sized pages, whose slots hold their objects.
    Resident,
}

/// An address that an object occupies at some step. A survivor may move into a dead object's place.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(super) struct Place {
    pub(super) row: Row,
    pub(super) address: usize,
}

/// An object as the page draws it. Steps and edges refer to it by its position in
/// [`Scene::objects`].
#[derive(Serialize)]
pub(super) struct Actor {
    /// The object's name in the page's sentences.
    pub(super) name: String,
    label: Option<String>,
    kind: String,
    type_name: &'static str,
    pub(super) entry: u32,
    pub(super) bytes: usize,
    pub(super) young: bool,
    pub(super) pinned: bool,
    pub(super) remembered: bool,
    /// The object's position in [`Scene::places`] before the collection.
    pub(super) place: usize,
    edges: BTreeSet<usize>,
    pub(super) weak_edges: BTreeSet<usize>,
    /// Lines of text about the object's dangling edges, if it has any.
    dangling: Vec<String>,
    #[serde(skip)]
    pub(super) dangling_handles: HashSet<Handle>,
}

#[derive(Serialize)]
pub(super) struct RootChip {
    #[serde(skip)]
    pub(super) kind: RootKind,
    name: String,
    pub(super) target: usize,
    /// Whether the collection itself made this root, by queueing the object for finalization.
    late: bool,
}

#[derive(Serialize)]
pub(super) struct Scene {
    plan: String,
    young: bool,
    pub(super) notes: Vec<String>,
    /// In the order of the handle table.
    pub(super) objects: Vec<Actor>,
    pub(super) roots: Vec<RootChip>,
    /// By row, then by address.
    pub(super) places: Vec<Place>,
    #[serde(skip)]
    positions: HashMap<Id, usize>,
}

impl Scene {
    pub(super) fn of(recording: &Recording) -> Self {
        let (before, shown) = (&recording.before, choose(recording));
        let mut places: BTreeSet<Place> =
            shown.iter().map(|&id| first_place(before.at(id))).collect();
        places
            .extend(moves(recording).filter(|(id, _)| shown.contains(id)).map(|(_, place)| place));
        let mut scene = Self {
            plan: recording.plan.to_string(),
            young: recording.young,
            notes: Vec::new(),
            objects: Vec::new(),
            roots: Vec::new(),
            places: places.into_iter().collect(),
            positions: shown.iter().copied().zip(0..).collect(),
        };
        scene.objects = shown.iter().map(|&id| scene.actor(before.at(id))).collect();
        let mut listed = HashSet::new();
        for root in &before.roots {
            if let Some(target) = scene.position(root.target)
                && listed.insert((root.kind, target))
            {
                scene.objects[target].pinned |= root.kind == RootKind::Pinned;
                scene.add_root(root.kind, target, false);
            }
        }
        for event in &recording.events {
            if let Event::Remembered(index) = *event
                && let Some(object) = before.occupant(index).and_then(|id| scene.position(id))
            {
                scene.objects[object].remembered = true;
            }
        }
        if shown.len() < before.nodes.len() {
            scene.notes.push(format!(
                "Showing {} of {} objects: the first that the collector reached, and some of the \
                 garbage. The steps for the others are left out.",
                shown.len(),
                before.nodes.len()
            ));
        }
        scene
    }

    fn actor(&self, object: ObjectInfo<'_>) -> Actor {
        let targets = |weak: bool| {
            let edges = object.snapshot.edges_of(object.id).iter();
            let edges = edges.filter(|edge| edge.key.is_some() == weak);
            edges.filter_map(|edge| self.position(edge.target)).collect()
        };
        let label = object.label().filter(|label| !label.trim().is_empty());
        Actor {
            name: label.map_or_else(|| object.title(), |label| one_line(label, NAME_WIDTH)),
            label: label.map(|label| one_line(label, DETAIL_WIDTH)),
            kind: short_type(object.type_name()),
            type_name: object.type_name(),
            entry: object.entry(),
            bytes: object.bytes(),
            young: object.node().young,
            pinned: false,
            remembered: false,
            place: self.place(first_place(object)),
            edges: targets(false),
            weak_edges: targets(true),
            dangling: describe_dangling(object),
            dangling_handles: object.dangling_edges().map(|edge| edge.target().handle()).collect(),
        }
    }

    /// Adds a root, and returns its position in [`Scene::roots`].
    pub(super) fn add_root(&mut self, kind: RootKind, target: usize, late: bool) -> usize {
        self.roots.push(RootChip { kind, name: kind.to_string(), target, late });
        self.roots.len() - 1
    }

    pub(super) fn position(&self, id: Id) -> Option<usize> {
        self.positions.get(&id).copied()
    }

    /// The row that the object was in before the collection.
    pub(super) fn row_of(&self, object: &Actor) -> Row {
        self.places[object.place].row
    }

    pub(super) fn place(&self, place: Place) -> usize {
        self.places.binary_search(&place).expect("every place of a shown object is listed")
    }
}

/// Chooses the objects to draw. Those that the collector reached first are preferred, so that
/// whatever led to each is drawn too. The freed objects come next, and last the old ones that a
/// young collection ignored.
fn choose(recording: &Recording) -> BTreeSet<Id> {
    let before = &recording.before;
    let mut met = vec![false; before.nodes.len()];
    let order = recording.events.iter().filter_map(|event| match *event {
        Event::Marked(index) | Event::Copied { index, .. } | Event::Remembered(index) => {
            before.occupant(index)
        }
        _ => None,
    });
    let order: Vec<Id> =
        order.filter(|id| !std::mem::replace(&mut met[id.0 as usize], true)).collect();
    let (dead, ignored): (Vec<Id>, Vec<Id>) = (0..met.len() as u32)
        .map(Id)
        .filter(|id| !met[id.0 as usize])
        .partition(|&id| !recording.young || before.node(id).young);
    let first = order.into_iter().take(MOST_OBJECTS - dead.len().min(GARBAGE_PLACES));
    first.chain(dead).chain(ignored).take(MOST_OBJECTS).collect()
}

fn describe_dangling(object: ObjectInfo<'_>) -> Vec<String> {
    let more = object.dangling_edges().len().saturating_sub(MOST_DANGLING);
    let listed = object.dangling_edges().take(MOST_DANGLING);
    let lines = listed.map(|edge| format!("dangling {}{}", edge.target().handle(), edge.place()));
    lines
        .chain((more > 0).then(|| format!("and {}", count(more, "more dangling handle"))))
        .collect()
}

fn first_place(object: ObjectInfo<'_>) -> Place {
    let row = match object.node().location {
        Location::Bump => Row::From,
        Location::Block => Row::Block,
        Location::Resident => Row::Resident,
    };
    Place { row, address: object.node().address }
}

/// The place of an object that has moved to `address`.
pub(super) fn destination(plan: Plan, address: usize) -> Place {
    Place { row: if plan == Plan::SemiSpace { Row::To } else { Row::Block }, address }
}

fn moves(recording: &Recording) -> impl Iterator<Item = (Id, Place)> {
    let noted = recording.events.iter().filter_map(|event| match *event {
        Event::Copied { index, to } | Event::Promoted { index, to } => {
            Some((recording.before.occupant(index)?, to))
        }
        _ => None,
    });
    let all = noted.chain(recording.rescued.iter().copied());
    all.filter(|&(id, to)| to != recording.before.node(id).address)
        .map(|(id, to)| (id, destination(recording.plan, to)))
}
