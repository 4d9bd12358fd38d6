//! Whether to compact, and what.
//!
//! Free slots and cells cost nothing while allocation is about to reuse them, and a resident object that
//! moves is a load further away for good. So a heap compacts only when it has far more room than it would
//! use before its next full collection, and then only where that gains much.

use super::pacing::{Growth, LEAST_GROWTH};
use crate::object::WORD;
use crate::table::{PAGE_LEN, PageKind};

/// The waste that is never worth a pass over the table.
const NEGLIGIBLE: usize = 256 << 10;
/// A page is folded if at most one of this many slots is in use.
const FOLD_ONE_IN: usize = 4;

/// How hard a compaction tries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Zeal {
    /// It evacuates where that at least halves the memory.
    Ordinary,
    /// The alternative is a refusal, so an eighth will do.
    Utmost,
}

impl Zeal {
    pub(crate) fn is_worthwhile(self, before: usize, after: usize) -> bool {
        match self {
            Self::Ordinary => after <= before / 2,
            Self::Utmost => after <= before - before.div_ceil(8),
        }
    }
}

/// Whether a heap whose objects take `occupied` of the `in_use` bytes should compact of its own accord.
pub(crate) fn is_due(in_use: usize, occupied: usize, growth: Growth, limit: usize) -> bool {
    // Between full collections the old generation takes its growth, and the young one may be as large again.
    let ordinary = occupied.saturating_add(growth.of(occupied).max(occupied).saturating_mul(2));
    in_use > ordinary.saturating_add((2 * LEAST_GROWTH).min(limit / 4))
}

/// The same when the program has asked for memory to be given back.
pub(crate) fn is_due_on_request(in_use: usize, occupied: usize) -> bool {
    in_use > occupied + occupied / 2 + NEGLIGIBLE
}

/// Whether a page with this many forwarding words should keep only those.
pub(crate) fn folds(used: usize) -> bool {
    used * FOLD_ONE_IN <= PAGE_LEN
}

/// Whether a sized page with this many objects should give up its residents.
pub(crate) fn evacuates(kind: PageKind, used: usize, zeal: Zeal) -> bool {
    let slots = if folds(used) { used } else { PAGE_LEN };
    zeal.is_worthwhile(kind.page_bytes(), used * kind.stride() + slots * WORD)
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::object::SizeClass;
    use crate::policy::MIB;

    #[test]
    fn a_heap_that_has_only_room_to_grow_in_is_left_alone() {
        assert!(!is_due(500 * MIB, 100 * MIB, Growth(2.0), usize::MAX));
        let is_due = |in_use, occupied, limit| is_due(in_use, occupied, Growth(1.0), limit);
        assert!(
            !is_due(300 * MIB, 100 * MIB, usize::MAX) && is_due(320 * MIB, 100 * MIB, usize::MAX)
        );
        assert!(!is_due(10 * MIB, 0, usize::MAX) && is_due(10 * MIB, 0, 16 * MIB));
        assert!(!is_due_on_request(MIB / 8, 0) && is_due_on_request(16 * MIB, 10 * MIB));
    }

    #[test]
    fn a_page_is_evacuated_only_if_that_outweighs_the_forwarding_words() {
        let most = |footprint, zeal| {
            let kind = PageKind::Sized(SizeClass::of(footprint).unwrap());
            (0..=PAGE_LEN).rfind(|&used| evacuates(kind, used, zeal)).unwrap()
        };
        assert_eq!([16, 256].map(|size| most(size, Zeal::Ordinary)), [PAGE_LEN / 4, 240]);
        assert_eq!([16, 256].map(|size| most(size, Zeal::Utmost)), [192, 432]);
    }
}
