//! A sort and a partition for the collector's own short lists.
//!
//! Each use of std's sort adds about 9 KiB of code to a program. A heap sort adds a few hundred
//! bytes, and also needs no memory and never takes quadratic time.

/// Sorts `items` by `key`, in no particular order among equal keys.
pub(crate) fn by_key<T>(items: &mut [T], key: impl Fn(&T) -> usize) {
    if items.is_sorted_by_key(&key) {
        return;
    }
    for root in (0..items.len() / 2).rev() {
        sift_down(items, root, &key);
    }
    for last in (1..items.len()).rev() {
        items.swap(0, last);
        sift_down(&mut items[..last], 0, &key);
    }
}

/// Moves the item at `parent` down a binary heap until neither of its children is greater.
#[inline(never)]
fn sift_down<T>(heap: &mut [T], mut parent: usize, key: &impl Fn(&T) -> usize) {
    loop {
        let children = (2 * parent + 1..heap.len()).take(2);
        match children.max_by_key(|&child| key(&heap[child])) {
            Some(child) if key(&heap[child]) > key(&heap[parent]) => {
                heap.swap(parent, child);
                parent = child;
            }
            _ => return,
        }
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
