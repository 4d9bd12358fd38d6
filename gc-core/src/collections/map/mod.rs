//! A hash map that lies wholly in the heap. This file has its handle, and the calls that make and
//! read a map. `layout.rs` shows how one is stored.

mod buckets;
mod change;
mod entries;
mod hash;
mod insert;
mod layout;
mod removed;
mod room;
mod row;
mod search;
#[cfg(feature = "serde")]
mod stored;
mod tags;
mod upkeep;

use core::any::type_name;
use core::borrow::Borrow;
use core::fmt;
use core::hash::{Hash, Hasher};
use core::iter::FusedIterator;

pub(crate) use entries::Entries;
pub use hash::MapHasher;
pub(crate) use layout::Map;
use layout::View;
use search::{Equal, Hashed};
#[cfg(feature = "serde")]
pub(crate) use stored::MapBuilder;

use super::vec::link::Within;
use crate::error::{AccessError, AllocError, OrPanic};
use crate::handle::{AnyGc, Gc, printer};
use crate::heap::{GenericHeap, GenericScope};
use crate::mode::{Exclusive, Storable};
use crate::object::Value;
use crate::proof::{InMode, Permit};
use crate::trace::{FewHandles, Mutability, Trace, Tracer};

/// A handle to a hash map that is stored in the heap, in parts of 4 KiB, and that keeps the order
/// of insertion.
///
/// Unlike a `Gc<HashMap<K, V>>`, it counts toward either limit before it grows, needs no destructor
/// unless its keys or values do, and never has a collection rescan more than the parts that were
/// written. It grows, closes up after removals and shrinks a part at a time, so no call stalls.
///
/// - To change a map during a loop over it, use [`next`](Self::next).
/// - For keys that are equal by what they point at, use [`get_hashed`](Self::get_hashed) and the
///   other `_hashed` calls.
/// - Hashes are the same in every run. Against keys that are chosen to collide, use
///   [`alloc_map_with_hasher`](GenericScope::alloc_map_with_hasher).
///
/// If a key's `Hash` or `Eq` lies, a search may miss it. If either panics, the map is unchanged.
///
/// It is `Copy`, and is compared and kept alive as a [`Gc`] is. Each call takes the heap or a
/// scope. It is for a [`Heap`](crate::Heap) or a [`SendHeap`](crate::SendHeap), since threads that
/// share a heap cannot change objects.
///
/// # Panics
///
/// A call without `try_` panics if the map has been collected, or is another heap's.
/// [`try_len`](Self::try_len) tells that beforehand.
///
/// # Examples
///
/// ```
/// use gc_core::{Gc, GcMap, Heap};
///
/// Heap::new().scope(|s| {
///     let capitals: GcMap<String, Gc<str>> = s.alloc_map();
///     for (country, city) in [("Peru", "Lima"), ("Fiji", "Suva"), ("Mali", "Bamako")] {
///         let city = s.alloc_str(city);
///         capitals.insert(s, country.to_owned(), city);
///     }
///     assert_eq!(&s[*capitals.get(s, "Fiji").unwrap()], "Suva");
///     assert!(capitals.remove(s, "Fiji").is_some() && !capitals.contains_key(s, "Fiji"));
///     assert_eq!((capitals.len(s), capitals.is_empty(s)), (2, false));
///     assert!(capitals.keys(s).eq(["Peru", "Mali"]));
/// });
/// ```
#[repr(transparent)]
pub struct GcMap<K, V>(pub(crate) Gc<Map<K, V>>);

#[inline(always)]
fn permit<K: Storable<M>, V: Storable<M>, M: Exclusive>(
    mode: InMode<M>,
) -> Permit<Map<K, V>, InMode<M>> {
    mode.permit::<K>().and(mode.permit::<V>()).container()
}

