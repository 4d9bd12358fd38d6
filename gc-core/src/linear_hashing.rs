//! The arithmetic of Litwin's linear hashing, in which a table grows by splitting one bucket at a
//! time. So no step rehashes the whole table.

/// The bucket for `hash`, in a table of `len` buckets.
#[inline]
pub(crate) fn bucket_of(hash: usize, len: usize) -> usize {
    let mask = len.next_power_of_two() - 1;
    if hash & mask < len { hash & mask } else { hash & mask >> 1 }
}

/// The bucket that is split to make this one: the one whose number lacks its top bit.
#[inline]
pub(crate) fn parent_of(bucket: usize) -> usize {
    bucket.checked_ilog2().map_or(0, |top| bucket ^ 1 << top)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_bucket_takes_hashes_only_from_its_parent() {
        for new in 1..20 {
            let moved = (0..64).filter(|&hash| bucket_of(hash, new) != bucket_of(hash, new + 1));
            let moves = moved.map(|hash| (bucket_of(hash, new), bucket_of(hash, new + 1)));
            assert!(moves.clone().count() > 0);
            assert!(moves.into_iter().all(|each| each == (parent_of(new), new)));
        }
    }
}
