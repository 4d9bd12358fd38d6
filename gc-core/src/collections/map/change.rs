//! The calls that change a map's values and remove its entries. None of them collects.

use core::borrow::Borrow;
use core::cell::Cell;
use core::hash::Hash;
use core::mem::{self, needs_drop};

use super::buckets::Probe;
use super::layout::{Body, Entry, Large, Live, Upkeep, View};
use super::row::Spot;
use super::search::{Equal, Hashed, Query};
use super::{GcMap, removed, upkeep};
use crate::collections::vec::link::Within;
use crate::collections::vec::parts::to_store;
use crate::context::{Context, for_caller};
use crate::error::AccessError;
use crate::handle::Gc;
use crate::heap::GenericHeap;
use crate::mode::Exclusive;
use crate::trace::Trace;

impl<K: Trace + 'static, V: Trace + 'static> GcMap<K, V> {
    /// The value of `key`, to change. The next young collection may rescan the entry's part, which
    /// [`insert`](Self::insert) more often avoids. A buffer that grows through this reference is
    /// counted from the next full collection.
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let counts = s.alloc_map();
    ///     counts.insert(s, 'a', 1);
    ///     *counts.get_mut(s, &'a').unwrap() += 1;
    ///     assert_eq!(counts.try_get_mut(s, &'a'), Ok(Some(&mut 2)));
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn get_mut<'h, M: Exclusive, Q: Hash + Eq + ?Sized>(
        self,
        heap: &'h mut GenericHeap<M>,
        key: &Q,
    ) -> Option<&'h mut V>
    where
        K: Borrow<Q>,
    {
        self.open(heap, Equal(key))
    }

    /// [`get_mut`](Self::get_mut), which has an example, without the panic.
    ///
    /// # Errors
    ///
    /// If the map has been collected, or is another heap's.
    #[inline]
    #[track_caller]
    pub fn try_get_mut<'h, M: Exclusive, Q: Hash + Eq + ?Sized>(
        self,
        heap: &'h mut GenericHeap<M>,
        key: &Q,
    ) -> Result<Option<&'h mut V>, AccessError>
    where
        K: Borrow<Q>,
    {
        self.try_len(heap)?;
        Ok(self.get_mut(heap, key))
    }

    /// [`get_mut`](Self::get_mut) for a key that is found as by [`get_hashed`](Self::get_hashed),
    /// which has an example.
    #[inline]
    #[track_caller]
    pub fn get_hashed_mut<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        hash: u64,
        is_wanted: impl FnMut(&K, &GenericHeap<M>) -> bool,
    ) -> Option<&mut V> {
        self.open(heap, Hashed(hash, is_wanted))
    }

    /// Removes `key`, and returns its value, whose handles are not rooted. The other entries keep
    /// their order and their positions. See [`GcMap`] for an example.
    #[inline]
    #[track_caller]
    pub fn remove<M: Exclusive, Q: Hash + Eq + ?Sized>(
        self,
        heap: &mut GenericHeap<M>,
        key: &Q,
    ) -> Option<V>
    where
        K: Borrow<Q>,
    {
        self.remove_entry(heap, key).map(|(_, value)| value)
    }

    /// [`remove`](Self::remove), without the panic.
    ///
    /// # Errors
    ///
    /// If the map has been collected, or is another heap's.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert_eq!(s.alloc_map::<u8, u8>().try_remove(s, &1), Ok(None));
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_remove<M: Exclusive, Q: Hash + Eq + ?Sized>(
        self,
        heap: &mut GenericHeap<M>,
        key: &Q,
    ) -> Result<Option<V>, AccessError>
    where
        K: Borrow<Q>,
    {
        self.try_len(heap)?;
        Ok(self.remove(heap, key))
    }

    /// Like [`remove`](Self::remove), but also returns the key that the map had. See
    /// [`pop_first`](Self::pop_first) for an example.
    #[inline]
    #[track_caller]
    pub fn remove_entry<M: Exclusive, Q: Hash + Eq + ?Sized>(
        self,
        heap: &mut GenericHeap<M>,
        key: &Q,
    ) -> Option<(K, V)>
    where
        K: Borrow<Q>,
    {
        let (spot, _) = Within::of(self.0, heap).find(Equal(key))?;
        Some(self.take(heap, spot))
    }

    /// [`remove_entry`](Self::remove_entry) for a key that is found as by
    /// [`get_hashed`](Self::get_hashed), which has an example.
    #[inline]
    #[track_caller]
    pub fn remove_hashed<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        hash: u64,
        is_wanted: impl FnMut(&K, &GenericHeap<M>) -> bool,
    ) -> Option<(K, V)> {
        let (spot, _) = Within::of(self.0, heap).find(Hashed(hash, is_wanted))?;
        Some(self.take(heap, spot))
    }

    /// Removes the oldest entry, if there is one. Its handles are not rooted.
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let cache = s.alloc_map();
    ///     cache.insert(s, 'a', 1);
    ///     cache.insert(s, 'b', 2);
    ///     // A use moves an entry to the end, so the first is the least recently used.
    ///     let (key, value) = cache.remove_entry(s, &'a').unwrap();
    ///     cache.insert(s, key, value);
    ///     assert_eq!(cache.pop_first(s), Some(('b', 2)));
    /// });
    /// ```
    #[track_caller]
    pub fn pop_first<M: Exclusive>(self, heap: &mut GenericHeap<M>) -> Option<(K, V)> {
        let (spot, _) = Within::of(self.0, heap).find_from(0)?;
        Some(self.take(heap, spot))
    }

    /// Drops the entries for which `keep` is false. `keep` gets each entry in order, and the heap.
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let squares = s.alloc_map();
    ///     (1..6).for_each(|n| _ = squares.insert(s, n, n * n));
    ///     squares.retain(s, |_, square, _| square % 2 == 1);
    ///     assert!(squares.keys(s).eq(&[1, 3, 5]));
    ///     squares.clear(s);
    ///     assert!(squares.is_empty(s));
    /// });
    /// ```
    #[track_caller]
    pub fn retain<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        mut keep: impl FnMut(&K, &V, &GenericHeap<M>) -> bool,
    ) {
        let mut position = 0;
        while let Some((spot, live)) = Within::of(self.0, heap).find_from(position) {
            position = live.position() + 1;
            if !keep(&live.key, &live.value, heap) {
                self.take(heap, spot);
            }
        }
    }

    /// Removes every entry, in constant time. The keys and values become garbage, so it is a later
    /// collection that runs their destructors. See [`retain`](Self::retain) for an example.
    #[track_caller]
    pub fn clear<M: Exclusive>(self, heap: &mut GenericHeap<M>) {
        heap[self.0].body = Body::empty();
    }

    #[inline(always)]
    #[track_caller]
    fn open<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        query: impl Query<K, M>,
    ) -> Option<&mut V> {
        let map = Within::of(self.0, heap);
        let (part, offset) = map.locate(map.find(query)?.0);
        // The sampler sees a value's buffers grow only if the barrier fires, so an entry with a
        // destructor is never opened.
        let open =
            |context: &Context| !needs_drop::<Entry<K, V>>() && context.open_item(part, offset);
        Some(&mut heap.context.value_to_store(part, open)[offset].found().value)
    }

    /// Removes the live entry at this spot.
    #[track_caller]
    fn take<M: Exclusive>(self, heap: &mut GenericHeap<M>, spot: Spot) -> (K, V) {
        let (part, offset) = Within::of(self.0, heap).locate(spot);
        let is_large = heap[self.0].body.large().is_some();
        let entries = to_store(part, heap, &());
        let removed = Entry::Removed { position: entries[offset].position(), run: Cell::new(0) };
        let entry = mem::replace(&mut entries[offset], removed);
        if !is_large {
            entries[offset..].rotate_left(1);
        }
        let Entry::Live(live) = entry else { unreachable!("the entry was found") };
        match Within::of(self.0, heap).view() {
            View::Small(tags, _) => tags.update(|tags| tags.closing(offset)),
            View::Large(large) if large.get().len.get() == 1 => self.clear(heap),
            View::Large(large) => large.forget(&live, spot),
        }
        let pair = (live.key, live.value);
        heap.context.reweigh(part.handle(), heap.context.weigh(&pair), 0);
        if let Body::Large(large) = &heap[self.0].body {
            tidy(large.gc(), heap);
        }
        pair
    }
}

/// Does a removal's share of the upkeep. A step that finds no room is tried again by a later call.
#[inline]
#[track_caller]
fn tidy<K: Trace + 'static, V: Trace + 'static, M: Exclusive>(
    large: Gc<Large<K, V>>,
    heap: &mut GenericHeap<M>,
) {
    // A map that has been found dead can be read until it is swept, but must not allocate.
    if heap[large].needs_upkeep() && heap.contains(large) {
        _ = for_caller(heap, |heap| upkeep::step(large, heap));
    }
}

impl<K: 'static, V: 'static, M: Exclusive> Within<'_, Large<K, V>, M> {
    /// Records that an entry has been taken out of the row.
    #[inline]
    fn forget(self, live: &Live<K, V>, spot: Spot) {
        let (large, number) = (self.get(), spot.number::<Entry<K, V>>());
        large.len.update(|len| len - 1);
        if Probe::new(self.buckets(), live.hash).remove(spot) {
            large.room.update(|room| room + 1);
        }
        if matches!(large.upkeep.get(), Upkeep::Rebuilding { next, .. } if number < next) {
            Probe::new(self.new_buckets(), live.hash).remove(spot);
        }
        removed::merge(large, self.entries(), number);
    }
}