/// # Making maps
impl<M: Exclusive> GenericScope<'_, M> {
    /// Makes an empty [`GcMap`], as [`alloc`](Self::alloc) does any object. See [`GcMap`] for an
    /// example.
    ///
    /// # Panics
    ///
    /// As for [`alloc`](Self::alloc).
    #[inline]
    #[track_caller]
    pub fn alloc_map<K: Storable<M>, V: Storable<M>>(&mut self) -> GcMap<K, V> {
        self.alloc_map_with_hasher(MapHasher::default())
    }

    /// [`alloc_map`](Self::alloc_map), without the panic.
    ///
    /// # Errors
    ///
    /// If there is no room even after a full collection.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert!(s.try_alloc_map::<u8, u8>().is_ok());
    ///     assert!(s.try_alloc_map_with_hasher::<u8, u8>(gc_core::MapHasher::with_seed(7)).is_ok());
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_alloc_map<K: Storable<M>, V: Storable<M>>(
        &mut self,
    ) -> Result<GcMap<K, V>, AllocError> {
        self.try_alloc_map_with_hasher(MapHasher::default())
    }

    /// Makes an empty [`GcMap`] that hashes with a seed of your choice. The seed changes nothing
    /// that a program can see but its speed, since the order is always that of insertion.
    ///
    /// # Panics
    ///
    /// As for [`alloc`](Self::alloc).
    ///
    /// # Examples
    ///
    /// ```
    /// use std::hash::{BuildHasher, RandomState};
    ///
    /// let secret = gc_core::MapHasher::with_seed(RandomState::new().hash_one(()));
    /// gc_core::Heap::new().scope(|s| {
    ///     let table = s.alloc_map_with_hasher(secret);
    ///     table.insert(s, 1, 'x');
    ///     assert_eq!(table.hasher(s).hash_one("key"), secret.hash_one("key"));
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn alloc_map_with_hasher<K: Storable<M>, V: Storable<M>>(
        &mut self,
        hasher: MapHasher,
    ) -> GcMap<K, V> {
        let permit = permit(self.mode());
        GcMap(self.context.alloc(Value(Map::empty(hasher)), permit))
    }

    /// [`alloc_map_with_hasher`](Self::alloc_map_with_hasher), without the panic. See
    /// [`try_alloc_map`](Self::try_alloc_map) for an example.
    ///
    /// # Errors
    ///
    /// If there is no room even after a full collection.
    #[inline]
    #[track_caller]
    pub fn try_alloc_map_with_hasher<K: Storable<M>, V: Storable<M>>(
        &mut self,
        hasher: MapHasher,
    ) -> Result<GcMap<K, V>, AllocError> {
        let permit = permit(self.mode());
        let made = self.context.try_alloc(Value(Map::empty(hasher)), permit);
        made.map(GcMap).map_err(|error| error.map(drop))
    }
}

/// # Making maps without rooting, and downcasting them
impl<M: Exclusive> GenericHeap<M> {
    /// Makes an empty [`GcMap`], as [`alloc_unrooted`](Self::alloc_unrooted) does any object. See
    /// [`insert_unrooted`](GcMap::insert_unrooted) for an example.
    ///
    /// # Panics
    ///
    /// As for [`alloc_unrooted`](Self::alloc_unrooted).
    #[inline]
    #[track_caller]
    pub fn alloc_map_unrooted<K: Storable<M>, V: Storable<M>>(&self) -> GcMap<K, V> {
        self.try_alloc_map_unrooted().or_panic()
    }

    /// [`alloc_map_unrooted`](Self::alloc_map_unrooted), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_alloc_unrooted`](Self::try_alloc_unrooted).
    ///
    /// # Examples
    ///
    /// ```
    /// assert!(gc_core::Heap::new().try_alloc_map_unrooted::<u8, u8>().is_ok());
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_alloc_map_unrooted<K: Storable<M>, V: Storable<M>>(
        &self,
    ) -> Result<GcMap<K, V>, AllocError> {
        self.try_alloc_map_with_hasher_unrooted(MapHasher::default())
    }

    /// [`alloc_map_with_hasher`](GenericScope::alloc_map_with_hasher), without rooting or
    /// collecting.
    ///
    /// # Panics
    ///
    /// As for [`alloc_unrooted`](Self::alloc_unrooted).
    ///
    /// # Examples
    ///
    /// ```
    /// let (heap, hasher) = (gc_core::Heap::new(), gc_core::MapHasher::with_seed(7));
    /// assert!(heap.alloc_map_with_hasher_unrooted::<u8, u8>(hasher).is_empty(&heap));
    /// assert!(heap.try_alloc_map_with_hasher_unrooted::<u8, u8>(hasher).is_ok());
    /// ```
    #[inline]
    #[track_caller]
    pub fn alloc_map_with_hasher_unrooted<K: Storable<M>, V: Storable<M>>(
        &self,
        hasher: MapHasher,
    ) -> GcMap<K, V> {
        self.try_alloc_map_with_hasher_unrooted(hasher).or_panic()
    }

