//! Clearing the entries of a thread's dead objects on that thread.
//!
//! They are in its cache, and it will fill them again. Clearing them on the collecting thread would
//! drag every line there and back, and keep the others idle meanwhile. So each thread has a chore
//! that it does while it waits for a young collection; if it does not, the collector does.

use std::hint::spin_loop;
use std::{mem, slice};
// Not loom's: no thread spins under loom, so the collector does every chore.
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use super::{Directory, Entry, GROUP_LEN, Table};
use crate::bits::low_bits;
use crate::handle::Index;

#[derive(Default)]
struct Wipe {
    directory: Directory,
    groups: Vec<usize>,
    /// The groups before this have been cleared.
    cleared: usize,
}

// SAFETY: the directory is used only while `free_dead_groups` lends it.
unsafe impl Send for Wipe {}

#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Chore {
    /// Changed only under the lock, and read outside it to poll.
    pending: AtomicBool,
    wipe: Mutex<Wipe>,
}

impl Chore {
    /// Does the chore if it is waiting to be done.
    #[inline]
    pub(crate) fn help(&self) {
        if self.pending.load(Ordering::Relaxed)
            && let Some(mut wipe) = self.wipe.try_lock()
        {
            self.run(&mut wipe);
        }
    }

    fn run(&self, Wipe { directory, groups, cleared }: &mut Wipe) {
        if self.pending.swap(false, Ordering::Relaxed) {
            for position in 0..groups.len() {
                // SAFETY: invariant 3: a chore is pending only during `free_dead_groups`, which has the
                // table mutably borrowed, and gives each group, which is in use, to one chore.
                let entries = unsafe {
                    let first = directory.pointer_to(Index::in_group(groups[position], 0));
                    slice::from_raw_parts_mut(first.cast_mut(), GROUP_LEN)
                };
                if Entry::clear_if_no_remains(entries) {
                    groups.swap(*cleared, position);
                    *cleared += 1;
                }
            }
        }
    }
}

impl Table {
    /// Frees those of each chore's groups that hold only unmarked young objects that leave no remains.
    /// The world is stopped, and no mutator has a claim.
    pub(crate) fn free_dead_groups(&mut self, chores: &mut [(&Chore, Vec<usize>)]) {
        let all = low_bits(GROUP_LEN);
        for (chore, groups) in &mut *chores {
            // Taking the young bits here also keeps a group from going to two chores.
            groups.retain(|&number| match self.groups.get_mut(number) {
                Some(group) if group.young == all && group.marked == 0 => {
                    mem::take(&mut group.young) != 0
                }
                _ => false,
            });
            let mut wipe = chore.wipe.lock();
            *wipe =
                Wipe { directory: self.entries.directory(), groups: mem::take(groups), cleared: 0 };
            chore.pending.store(true, Ordering::Relaxed);
        }
        for (chore, _) in chores {
            // A thread that is at its chore ends sooner than this one could sleep and wake.
            let mut wipe = (0..1 << 12)
                .find_map(|_| {
                    spin_loop();
                    chore.wipe.try_lock()
                })
                .unwrap_or_else(|| chore.wipe.lock());
            chore.run(&mut wipe);
            let (cleared, others) = wipe.groups.split_at(wipe.cleared);
            cleared.iter().for_each(|&number| self.claimable.insert(number));
            others.iter().for_each(|&number| self.groups[number].young = all);
        }
    }
}
