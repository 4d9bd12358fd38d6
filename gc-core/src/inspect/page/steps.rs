//! From the collector's events to the steps that the page shows.
//!
//! A `Trace` may report one thing to the snapshot and another to the collector, so the steps come
//! from the events, and nothing here assumes that a live edge is in the snapshot.

use std::collections::HashMap;

use serde::Serialize;

use super::scene::{Row, Scene, destination};
use super::sentences::{Narrator, Totals};
use crate::collector::probe::{Event, RootSource};
use crate::config::Plan;
use crate::handle::{Handle, Index};
use crate::inspect::{Recording, RootKind};

/// The most times that the page shows a handle from one source to one target.
const MOST_REPEATS: usize = 3;

/// Where a handle was read.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Source {
    Root(usize),
    Object(usize),
    /// In a weak map's value for this key.
    Key(usize),
    /// In something that is not on the page.
    Hidden,
}

/// The result of following a handle.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Outcome {
    Marked,
    /// The target was copied to this position in [`Scene::places`].
    Copied(usize),
    /// The target had been reached before.
    Known,
    /// The target is old, so a young collection does not follow the handle.
    Ignored,
}

/// What one step does. Objects, roots and places are positions in the [`Scene`]'s lists.
#[derive(Clone, Copy, Serialize)]
#[serde(tag = "action", rename_all = "lowercase")]
pub(super) enum Action {
    Start,
    Follow {
        source: Source,
        object: usize,
        outcome: Outcome,
    },
    /// The handle names no object.
    Dangle {
        source: Source,
    },
    Scan {
        object: usize,
    },
    Scanned {
        object: usize,
        handles: usize,
    },
    /// Marking is over.
    Condemn,
    Keep {
        object: usize,
    },
    Free {
        object: usize,
    },
    Move {
        object: usize,
        place: usize,
    },
    /// The block space had no room for the object, so it stays in the nursery.
    FailToPromote {
        object: usize,
    },
    /// The bump space is emptied.
    Release,
    End,
}

#[derive(Serialize)]
pub(super) struct Step {
    #[serde(flatten)]
    action: Action,
    pub(super) text: String,
}

pub(super) fn of(recording: &Recording, scene: &mut Scene) -> Vec<Step> {
    let shown = scene.objects.iter().enumerate();
    let mut reader = Reader {
        recording,
        at_address: shown.map(|(at, object)| (scene.places[object.place].address, at)).collect(),
        marked: vec![false; scene.objects.len()],
        scene,
        actions: vec![Action::Start],
        context: Context::Other(Source::Hidden),
        handles: 0,
        repeats: HashMap::new(),
        totals: Totals::default(),
        sweeping: false,
        promotion_failed: false,
    };
    for (position, &event) in recording.events.iter().enumerate() {
        reader.read(event, recording.events.get(position + 1).copied());
    }
    reader.finish();
    let Reader { actions, totals, .. } = reader;
    let narrator = Narrator { recording, scene, totals };
    actions.into_iter().map(|action| Step { action, text: narrator.describe(action) }).collect()
}

/// The source of the edges that the next events report.
#[derive(Clone, Copy)]
enum Context {
    Roots(RootSource),
    Queue,
    Other(Source),
}

struct Reader<'a> {
    recording: &'a Recording,
    scene: &'a mut Scene,
    actions: Vec<Action>,
    /// The shown objects, by the addresses at which they may be scanned.
    at_address: HashMap<usize, usize>,
    marked: Vec<bool>,
    context: Context,
    /// How many handles the scan of the current object has met.
    handles: usize,
    repeats: HashMap<(Source, Option<usize>), usize>,
    totals: Totals,
    sweeping: bool,
    promotion_failed: bool,
}

