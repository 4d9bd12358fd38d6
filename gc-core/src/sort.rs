//! A sort and a partition for the collector's own short lists.
//!
//! Each use of std's sort adds about 9 KiB of code to a program. A heap sort adds a few hundred
//! bytes, and also needs no memory and never takes quadratic time.

/// Sorts `items` by `key`, in no particular order among equal keys.
#[inline(never)]
pub(crate) fn by_key<T>(items: &mut [T], key: impl Fn(&T) -> usize) {
    if items.is_sorted_by_key(&key) {
        return;
    }
    // The first rounds build a binary heap from its last parent up. Each later round moves the
    // greatest item out to the end.
    let (mut unbuilt, mut len) = (items.len() / 2, items.len());
    while len > 1 {
        if unbuilt > 0 {
            unbuilt -= 1;
        } else {
            len -= 1;
            items.swap(0, len);
        }
        sift_down(&mut items[..len], unbuilt, &key);
    }
}

/// Moves the item at `parent` down a binary heap until neither of its children is greater.
fn sift_down<T>(heap: &mut [T], mut parent: usize, key: &impl Fn(&T) -> usize) {
    loop {
        let key_at = |position| heap.get(position).map(key);
        let left = 2 * parent + 1;
        let child = left + usize::from(key_at(left + 1) > key_at(left));
        if key_at(child) <= key_at(parent) {
            return;
        }
        heap.swap(parent, child);
        parent = child;
    }
}

/// Moves the items that pass `test` to the front, in their order, and gives their number.
pub(crate) fn partition<T>(items: &mut [T], test: impl Fn(&T) -> bool) -> usize {
    (0..items.len()).fold(0, |passed, position| {
        let passes = test(&items[position]);
        if passes {
            items.swap(passed, position);
        }
        passed + usize::from(passes)
    })
}

#[cfg(test)]
mod tests {
    use alloc::vec::Vec;

    #[test]
    fn it_agrees_with_the_standard_sort() {
        for len in 0..70 {
            let mut items: Vec<usize> = (0..len).map(|n| (n * n * 31 + len) % 23).collect();
            let mut expected = items.clone();
            expected.sort_unstable();
            super::by_key(&mut items, |&item| item);
            assert_eq!(items, expected);
        }
    }
}