    /// [`alloc_map_with_hasher_unrooted`](Self::alloc_map_with_hasher_unrooted), which has an
    /// example, without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_alloc_unrooted`](Self::try_alloc_unrooted).
    #[inline]
    #[track_caller]
    pub fn try_alloc_map_with_hasher_unrooted<K: Storable<M>, V: Storable<M>>(
        &self,
        hasher: MapHasher,
    ) -> Result<GcMap<K, V>, AllocError> {
        let made = self.context.try_alloc_unrooted(Value(Map::empty(hasher)), permit(self.mode()));
        made.map(GcMap).map_err(|error| error.map(drop))
    }

    /// The map that was [erased](GcMap::erase), if it is alive and has these types.
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let any = s.alloc_map::<u8, char>().erase();
    ///     assert!(s.downcast_map::<u8, char>(any).is_some());
    ///     assert!(s.downcast_map::<char, u8>(any).is_none());
    /// });
    /// ```
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn downcast_map<K: 'static, V: 'static>(&self, any: AnyGc) -> Option<GcMap<K, V>> {
        self.downcast(any).map(GcMap)
    }
}

impl<K: 'static, V: 'static> GcMap<K, V> {
    /// The same handle as a [`Gc`]: for a root, a weak reference, a weak map's key, or its bits.
    /// [`downcast_map`](GenericHeap::downcast_map) goes back, and has an example.
    #[inline]
    #[must_use]
    pub fn erase(self) -> AnyGc {
        self.0.erase()
    }

    /// The number of entries. See [`GcMap`] for an example.
    #[inline]
    #[track_caller]
    #[must_use]
    pub fn len<M: Exclusive>(self, heap: &GenericHeap<M>) -> usize {
        match Within::of(self.0, heap).view() {
            View::Small(tags, _) => tags.get().len(),
            View::Large(large) => large.get().len.get(),
        }
    }

    /// [`len`](Self::len), without the panic.
    ///
    /// # Errors
    ///
    /// If the map has been collected, or is another heap's.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let lost = s.alloc_map_unrooted::<u8, u8>();
    ///     assert_eq!(lost.try_len(s), Ok(0));
    ///     s.collect();
    ///     assert!(lost.try_len(s).is_err());
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_len<M: Exclusive>(self, heap: &GenericHeap<M>) -> Result<usize, AccessError> {
        heap.try_get(self.0)?;
        Ok(self.len(heap))
    }

    /// Whether there is no entry. See [`GcMap`] for an example.
    #[inline]
    #[track_caller]
    #[must_use]
    pub fn is_empty<M: Exclusive>(self, heap: &GenericHeap<M>) -> bool {
        self.len(heap) == 0
    }

    /// The map's hasher, for making the hashes that the `_hashed` calls take. See
    /// [`get_hashed`](Self::get_hashed) for an example.
    #[inline]
    #[track_caller]
    #[must_use]
    pub fn hasher<M: Exclusive>(self, heap: &GenericHeap<M>) -> MapHasher {
        heap[self.0].hasher
    }