impl Reader<'_> {
    fn read(&mut self, event: Event, next: Option<Event>) {
        match event {
            Event::Roots(source) => self.context = Context::Roots(source),
            Event::Queued => self.context = Context::Queue,
            Event::KeyFound(key) => {
                self.context = Context::Other(self.shown(key).map_or(Source::Hidden, Source::Key));
            }
            Event::Scan { address } => self.scan(address, matches!(next, Some(Event::Scanned))),
            Event::Scanned => {
                if let Context::Other(Source::Object(object)) = self.context {
                    self.actions.push(Action::Scanned { object, handles: self.handles });
                }
            }
            Event::Edge(handle) => self.follow(handle, next),
            Event::Copied { .. } => self.totals.moved += 1,
            Event::Swept { group, dead, live } => self.sweep(group, dead, live),
            Event::Promoted { index, to } => self.promote(index, to),
            Event::Marked(_) | Event::Remembered(_) => {}
        }
    }

    fn shown(&self, index: Index) -> Option<usize> {
        self.scene.position(self.recording.before.occupant(index)?)
    }

    fn place_at(&self, address: usize) -> usize {
        self.scene.place(destination(self.recording.plan, address))
    }

    /// An object with no handles takes one step, not two.
    fn scan(&mut self, address: usize, is_leaf: bool) {
        let object = self.at_address.get(&address).copied();
        self.context = Context::Other(object.map_or(Source::Hidden, Source::Object));
        self.handles = 0;
        self.actions.extend(object.filter(|_| !is_leaf).map(|object| Action::Scan { object }));
    }

    fn follow(&mut self, handle: Handle, next: Option<Event>) {
        self.handles += 1;
        let Some(id) = self.recording.before.find(handle) else {
            // The collector also ignores placeholders and ambiguous words, which it cannot tell
            // from dangling handles. The snapshot can.
            if let Context::Other(source @ Source::Object(holder)) = self.context
                && self.scene.objects[holder].dangling_handles.contains(&handle)
                && self.is_worth_showing(source, None)
            {
                self.actions.push(Action::Dangle { source });
            }
            return;
        };
        let Some(object) = self.scene.position(id) else { return };
        let outcome = match next {
            Some(Event::Marked(_)) => Outcome::Marked,
            Some(Event::Copied { to, .. }) => {
                self.at_address.insert(to, object);
                Outcome::Copied(self.place_at(to))
            }
            _ if self.marked[object] => Outcome::Known,
            _ => Outcome::Ignored,
        };
        let is_news = !matches!(outcome, Outcome::Known | Outcome::Ignored);
        self.marked[object] |= is_news;
        let source = self.source_for(object);
        if self.is_worth_showing(source, Some(object)) || is_news {
            self.actions.push(Action::Follow { source, object, outcome });
        }
    }

    fn source_for(&mut self, target: usize) -> Source {
        let listed = match self.context {
            Context::Other(source) => return source,
            Context::Queue => {
                return Source::Root(self.scene.add_root(RootKind::Finalized, target, true));
            }
            Context::Roots(listed) => listed,
        };
        let roots = self.scene.roots.iter().enumerate().filter(|(_, root)| root.target == target);
        // A shared heap passes its extra roots on as a scope's, so the kind is only a preference.
        let best = roots.min_by_key(|&(position, root)| {
            let was_read = self.repeats.contains_key(&(Source::Root(position), Some(target)));
            let is_other_list =
                (list_of(root.kind) == RootSource::List) != (listed == RootSource::List);
            (is_other_list, was_read, list_of(root.kind) != listed)
        });
        best.map_or(Source::Hidden, |(position, _)| Source::Root(position))
    }

    fn is_worth_showing(&mut self, source: Source, target: Option<usize>) -> bool {
        if source == Source::Hidden {
            return false;
        }
        let repeats = self.repeats.entry((source, target)).or_default();
        *repeats += 1;
        *repeats <= MOST_REPEATS
    }

    fn sweep(&mut self, group: usize, dead: u64, live: u64) {
        self.end_marking();
        self.totals.freed += dead.count_ones() as usize;
        for index in Index::each(group, dead | live) {
            let Some(object) = self.shown(index) else { continue };
            // Only a survivor that stays in place gets a `Keep` step. One that moves gets its step
            // when it moves.
            let stays = self.recording.plan == Plan::MarkSweep
                || self.scene.row_of(&self.scene.objects[object]) == Row::Resident;
            if dead & index.bit() != 0 {
                self.actions.push(Action::Free { object });
            } else if stays {
                self.actions.push(Action::Keep { object });
            }
        }
    }

    fn end_marking(&mut self) {
        if !std::mem::replace(&mut self.sweeping, true) {
            self.actions.push(Action::Condemn);
        }
    }

    fn promote(&mut self, index: Index, to: usize) {
        let before = &self.recording.before;
        let stays = before.occupant(index).is_some_and(|id| before.node(id).address == to);
        self.promotion_failed |= stays;
        self.totals.moved += usize::from(!stays);
        self.actions.extend(self.shown(index).map(|object| match stays {
            true => Action::FailToPromote { object },
            false => Action::Move { object, place: self.place_at(to) },
        }));
    }

    fn finish(&mut self) {
        let Recording { blocked, rescued, .. } = self.recording;
        self.end_marking();
        for &(id, to) in rescued {
            if let Some(object) = self.scene.position(id).filter(|&object| !self.marked[object]) {
                self.actions.push(Action::Move { object, place: self.place_at(to) });
            }
        }
        let had_bump_space = self.scene.places.iter().any(|place| place.row == Row::From);
        if had_bump_space && !self.promotion_failed && (!blocked || !rescued.is_empty()) {
            self.actions.push(Action::Release);
        }
        self.actions.push(Action::End);
        if self.repeats.values().any(|&repeats| repeats > MOST_REPEATS) {
            let note = format!(
                "A handle that one holder repeats is followed here {MOST_REPEATS} times at most."
            );
            self.scene.notes.push(note);
        }
    }
}

fn list_of(kind: RootKind) -> RootSource {
    match kind {
        RootKind::Root | RootKind::Pinned | RootKind::Finalized => RootSource::List,
        RootKind::Scope => RootSource::Scope,
        RootKind::Extra => RootSource::Extra,
    }
}
