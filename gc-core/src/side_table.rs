//! Data about objects, kept outside the heap and found by the index of a handle.
//!
//! A heap's indices have gaps, so the entries are in pages, and a page is made when it is first
//! needed.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::fmt;
use core::marker::PhantomData;
use core::num::NonZeroU32;
use core::ops::{Index, IndexMut};

use crate::fallible::list_bytes;
use crate::handle::{self, Gc, Handle, Stamp};
use crate::trace::impls::holds_handles_of;
use crate::trace::{Mutability, Trace, Tracer, estimate};

const PAGE_LEN: usize = 256;

/// A value, with the stamp of its object. No object has a stamp of zero.
type Entry<V> = Option<(NonZeroU32, V)>;
type Page<V> = Box<[Entry<V>; PAGE_LEN]>;

/// A map from the objects of one heap to values, which is as fast as indexing a vector. It is for
/// what an algorithm notes about a graph's nodes: visited, distance, colour.
///
/// It lies outside the heap, needs no access to it, and keeps no key alive. The entry of a dead
/// object stays until it is removed, or until a later object in the same slot gets one. It is never
/// mistaken for that object's. For entries that die with their keys, use a
/// [`WeakMap`](crate::WeakMap).
///
/// It takes room for 256 neighbouring objects at a time, so a few objects that are scattered
/// through a large heap are better kept in a `HashMap`. It iterates in the order of its keys.
///
/// ```
/// use gc_core::{Gc, Heap, SideTable, Trace};
/// use std::collections::VecDeque;
///
/// #[derive(Trace)]
/// struct Node(Vec<Gc<Node>>);
///
/// fn distances(heap: &Heap, start: Gc<Node>) -> SideTable<Node, u32> {
///     let (mut found, mut queue) = (SideTable::new(), VecDeque::from([(start, 0)]));
///     found.insert(start, 0);
///     while let Some((node, distance)) = queue.pop_front() {
///         for &next in &heap[node].0 {
///             if !found.contains_key(next) {
///                 found.insert(next, distance + 1);
///                 queue.push_back((next, distance + 1));
///             }
///         }
///     }
///     found
/// }
///
/// Heap::new().scope(|s| {
///     let end = s.alloc(Node(vec![]));
///     let start = (0..3).fold(end, |next, _| s.alloc(Node(vec![next])));
///     let mut found = distances(s, start);
///     assert_eq!((found.len(), found[end], found.get(start)), (4, 3, Some(&0)));
///     found.retain(|_, distance| *distance > 1);
///     assert_eq!((found.remove(end), found.values().sum::<u32>()), (Some(3), 2));
/// });
/// ```
pub struct SideTable<T: ?Sized, V> {
    pages: Vec<Option<Page<V>>>,
    len: usize,
    keys: PhantomData<Gc<T>>,
}

/// The number of a key's page, its position there, and its stamp.
#[inline(always)]
fn place<T: ?Sized>(key: Gc<T>) -> (usize, usize, u32) {
    let index = key.handle().index().0 as usize;
    (index / PAGE_LEN, index % PAGE_LEN, key.handle().stamp().0)
}

fn key_at<T: ?Sized>(page: usize, position: usize, stamp: NonZeroU32) -> Gc<T> {
    let index = handle::Index((page * PAGE_LEN + position) as u32);
    Gc::from_handle(Handle::new(index, Stamp(stamp.get())))
}

/// See [`SideTable`] for an example.
impl<T: ?Sized, V> SideTable<T, V> {
    /// An empty table, which has allocated nothing.
    #[must_use]
    pub const fn new() -> Self {
        Self { pages: Vec::new(), len: 0, keys: PhantomData }
    }

    /// Sets the value for `key`, and returns the one that it had.
    ///
    /// If a later object in the same slot has an entry, then `key` is dead. That entry stays, and
    /// `value` is dropped.
    #[inline]
    pub fn insert(&mut self, key: Gc<T>, value: V) -> Option<V> {
        let (number, position, stamp) = place(key);
        let stamp = NonZeroU32::new(stamp)?;
        if !matches!(self.pages.get(number), Some(Some(_))) {
            self.add_page(number);
        }
        let entry = &mut self.pages[number].as_mut()?[position];
        match entry {
            None => self.len += 1,
            // Stamps wrap, so the later of two is the one that is less than half a turn ahead.
            Some((known, _)) if known.get().wrapping_sub(stamp.get()).cast_signed() > 0 => {
                return None;
            }
            Some(_) => {}
        }
        entry.replace((stamp, value)).and_then(|(known, old)| (known == stamp).then_some(old))
    }

    #[cold]
    #[inline(never)]
    fn add_page(&mut self, number: usize) {
        self.pages.resize_with(self.pages.len().max(number + 1), || None);
        // A page of large values would not fit on the stack, so it is made as a slice.
        let page: Box<[Entry<V>]> = (0..PAGE_LEN).map(|_| None).collect();
        self.pages[number] = page.try_into().ok();
    }

    /// The value for `key`.
    #[inline]
    #[must_use]
    pub fn get(&self, key: Gc<T>) -> Option<&V> {
        let (number, position, stamp) = place(key);
        let (known, value) = self.pages.get(number)?.as_ref()?[position].as_ref()?;
        (known.get() == stamp).then_some(value)
    }

