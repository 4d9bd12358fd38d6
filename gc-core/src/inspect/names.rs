//! Where in its holder a handle is stored, such as `.children[17]`.
//!
//! A name is a step and the name that comes before it. Equal names are stored once, so an edge pays
//! four bytes for its name, and the text is made only when something prints it.

use std::fmt::Write;

use hashbrown::HashMap;

use super::snapshot::Id;
use crate::trace::Step;

/// A name has at most this many steps. A chain of boxes can be as deep as memory allows, and the
/// text of all its names would then be quadratic in its length.
const MOST_STEPS: usize = 16;

/// A position in [`Names::last_steps`], counted from one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Name(u32);

impl Name {
    /// The name of no steps, which a hand-written `Trace` gives to all its object's handles.
    pub(super) const EMPTY: Self = Self(0);
}

#[derive(Clone, Default)]
pub(super) struct Names {
    /// Each name's last step, after the name of the steps before it.
    last_steps: Vec<(Name, Step)>,
    /// For each part of a long `GcVec`, the index in the vector of its first item. A part does not
    /// know that itself.
    first_items: HashMap<Id, usize>,
}

impl Names {
    fn last_step(&self, name: Name) -> Option<(Name, Step)> {
        Some(self.last_steps[name.0.checked_sub(1)? as usize])
    }

    fn first_item(&self, holder: Id) -> usize {
        self.first_items.get(&holder).copied().unwrap_or(0)
    }

    /// Whether names have the same text in `holder` as in any object that is not a vector's part.
    pub(super) fn are_usual_in(&self, holder: Id) -> bool {
        self.first_item(holder) == 0
    }

    /// The index that `name` consists of, if it has no other step.
    pub(super) fn index(&self, holder: Id, name: Name) -> Option<usize> {
        match self.last_step(name)? {
            (Name::EMPTY, Step::Item(index)) => Some(self.first_item(holder) + index),
            _ => None,
        }
    }

    pub(super) fn text(&self, holder: Id, name: Name) -> String {
        let links = std::iter::successors(self.last_step(name), |link| self.last_step(link.0));
        let mut steps: Vec<Step> = links.map(|(_, step)| step).collect();
        steps.reverse();
        if let Some((start, len)) = items_of_part(&steps) {
            return format!("[{start}..{}]", start + len);
        }
        let (mut text, mut offset) = (String::new(), self.first_item(holder));
        for &step in &steps {
            match step {
                Step::Field(field) => text.push_str(field),
                Step::Item(index) => _ = write!(text, "[{}]", std::mem::take(&mut offset) + index),
                Step::Part(_) => {}
            }
        }
        if steps.len() == MOST_STEPS {
            text.push('…');
        }
        text
    }
}

/// If `steps` lead from a vector's spine to a part, the index of that part's first item and the
/// number of items that it has room for.
fn items_of_part(steps: &[Step]) -> Option<(usize, usize)> {
    match *steps {
        [Step::Item(number), Step::Part(len)] => Some((number * len, len)),
        _ => None,
    }
}

/// Follows a tracer's steps, and makes the names.
#[derive(Default)]
pub(super) struct Namer {
    names: Names,
    known: HashMap<(Name, Step), Name>,
    steps: Vec<Step>,
    /// The name up to each of the first few `steps`. A name is made only once a handle needs it.
    made: Vec<Name>,
}

impl Namer {
    /// Returns whether there is room for another step.
    pub(super) fn enter(&mut self, step: Step) -> bool {
        self.steps.push(step);
        self.steps.len() < MOST_STEPS
    }

    pub(super) fn leave(&mut self) {
        self.steps.pop();
        self.made.truncate(self.steps.len());
    }

    /// The name of the place that the tracer is in, whose handle leads to `target`.
    pub(super) fn name(&mut self, target: Option<Id>) -> Name {
        if let Some((part, (start, _))) = target.zip(items_of_part(&self.steps)) {
            self.names.first_items.insert(part, start);
        }
        let mut name = self.made.last().copied().unwrap_or(Name::EMPTY);
        for &step in &self.steps[self.made.len()..] {
            name = *self.known.entry((name, step)).or_insert_with(|| {
                self.names.last_steps.push((name, step));
                Name(self.names.last_steps.len().try_into().expect("too many names for a snapshot"))
            });
            self.made.push(name);
        }
        name
    }

    pub(super) fn finish(self) -> Names {
        self.names
    }
}
