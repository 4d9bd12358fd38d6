//! Moving objects from the bump space into the block space: to promote them, or to pin them.
//!
//! It runs no user code, so it cannot be interrupted. Survivors are moved in the order of their
//! entries, which is the order in which they were allocated.
#![allow(unsafe_code)]

use super::probe::Event;
use super::{Collector, Spaces};
use crate::bits::Bits;
use crate::error::AllocErrorKind;
use crate::handle::{Handle, Index};
use crate::object::Object;
use crate::space::{CLASSES, CellRun, Site, SizeClass};
use crate::table::{Entry, Place};

/// The cells that a promotion is filling.
pub(super) struct Promotion {
    runs: [CellRun; CLASSES],
}

impl Promotion {
    pub(super) fn new() -> Self {
        Self { runs: [CellRun::default(); CLASSES] }
    }

    #[inline(always)]
    fn site(&mut self, footprint: usize, spaces: &mut Spaces) -> Option<Site> {
        let class = SizeClass::of(footprint)?;
        let run = &mut self.runs[class.number()];
        run.take().or_else(|| {
            *run = spaces.blocks.take_run(class, &mut spaces.memory).ok()?;
            run.take()
        })
    }

    pub(super) fn finish(self, spaces: &mut Spaces) {
        self.runs.into_iter().for_each(|run| spaces.blocks.give_run(run, &mut spaces.memory));
    }
}

impl Collector {
    /// Moves those of a group's `survivors` that are in the bump space. One that finds no room is
    /// stranded there, until a full collection makes some.
    #[inline]
    pub(super) fn evacuate(&mut self, group: usize, survivors: u64, promotion: &mut Promotion) {
        for index in Bits(survivors).map(|offset| Index::in_group(group, offset)) {
            let Some((entry, object)) = self.table.entries.occupant_in(Place::BUMP, index) else {
                continue;
            };
            match promotion.site(object.footprint(), &mut self.spaces) {
                // SAFETY: the site was made for the object, and a pass has the world stopped.
                Some(site) => unsafe { relocate(entry, object, site) },
                None => self.stranded = true,
            }
            self.marks.probe.note(Event::Promoted { index, to: entry.address().addr() });
        }
    }

    /// Makes sure that an object is in the block space. The world is stopped.
    pub(crate) fn fix_in_place(&mut self, handle: Handle) -> Result<(), AllocErrorKind> {
        if let Some((entry, object)) = self.table.entries.occupant_in(Place::BUMP, handle.index()) {
            let Spaces { blocks, memory, .. } = &mut self.spaces;
            let site = blocks.take_site(object.footprint(), memory);
            let site = site.inspect_err(|_| self.pacer.note_refusal())?;
            // SAFETY: the site was made for the object, and the world is stopped.
            unsafe { relocate(entry, object, site) };
        }
        Ok(())
    }
}

/// # Safety
///
/// `entry` names `object`, `site` fits it, and the world is stopped.
#[inline(always)]
unsafe fn relocate(entry: &Entry, object: Object<'_>, site: Site) {
    // SAFETY: invariant 3: nothing refers to the value, and the entry, which alone names it, is
    // updated at once.
    unsafe { entry.publish(object.move_to(site.cell), entry.meta().placed(site.place), false) }
}