    /// The value for `key`, to change.
    #[inline]
    pub fn get_mut(&mut self, key: Gc<T>) -> Option<&mut V> {
        let (number, position, stamp) = place(key);
        let (known, value) = self.pages.get_mut(number)?.as_mut()?[position].as_mut()?;
        (known.get() == stamp).then_some(value)
    }

    /// Whether `key` has a value.
    #[inline]
    #[must_use]
    pub fn contains_key(&self, key: Gc<T>) -> bool {
        self.get(key).is_some()
    }

    /// Takes out the value for `key`.
    #[inline]
    pub fn remove(&mut self, key: Gc<T>) -> Option<V> {
        let (number, position, stamp) = place(key);
        let entry = &mut self.pages.get_mut(number)?.as_mut()?[position];
        let (_, value) = entry.take_if(|(known, _)| known.get() == stamp)?;
        self.len -= 1;
        Some(value)
    }

    /// The number of entries, including those of dead objects.
    #[must_use]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no entries.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Removes every entry, and keeps the memory for the next ones.
    pub fn clear(&mut self) {
        for entry in self.pages.iter_mut().flatten().flat_map(|page| page.iter_mut()) {
            self.len -= usize::from(entry.is_some());
            *entry = None;
        }
    }

    /// Removes the entries that `keep` rejects, and frees the pages that are then empty. To remove
    /// those of dead objects, pass `|key, _| heap.contains(key)`.
    pub fn retain(&mut self, mut keep: impl FnMut(Gc<T>, &mut V) -> bool) {
        for (number, page) in self.pages.iter_mut().enumerate() {
            for (position, entry) in page.iter_mut().flat_map(|page| page.iter_mut()).enumerate() {
                let removed =
                    entry.take_if(|(stamp, value)| !keep(key_at(number, position, *stamp), value));
                self.len -= usize::from(removed.is_some());
            }
            page.take_if(|page| page.iter().all(Option::is_none));
        }
    }

    /// The entries.
    pub fn iter(&self) -> impl Iterator<Item = (Gc<T>, &V)> + Clone {
        self.pages.iter().enumerate().flat_map(|(number, page)| {
            let entries = page.iter().flat_map(|page| page.iter()).enumerate();
            entries.filter_map(move |(position, entry)| {
                entry.as_ref().map(|(stamp, value)| (key_at(number, position, *stamp), value))
            })
        })
    }

    /// The entries, with values to change.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = (Gc<T>, &mut V)> {
        self.pages.iter_mut().enumerate().flat_map(|(number, page)| {
            let entries = page.iter_mut().flat_map(|page| page.iter_mut()).enumerate();
            entries.filter_map(move |(position, entry)| {
                entry.as_mut().map(|(stamp, value)| (key_at(number, position, *stamp), value))
            })
        })
    }

    /// The keys.
    pub fn keys(&self) -> impl Iterator<Item = Gc<T>> + Clone {
        self.iter().map(|(key, _)| key)
    }

    /// The values.
    pub fn values(&self) -> impl Iterator<Item = &V> + Clone {
        self.iter().map(|(_, value)| value)
    }
}

#[cold]
#[track_caller]
fn no_entry(key: Handle) -> ! {
    panic!("the SideTable has no entry for {key}: insert one first, or use `get`")
}

impl<T: ?Sized, V> Index<Gc<T>> for SideTable<T, V> {
    type Output = V;

    #[inline]
    #[track_caller]
    fn index(&self, key: Gc<T>) -> &V {
        let Some(value) = self.get(key) else { no_entry(key.handle()) };
        value
    }
}

impl<T: ?Sized, V> IndexMut<Gc<T>> for SideTable<T, V> {
    #[inline]
    #[track_caller]
    fn index_mut(&mut self, key: Gc<T>) -> &mut V {
        let Some(value) = self.get_mut(key) else { no_entry(key.handle()) };
        value
    }
}

impl<T: ?Sized, V> Default for SideTable<T, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: ?Sized, V: Clone> Clone for SideTable<T, V> {
    fn clone(&self) -> Self {
        self.iter().map(|(key, value)| (key, value.clone())).collect()
    }
}

impl<T: ?Sized, V> Extend<(Gc<T>, V)> for SideTable<T, V> {
    fn extend<I: IntoIterator<Item = (Gc<T>, V)>>(&mut self, entries: I) {
        entries.into_iter().for_each(|(key, value)| _ = self.insert(key, value));
    }
}

impl<T: ?Sized, V> FromIterator<(Gc<T>, V)> for SideTable<T, V> {
    fn from_iter<I: IntoIterator<Item = (Gc<T>, V)>>(entries: I) -> Self {
        let mut table = Self::new();
        table.extend(entries);
        table
    }
}

impl<T: ?Sized, V: fmt::Debug> fmt::Debug for SideTable<T, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}

/// A table that is itself traced reports the handles in its values, and never its keys.
impl<T: ?Sized, V: Trace> Trace for SideTable<T, V> {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_items(self, self.values());
    }

    holds_handles_of!(Owned: V);

    fn outside_bytes(&self) -> usize {
        let pages = self.pages.iter().flatten().count() * size_of::<[Entry<V>; PAGE_LEN]>();
        (list_bytes(&self.pages) + pages).saturating_add(estimate::buffer(0, self.values()))
    }
}
