//! Pretenuring: which size classes are allocated in place, and not in the nursery.
//!
//! A survivor of the nursery is copied, and then costs an extra load on every access. A pretenured
//! object that dies young costs only a little more than one in the nursery. So a class is
//! pretenured as soon as a small share of it survives, and until that is no longer so.

use crate::object::{CLASSES, ClassCounts, ClassSet, SizeClass};
use crate::platform::HAS_SMALL_SIZES;
use crate::table::{LARGEST_PAGE, PAGE_LEN, PageKind};

/// A class is pretenured while more than one of this many objects survives.
const ONE_IN: usize = 10;
/// A class is judged on at least a page's worth of objects. So a heap with a few objects of many
/// sizes has no sized page, and one with a sized page has allocated enough to fill it.
const SAMPLE: usize = if HAS_SMALL_SIZES { 16 } else { PAGE_LEN };
/// Under a limit, a sized page takes at most this fraction, so that half-used pages waste little of
/// the limit.
const SHARE_OF_LIMIT: usize = 64;

/// Whether a heap with this limit has sized pages of `kind`.
pub(crate) fn can_afford(kind: PageKind, limit: usize) -> bool {
    kind.page_bytes() <= limit / SHARE_OF_LIMIT
}

/// The room that is kept for compaction once a heap has sized pages: enough to evacuate any one of
/// them.
pub(crate) fn room_to_compact(limit: usize) -> usize {
    (limit / SHARE_OF_LIMIT).min(LARGEST_PAGE)
}

/// The classes of which a plan with no nursery has allocated enough to be worth a sized page.
pub(crate) fn worth_a_page(allocated: &ClassCounts) -> impl Iterator<Item = SizeClass> {
    SizeClass::all().filter(|class| allocated[class.number()] >= SAMPLE)
}

#[derive(Clone, Copy, Default)]
struct Sample {
    allocated: u32,
    survived: u32,
}

/// The recent survival of each class.
pub(crate) struct Pretenuring {
    samples: [Sample; CLASSES],
    classes: ClassSet,
}

impl Pretenuring {
    #[inline]
    pub(crate) fn new() -> Self {
        Self { samples: [Sample::default(); CLASSES], classes: ClassSet::default() }
    }

    pub(crate) fn classes(&self) -> ClassSet {
        self.classes
    }

    /// Updates each class's survival from one collection's counts.
    pub(crate) fn observe(&mut self, allocated: &ClassCounts, survived: &ClassCounts) {
        for (class, sample) in SizeClass::all().zip(&mut self.samples) {
            let allocated = sample.allocated as usize + allocated[class.number()];
            let survived = sample.survived as usize + survived[class.number()];
            let mut kept = 1;
            if allocated >= SAMPLE {
                self.classes.set(class, survived > allocated / ONE_IN);
                // Half is kept, since one collection may happen to fall between two bursts.
                kept = 2;
            }
            let decayed = |count: usize| u32::try_from(count / kept).unwrap_or(u32::MAX);
            *sample = Sample { allocated: decayed(allocated), survived: decayed(survived) };
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    const CLASS: SizeClass = SizeClass::of(24).unwrap();

    fn observe(pretenuring: &mut Pretenuring, allocated: usize, survived: usize) -> bool {
        let only =
            |count| core::array::from_fn(|class| if class == CLASS.number() { count } else { 0 });
        pretenuring.observe(&only(allocated), &only(survived));
        assert!(
            SizeClass::all().all(|class| class == CLASS || !pretenuring.classes().contains(class))
        );
        pretenuring.classes().contains(CLASS)
    }

    #[test]
    fn a_class_is_pretenured_at_once_when_more_than_a_tenth_survives() {
        assert!(observe(&mut Pretenuring::new(), 10_000, 1100));
        assert!(!observe(&mut Pretenuring::new(), 10_000, 900));
    }

    #[test]
    fn a_few_objects_decide_nothing_until_they_add_up() {
        let mut pretenuring = Pretenuring::new();
        let collections = (1..).find(|_| observe(&mut pretenuring, 8, 8));
        assert_eq!(collections, Some(SAMPLE / 8));
    }

    #[test]
    fn a_class_goes_back_to_the_nursery_after_a_few_collections_with_no_survivors() {
        let mut pretenuring = Pretenuring::new();
        assert!((0..10).all(|_| observe(&mut pretenuring, 10_000, 10_000)));
        let collections = (1..).find(|_| !observe(&mut pretenuring, 10_000, 0));
        assert_eq!(collections, Some(4));
    }
}