    /// The value of `key`, if the map has that key. See [`GcMap`] for an example.
    #[inline(always)]
    #[track_caller]
    #[must_use]
    pub fn get<'h, M: Exclusive, Q: Hash + Eq + ?Sized>(
        self,
        heap: &'h GenericHeap<M>,
        key: &Q,
    ) -> Option<&'h V>
    where
        K: Borrow<Q>,
    {
        self.get_key_value(heap, key).map(|(_, value)| value)
    }

    /// [`get`](Self::get), without the panic.
    ///
    /// # Errors
    ///
    /// If the map has been collected, or is another heap's.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert_eq!(s.alloc_map::<u8, u8>().try_get(s, &1), Ok(None));
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_get<'h, M: Exclusive, Q: Hash + Eq + ?Sized>(
        self,
        heap: &'h GenericHeap<M>,
        key: &Q,
    ) -> Result<Option<&'h V>, AccessError>
    where
        K: Borrow<Q>,
    {
        heap.try_get(self.0)?;
        Ok(self.get(heap, key))
    }

    /// Like [`get`](Self::get), but also gives the key that the map has. See [`iter`](Self::iter)
    /// for an example.
    #[inline(always)]
    #[track_caller]
    #[must_use]
    pub fn get_key_value<'h, M: Exclusive, Q: Hash + Eq + ?Sized>(
        self,
        heap: &'h GenericHeap<M>,
        key: &Q,
    ) -> Option<(&'h K, &'h V)>
    where
        K: Borrow<Q>,
    {
        Within::of(self.0, heap).find(Equal(key)).map(|(_, live)| (&live.key, &live.value))
    }

    /// Whether the map has `key`. See [`GcMap`] for an example.
    #[inline]
    #[track_caller]
    #[must_use]
    pub fn contains_key<M: Exclusive, Q: Hash + Eq + ?Sized>(
        self,
        heap: &GenericHeap<M>,
        key: &Q,
    ) -> bool
    where
        K: Borrow<Q>,
    {
        self.get(heap, key).is_some()
    }

    /// The entry that was [inserted with this hash](Self::insert_hashed), and whose key `is_wanted`
    /// accepts. That function also gets the heap, so keys can be equal by what they point at.
    ///
    /// The map remembers each hash, and never asks for it again. So a key's object must not change
    /// in a way that changes its hash.
    ///
    /// ```
    /// use std::hash::BuildHasher;
    ///
    /// use gc_core::{Gc, GcMap, Heap};
    ///
    /// Heap::new().scope(|s| {
    ///     let table: GcMap<Gc<str>, u32> = s.alloc_map();
    ///     let hash = table.hasher(s).hash_one("name");
    ///     for value in [1, 2] {
    ///         let key = s.alloc_str("name");
    ///         table.insert_hashed(s, hash, key, value, |&a, &b, heap| heap[a] == heap[b]);
    ///     }
    ///     let is_name = |&key: &Gc<str>, heap: &Heap| &heap[key] == "name";
    ///     *table.get_hashed_mut(s, hash, is_name).unwrap() += 1;
    ///     assert_eq!(table.get_hashed(s, hash, is_name).unwrap().1, &3);
    ///     assert_eq!(table.position_hashed(s, hash, is_name), Some(0));
    ///     assert!(table.remove_hashed(s, hash, is_name).is_some() && table.is_empty(s));
    /// });
    /// ```
    #[inline]
    #[track_caller]
    #[must_use]
    pub fn get_hashed<M: Exclusive>(
        self,
        heap: &GenericHeap<M>,
        hash: u64,
        is_wanted: impl FnMut(&K, &GenericHeap<M>) -> bool,
    ) -> Option<(&K, &V)> {
        let (_, live) = Within::of(self.0, heap).find(Hashed(hash, is_wanted))?;
        Some((&live.key, &live.value))
    }

    /// The first entry whose position is at least `from`, with that position. It is for a loop that
    /// allocates or changes the map: start from zero, and go on from one beyond each position.
    ///
    /// A new key gets a higher position than any that the map has given, and keeps it until it is
    /// removed. So whatever happens between the calls, even [`clear`](Self::clear), such a loop:
    ///
    /// - meets each entry that stays in the map exactly once, in order, with its latest value;
    /// - does not meet an entry that was removed before its turn;
    /// - meets the entries that are added meanwhile, after the others. That includes a key that is
    ///   removed and inserted again.
    ///
    /// A step of such a loop takes constant time, and any other call logarithmic time.
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let map = s.alloc_map();
    ///     ['a', 'b', 'c'].map(|key| map.insert(s, key, ()));
    ///     let (mut met, mut from) = (String::new(), 0);
    ///     while let Some((position, &key, _)) = map.next(s, from) {
    ///         from = position + 1;
    ///         met.push(key);
    ///         map.remove(s, &'b');
    ///         map.insert(s, 'd', ());
    ///     }
    ///     assert_eq!(met, "acd");
    ///     assert_eq!(map.position(s, &'c'), Some(2));
    /// });
    /// ```
    #[track_caller]
    #[must_use]
    pub fn next<M: Exclusive>(self, heap: &GenericHeap<M>, from: u64) -> Option<(u64, &K, &V)> {
        let (_, live) = Within::of(self.0, heap).find_from(from)?;
        Some((live.position(), &live.key, &live.value))
    }

    /// The position of `key`, from which [`next`](Self::next) can go on. That has an example.
    #[track_caller]
    #[must_use]
    pub fn position<M: Exclusive, Q: Hash + Eq + ?Sized>(
        self,
        heap: &GenericHeap<M>,
        key: &Q,
    ) -> Option<u64>
    where
        K: Borrow<Q>,
    {
        Within::of(self.0, heap).find(Equal(key)).map(|(_, live)| live.position())
    }

    /// [`position`](Self::position) for a key that is found as by
    /// [`get_hashed`](Self::get_hashed), which has an example.
    #[track_caller]
    #[must_use]
    pub fn position_hashed<M: Exclusive>(
        self,
        heap: &GenericHeap<M>,
        hash: u64,
        is_wanted: impl FnMut(&K, &GenericHeap<M>) -> bool,
    ) -> Option<u64> {
        Within::of(self.0, heap).find(Hashed(hash, is_wanted)).map(|(_, live)| live.position())
    }

    /// The entries, in the order of insertion. It borrows the heap, so use [`next`](Self::next) in
    /// a loop that allocates.
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let ages = s.alloc_map();
    ///     ages.insert(s, 'b', 2);
    ///     ages.insert(s, 'a', 1);
    ///     assert!(ages.iter(s).eq([(&'b', &2), (&'a', &1)]));
    ///     assert!(ages.keys(s).eq(&['b', 'a']) && ages.values(s).eq(&[2, 1]));
    ///     assert_eq!(ages.get_key_value(s, &'a'), ages.try_iter(s).unwrap().last());
    /// });
    /// ```
    #[track_caller]
    pub fn iter<M: Exclusive>(
        self,
        heap: &GenericHeap<M>,
    ) -> impl ExactSizeIterator<Item = (&K, &V)> + FusedIterator + Clone {
        self.try_iter(heap).or_panic()
    }

    /// [`iter`](Self::iter), which has an example, without the panic.
    ///
    /// # Errors
    ///
    /// If the map has been collected, or is another heap's.
    #[track_caller]
    pub fn try_iter<M: Exclusive>(
        self,
        heap: &GenericHeap<M>,
    ) -> Result<impl ExactSizeIterator<Item = (&K, &V)> + FusedIterator + Clone, AccessError> {
        Entries::of(self.0, &heap.context).map(Entries::pairs)
    }

    /// The keys, in the order of insertion. See [`iter`](Self::iter) for an example.
    #[track_caller]
    pub fn keys<M: Exclusive>(
        self,
        heap: &GenericHeap<M>,
    ) -> impl ExactSizeIterator<Item = &K> + FusedIterator + Clone {
        self.iter(heap).map(|(key, _)| key)
    }

    /// The values, in the order of their keys. See [`iter`](Self::iter) for an example.
    #[track_caller]
    pub fn values<M: Exclusive>(
        self,
        heap: &GenericHeap<M>,
    ) -> impl ExactSizeIterator<Item = &V> + FusedIterator + Clone {
        self.iter(heap).map(|(_, value)| value)
    }
}

