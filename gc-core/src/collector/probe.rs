//! Lets the `inspect` feature record a real collection. Without the feature, the probe compiles to
//! nothing.

use crate::handle::{Handle, Index};
use crate::table::Slots;

/// One thing that a collection did.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "inspect"), expect(dead_code, reason = "only a recording reads them"))]
pub(crate) enum Event {
    /// The edges that follow, outside any scan, are roots of this kind.
    Roots(RootSource),
    /// The scan that follows is of a remembered old object.
    Remembered(Index),
    /// The object whose value is at this address is about to be traced.
    Scan { address: usize },
    /// That trace has ended.
    Scanned,
    /// The edges that follow are weak map values whose key has been marked.
    KeyFound(Index),
    /// A reference is being considered.
    Edge(Handle),
    /// The last edge's target was unmarked, and is now on the mark stack.
    Marked(Index),
    /// The last edge's target was unmarked, and its value is now at `to` in to-space.
    Copied { index: Index, to: usize },
    /// The next edge is to an unreachable object, which was put on the finalization queue.
    Queued,
    /// The slots of `group` that `dead` selects were freed, and those in `live` were kept.
    Swept { group: usize, dead: u64, live: u64 },
    /// A survivor's value moved from the nursery to `to` in the block space.
    Promoted { index: Index, to: usize },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RootSource {
    /// `Root`s, pins and the finalization queue.
    List,
    Scope,
    Extra,
}

#[derive(Default)]
pub(crate) struct Probe {
    /// `Some` while recording.
    #[cfg(feature = "inspect")]
    pub(crate) events: Option<Vec<Event>>,
}

impl Probe {
    #[inline(always)]
    pub(super) fn is_recording(&self) -> bool {
        #[cfg(feature = "inspect")]
        return self.events.is_some();
        #[cfg(not(feature = "inspect"))]
        false
    }

    #[inline(always)]
    pub(super) fn note(&mut self, event: Event) {
        #[cfg(feature = "inspect")]
        if let Some(events) = &mut self.events {
            push(events, event);
        }
        let _ = event;
    }

    /// Notes an event that needs the present address of the value at `index`.
    #[inline(always)]
    pub(super) fn note_address(
        &mut self,
        index: Index,
        slots: &Slots,
        event: impl FnOnce(usize) -> Event,
    ) {
        if self.is_recording()
            && let Some(object) = slots.object(index)
        {
            self.note(event(object.address()));
        }
    }
}

#[cfg(feature = "inspect")]
#[cold]
#[inline(never)]
fn push(events: &mut Vec<Event>, event: Event) {
    events.push(event);
}
