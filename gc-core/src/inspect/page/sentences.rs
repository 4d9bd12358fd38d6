//! What each step did, in words.

use super::scene::{Actor, Row, Scene};
use super::steps::{Action, Outcome, Source};
use crate::config::Plan;
use crate::inspect::text::count;
use crate::inspect::{Recording, RootKind};

const PUSHED: &str = "marked and pushed on the mark stack";

/// Counts over the whole heap, not only what the page shows.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub(super) moved: usize,
    pub(super) freed: usize,
}

pub(super) struct Narrator<'a> {
    pub(super) recording: &'a Recording,
    pub(super) scene: &'a Scene,
    pub(super) totals: Totals,
}

impl Narrator<'_> {
    pub(super) fn describe(&self, action: Action) -> String {
        let actor = |object: usize| &self.scene.objects[object];
        match action {
            Action::Start => self.start(),
            Action::Follow { source, object, outcome } => {
                let Actor { name, .. } = actor(object);
                format!("{} {name}{}", self.holder(source), self.outcome(actor(object), outcome))
            }
            Action::Dangle { source } => {
                format!("{} an object that is gone. The handle is ignored.", self.holder(source))
            }
            Action::Scan { object } => self.scan(actor(object)),
            Action::Scanned { object, handles } => self.scanned(actor(object), handles),
            Action::Condemn => self.condemn().into(),
            Action::Keep { object } => self.keep(actor(object)),
            Action::Free { object } => self.free(actor(object)),
            Action::Move { object, .. } => self.relocate(actor(object)),
            Action::FailToPromote { object } => format!(
                "The block space has no room for {}, so it stays in the nursery for now.",
                actor(object).name
            ),
            Action::Release => format!(
                "No entry points into {} any more, so it is emptied all at once.",
                if self.copies() { "from-space" } else { "the nursery" }
            ),
            Action::End => self.end(),
        }
    }

    fn copies(&self) -> bool {
        self.recording.plan == Plan::SemiSpace
    }

    /// Whether the plan is `SemiSpace`, and the object is not in the block space.
    fn is_copied(&self, object: &Actor) -> bool {
        self.copies() && self.scene.row_of(object) != Row::Block
    }

    fn start(&self) -> String {
        let method = match self.recording.plan {
            Plan::SemiSpace => "copy all that the roots reach into to-space",
            Plan::MarkSweep => "mark all that the roots reach, then sweep away the rest",
            Plan::Generational if self.recording.young => {
                "mark the young objects that the remembered set and the new roots reach, then \
                 promote them"
            }
            Plan::Generational => {
                "mark all that the roots reach, sweep, then promote the nursery's survivors"
            }
        };
        let objects = count(self.recording.before.nodes.len(), "object");
        format!("The heap has {objects}. The collector will {method}.")
    }

    /// The start of a sentence whose next word is the target.
    fn holder(&self, source: Source) -> String {
        let name = |object: usize| &self.scene.objects[object].name;
        match source {
            Source::Object(object) => format!("{} points at", name(object)),
            Source::Key(key) => {
                format!(
                    "{} is marked, so a weak map's value for that key counts. It holds",
                    name(key)
                )
            }
            Source::Hidden => "Something that is not shown points at".into(),
            Source::Root(root) => String::from(match self.scene.roots[root].kind {
                RootKind::Root => "A Root holds",
                RootKind::Pinned => "A pin holds",
                RootKind::Finalized => "The finalization queue holds the unreachable",
                RootKind::Scope => "A scope holds",
                RootKind::Extra => "An extra root holds",
            }),
        }
    }

    fn outcome(&self, target: &Actor, outcome: Outcome) -> String {
        match outcome {
            Outcome::Copied(_) => format!(
                ", which is copied to the free pointer. The forwarding word in entry {} now \
                 leads to the copy.",
                target.entry
            ),
            Outcome::Marked if self.recording.young && !target.young => {
                ", which is old. It is marked for the incremental cycle, which will scan it later."
                    .into()
            }
            Outcome::Marked if self.recording.plan != Plan::MarkSweep && target.pinned => {
                format!(", which is pinned and stays put. It is {PUSHED}.")
            }
            Outcome::Marked if self.copies() => {
                format!(", which is in the block space and stays put. It is {PUSHED}.")
            }
            Outcome::Marked => format!(", which is {PUSHED}."),
            Outcome::Known if self.is_copied(target) => format!(
                ", which has been copied already. The handle needs no update: entry {} leads to the copy.",
                target.entry
            ),
            Outcome::Known => ", which is marked already. There is nothing to do.".into(),
            Outcome::Ignored => ", which is old. A young collection does not follow it.".into(),
        }
    }

    fn scan(&self, object: &Actor) -> String {
        let weak = match object.weak_edges.is_empty() {
            true => "",
            false => " A value of this weak map waits until its key is marked.",
        };
        format!("{} Its handles are read in turn.{weak}", self.turn_of(object))
    }

    fn turn_of(&self, object: &Actor) -> String {
        let name = &object.name;
        if object.remembered {
            format!("{name} is old, but is in the remembered set: it may have been written to.")
        } else if self.is_copied(object) {
            format!("The scan pointer is at {name}.")
        } else {
            format!("{name} is popped from the mark stack.")
        }
    }

    fn scanned(&self, object: &Actor, handles: usize) -> String {
        let name = &object.name;
        match (handles, self.is_copied(object)) {
            (0, true) => {
                format!("{name} has no handle to follow, so the scan pointer moves past it.")
            }
            (0, false) => {
                format!("{} It has no handle to follow, so it is done.", self.turn_of(object))
            }
            (_, true) => format!("{name} has been scanned, and the scan pointer moves past it."),
            (_, false) => format!("{name} has been scanned."),
        }
    }

    fn condemn(&self) -> &'static str {
        if self.recording.blocked {
            "A cell was borrowed or locked, or memory ran out, so handles may have been missed. \
             Nothing may be freed."
        } else if self.copies() {
            "The scan pointer has caught up with the free pointer, so all that was not reached is garbage."
        } else if self.recording.young {
            "No young object is left to scan, so each one that has no mark is garbage."
        } else {
            "The mark stack is empty, so all that has no mark is garbage. The sweep walks the table."
        }
    }

    fn keep(&self, object: &Actor) -> String {
        let name = &object.name;
        if object.young && self.recording.plan == Plan::Generational {
            format!(
                "{name} survived, and is resident in its entry, so it becomes old where it lies."
            )
        } else {
            format!("{name} is marked, so it stays. Its mark is cleared.")
        }
    }

    fn free(&self, object: &Actor) -> String {
        let Actor { name, entry, bytes, .. } = object;
        let memory = match self.scene.row_of(object) {
            Row::Block => format!("its {bytes} bytes go on the free list"),
            Row::Resident => format!("with it the {bytes} bytes that were resident there"),
            Row::From | Row::To => "its bytes are left where they lie".into(),
        };
        format!("{name} has no mark. Entry {entry} is freed, and {memory}.")
    }

    fn relocate(&self, object: &Actor) -> String {
        let Actor { name, entry, .. } = object;
        let reason = match self.recording.blocked {
            true => "was not reached, but may be alive, so it is copied too",
            false => "survived, so it is promoted: it moves to the block space",
        };
        format!("{name} {reason}, and entry {entry} now leads to the copy.")
    }

    fn end(&self) -> String {
        let (Totals { moved, freed }, all) = (self.totals, self.recording.before.nodes.len());
        if self.recording.blocked {
            return format!("The collection was blocked, and kept {}.", count(all, "object"));
        }
        let (kept, freed) = (all.saturating_sub(freed), count(freed, "object"));
        let moves = match moved {
            0 => ". Nothing moved.".into(),
            _ => format!(", of which {moved} moved. No handle had to change."),
        };
        format!("Done: {freed} freed and {kept} kept{moves}")
    }
}