impl<K, V> Trace for GcMap<K, V> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        self.0.trace(tracer);
    }

    #[inline]
    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }

    crate::trace::impls::owns_only!();

    #[inline(always)]
    fn __list_handles(&self, few: &mut FewHandles) {
        few.add(self.0.handle());
    }
}

impl<K, V> Clone for GcMap<K, V> {
    #[inline]
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V> Copy for GcMap<K, V> {}

impl<K, V> PartialEq for GcMap<K, V> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<K, V> Eq for GcMap<K, V> {}

impl<K, V> PartialOrd for GcMap<K, V> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<core::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl<K, V> Ord for GcMap<K, V> {
    #[inline]
    fn cmp(&self, other: &Self) -> core::cmp::Ordering {
        self.0.cmp(&other.0)
    }
}

impl<K, V> Hash for GcMap<K, V> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

/// It shows the handle. To see the entries, use [`with_map`](crate::DebugGraph::with_map).
impl<K, V> fmt::Debug for GcMap<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let handle = self.0.handle();
        printer::with(|printer| printer?.print(handle, f)).unwrap_or_else(|| {
            write!(f, "GcMap<{}, {}>({handle})", type_name::<K>(), type_name::<V>())
        })
    }
}

static_assertions::assert_eq_size!(GcMap<u8, u8>, Option<GcMap<u8, u8>>, u64);
static_assertions::assert_impl_all!(GcMap<*mut u8, *mut u8>: Copy, Send, Sync, Unpin, Ord, Hash, fmt::Debug);
