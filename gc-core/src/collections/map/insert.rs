//! The calls that add entries to a map, and so may need room.

use core::cell::Cell;
use core::hash::Hash;
use core::mem;

use super::buckets::Probe;
use super::hash::{MapHasher, ShortHash};
use super::layout::{Body, Entry, Large, Live, Map, PartLink, View};
use super::row::{Spot, new_part};
use super::search::Glance;
use super::tags::Tags;
use super::{GcMap, room};
use crate::collections::vec::link::{self, Link, Within, Writable};
use crate::collections::vec::parts::to_store;
use crate::collector::ExtraRoots;
use crate::context::for_caller;
use crate::error::{AllocError, AllocErrorKind, Failure, OrPanic};
use crate::handle::Handle;
use crate::heap::GenericHeap;
use crate::mode::Exclusive;
use crate::pacing::Reason;
use crate::trace::Trace;

/// The value that was replaced, if any, or else the key and the value that found no room.
type Inserted<K, V> = Result<Option<V>, AllocError<(K, V)>>;

/// The part that an insertion writes to, and where in it.
type Planned<'h, K, V, M> = Option<(Writable<'h, [Entry<K, V>], M>, Store)>;

impl<K: Trace + 'static, V: Trace + 'static> GcMap<K, V> {
    /// Gives `key` this value, and returns the one that it had, whose handles are not rooted. A new
    /// key goes at the end. A key that is already there keeps its position, and `key` is dropped.
    ///
    /// It may collect, as [`alloc`](crate::GenericScope::alloc) does. The map and the handles in
    /// `key` and `value` survive that. See [`GcMap`] for an example.
    ///
    /// # Panics
    ///
    /// With the message of an [`AllocError`], if there is no room even after a full collection.
    #[inline(always)]
    #[track_caller]
    pub fn insert<M: Exclusive>(self, heap: &mut GenericHeap<M>, key: K, value: V) -> Option<V>
    where
        K: Hash + Eq,
    {
        self.insert_by(heap, ByKey, key, value, Call::MayCollect).or_panic()
    }

    /// [`insert`](Self::insert), without the panic.
    ///
    /// # Errors
    ///
    /// If there is no room even after a full collection, or the map is dead. The error holds `key`
    /// and `value`, and the map has the entries that it had.
    ///
    /// # Examples
    ///
    /// ```
    /// use gc_core::{Config, Heap};
    ///
    /// Heap::with_config(Config::new().max_heap_bytes(1 << 20))?.scope(|s| {
    ///     let numbers = s.alloc_map();
    ///     let refusal = (0..).find_map(|n| numbers.try_insert(s, n, 'x').err()).unwrap();
    ///     assert_eq!(refusal.into_inner(), (numbers.len(s), 'x'));
    /// });
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_insert<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        key: K,
        value: V,
    ) -> Result<Option<V>, AllocError<(K, V)>>
    where
        K: Hash + Eq,
    {
        self.try_insert_by(heap, ByKey, key, value, Call::MayCollect)
    }

    /// [`insert`](Self::insert) without collecting, for an interpreter that gives its roots to
    /// [`safepoint`](GenericHeap::safepoint).
    ///
    /// # Panics
    ///
    /// As for [`alloc_unrooted`](GenericHeap::alloc_unrooted).
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let globals = heap.alloc_map_unrooted();
    /// heap.safepoint(&globals);
    /// globals.insert_unrooted(&mut heap, 'x', 7);
    /// assert_eq!(globals.try_insert_unrooted(&mut heap, 'x', 8), Ok(Some(7)));
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn insert_unrooted<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        key: K,
        value: V,
    ) -> Option<V>
    where
        K: Hash + Eq,
    {
        self.insert_by(heap, ByKey, key, value, Call::Unrooted).or_panic()
    }

    /// [`insert_unrooted`](Self::insert_unrooted), which has an example, without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_alloc_unrooted`](GenericHeap::try_alloc_unrooted), or if the map is dead. The
    /// error holds `key` and `value`.
    #[inline]
    #[track_caller]
    pub fn try_insert_unrooted<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        key: K,
        value: V,
    ) -> Result<Option<V>, AllocError<(K, V)>>
    where
        K: Hash + Eq,
    {
        self.try_insert_by(heap, ByKey, key, value, Call::Unrooted)
    }

    /// [`insert`](Self::insert) for a key whose hash or equality needs the heap. `is_same` gets a
    /// key that the map has, `key`, and the heap. Only the other `_hashed` calls find the entry,
    /// and only by the same `hash`. See [`get_hashed`](Self::get_hashed) for an example.
    ///
    /// # Panics
    ///
    /// As for [`insert`](Self::insert).
    #[inline]
    #[track_caller]
    pub fn insert_hashed<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        hash: u64,
        key: K,
        value: V,
        is_same: impl FnMut(&K, &K, &GenericHeap<M>) -> bool,
    ) -> Option<V> {
        self.insert_by(heap, ByHash(hash, is_same), key, value, Call::MayCollect).or_panic()
    }

    /// [`insert_hashed`](Self::insert_hashed), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_insert`](Self::try_insert).
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let (map, half) = (s.alloc_map(), 0.5_f64);
    ///     assert_eq!(map.try_insert_hashed(s, half.to_bits(), half, 1, |a, b, _| a == b), Ok(None));
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_insert_hashed<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        hash: u64,
        key: K,
        value: V,
        is_same: impl FnMut(&K, &K, &GenericHeap<M>) -> bool,
    ) -> Result<Option<V>, AllocError<(K, V)>> {
        self.try_insert_by(heap, ByHash(hash, is_same), key, value, Call::MayCollect)
    }

    /// [`insert_hashed`](Self::insert_hashed), without collecting.
    ///
    /// # Panics
    ///
    /// As for [`alloc_unrooted`](GenericHeap::alloc_unrooted).
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = &mut gc_core::Heap::new();
    /// let map = heap.alloc_map_unrooted();
    /// map.insert_hashed_unrooted(heap, 7, 0.5, 'a', |a, b, _| a == b);
    /// let old = map.try_insert_hashed_unrooted(heap, 7, 0.5, 'b', |a, b, _| a == b);
    /// assert_eq!(old, Ok(Some('a')));
    /// ```
    #[inline]
    #[track_caller]
    pub fn insert_hashed_unrooted<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        hash: u64,
        key: K,
        value: V,
        is_same: impl FnMut(&K, &K, &GenericHeap<M>) -> bool,
    ) -> Option<V> {
        self.insert_by(heap, ByHash(hash, is_same), key, value, Call::Unrooted).or_panic()
    }

    /// [`insert_hashed_unrooted`](Self::insert_hashed_unrooted), which has an example, without the
    /// panic.
    ///
    /// # Errors
    ///
    /// As for [`try_insert_unrooted`](Self::try_insert_unrooted).
    #[inline]
    #[track_caller]
    pub fn try_insert_hashed_unrooted<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        hash: u64,
        key: K,
        value: V,
        is_same: impl FnMut(&K, &K, &GenericHeap<M>) -> bool,
    ) -> Result<Option<V>, AllocError<(K, V)>> {
        self.try_insert_by(heap, ByHash(hash, is_same), key, value, Call::Unrooted)
    }
}

/// Whether a call may collect.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Call {
    MayCollect,
    Unrooted,
}

/// How a new key is hashed, and compared with those in the map.
trait Identity<K, M: Exclusive> {
    const IS_GIVEN: bool;

    fn hash(&self, key: &K, hasher: MapHasher) -> ShortHash;

    fn is_same(&mut self, old: &K, new: &K, heap: &GenericHeap<M>) -> bool;
}

struct ByKey;

impl<K: Hash + Eq, M: Exclusive> Identity<K, M> for ByKey {
    const IS_GIVEN: bool = false;

    #[inline(always)]
    fn hash(&self, key: &K, hasher: MapHasher) -> ShortHash {
        ShortHash::of(key, hasher)
    }

    #[inline(always)]
    fn is_same(&mut self, old: &K, new: &K, _: &GenericHeap<M>) -> bool {
        old == new
    }
}

struct ByHash<F>(u64, F);

impl<K, M: Exclusive, F: FnMut(&K, &K, &GenericHeap<M>) -> bool> Identity<K, M> for ByHash<F> {
    const IS_GIVEN: bool = true;

    #[inline(always)]
    fn hash(&self, _: &K, hasher: MapHasher) -> ShortHash {
        ShortHash::of(&self.0, hasher)
    }

    #[inline(always)]
    fn is_same(&mut self, old: &K, new: &K, heap: &GenericHeap<M>) -> bool {
        self.1(old, new, heap)
    }
}

/// The store that finishes the fast path, and the part that takes it.
enum Store {
    Replace { part: Handle, offset: usize },
    Append { part: Handle, offset: usize, position: u64 },
}

impl<K, V> Large<K, V> {
    #[inline(always)]
    fn count_new_entry(&self) {
        self.len.update(|len| len + 1);
        self.end.update(|end| end + 1);
        self.room.update(|room| room.saturating_sub(1));
    }
}

impl<'h, K: 'static, V: 'static, M: Exclusive> Within<'h, Map<K, V>, M> {
    /// If the insertion needs no slow path, this records it everywhere but in the entry's part, and
    /// returns that part.
    #[inline(always)]
    fn plan(self, hash: ShortHash, is_wanted: impl FnOnce(&K) -> bool) -> Planned<'h, K, V, M> {
        let append = |link: PartLink<'h, K, V, M>, offset| {
            let (part, writable) = link.writable()?;
            (offset < part.len()).then(|| {
                let (part, position) = (link.get().gc().handle(), self.get().take_position());
                (writable, Store::Append { part, offset, position })
            })
        };
        match self.glance(hash, is_wanted)? {
            Glance::Present(link, spot, _) => {
                let (part, offset) = (link.get().gc().handle(), spot.offset::<Entry<K, V>>());
                Some((link.writable()?.1, Store::Replace { part, offset }))
            }
            Glance::AbsentFromSmall(tags, link) => {
                let len =
                    Some(tags.get().len()).filter(|_| link.get().gc() != Link::none().gc())?;
                append(link, len).inspect(|_| tags.set(tags.get().with(len, hash)))
            }
            Glance::AbsentFromLarge(large, probe) => {
                if large.get().room.get() == 0 || !large.get().is_idle() {
                    return None;
                }
                let spot = Spot::of::<Entry<K, V>>(large.get().end.get());
                let planned = append(large.known_part(spot)?, spot.offset::<Entry<K, V>>())?;
                large.get().count_new_entry();
                probe.add(spot);
                Some(planned)
            }
        }
    }
}

impl<K: Trace + 'static, V: Trace + 'static> GcMap<K, V> {
    #[inline(always)]
    #[track_caller]
    fn try_insert_by<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        identity: impl Identity<K, M>,
        key: K,
        value: V,
        call: Call,
    ) -> Inserted<K, V> {
        if !heap.contains(self.0) {
            return Err(Failure::from(AllocErrorKind::DeadMap).holding((key, value)));
        }
        self.insert_by(heap, identity, key, value, call)
    }

    /// The key is hashed and compared before anything changes, so a `Hash` or an `Eq` that panics
    /// or changes its mind cannot leave the map half changed.
    #[inline(always)]
    #[track_caller]
    fn insert_by<M: Exclusive, I: Identity<K, M>>(
        self,
        heap: &mut GenericHeap<M>,
        mut identity: I,
        key: K,
        value: V,
        call: Call,
    ) -> Inserted<K, V> {
        let (context, mutator) = (&heap.context, &heap.context.mutator);
        let of_value = context.weigh(&value);
        let outside = context.weigh(&key).saturating_add(of_value);
        let is_quiet = !(call == Call::MayCollect && mutator.is_due())
            && mutator.cache.outside.has_credit_for(outside);
        let planned = link::reach_mut(
            self.0,
            heap,
            #[inline(always)]
            |map| {
                let hash = identity.hash(&key, map.get().hasher);
                let is_wanted = |old: &K| identity.is_same(old, &key, map.heap());
                let planned = if is_quiet { map.plan(hash, is_wanted) } else { None };
                planned.map(|(part, store)| (part, (store, hash))).ok_or(hash)
            },
        );
        match planned {
            Ok((entries, (Store::Append { part, offset, position }, hash))) => {
                entries[offset].fill(Live::new(position, hash, I::IS_GIVEN, key, value));
                heap.context.reweigh(part, 0, outside);
                Ok(None)
            }
            Ok((entries, (Store::Replace { part, offset }, _))) => {
                let old = mem::replace(&mut entries[offset].found().value, value);
                heap.context.reweigh(part, heap.context.weigh(&old), of_value);
                Ok(Some(old))
            }
            Err(hash) => self.insert_slowly(heap, identity, hash, (key, value), call),
        }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn insert_slowly<M: Exclusive, I: Identity<K, M>>(
        self,
        heap: &mut GenericHeap<M>,
        mut identity: I,
        hash: ShortHash,
        pair: (K, V),
        call: Call,
    ) -> Inserted<K, V> {
        // The fast path does not refuse a map that has been found dead, and waits for the sweep.
        if !heap.contains(self.0) {
            return Err(Failure::from(AllocErrorKind::DeadMap).holding(pair));
        }
        let Err(pair) = self.insert_first(heap, hash, I::IS_GIVEN, pair, call) else {
            return Ok(None);
        };
        let is_wanted = |old: &K| identity.is_same(old, &pair.0, heap);
        let present = Within::of(self.0, heap).search(hash, is_wanted).map(|(spot, _)| spot);
        for_caller(heap, |heap| {
            let context = &heap.context;
            let outside = present.map_or_else(|| context.weigh(&pair), |_| context.weigh(&pair.1));
            if let Err(failure) = self.make_room(heap, &pair, outside, present.is_none(), call) {
                return Err(failure.holding(pair));
            }
            let (key, value) = pair;
            if let Some(spot) = present {
                return Ok(Some(self.replace(heap, spot, value, outside)));
            }
            let position = heap[self.0].take_position();
            self.append(heap, Live::new(position, hash, I::IS_GIVEN, key, value), outside);
            Ok(None)
        })
    }

    /// Gives a map that has no part its first one, with the entry in it. Most maps are small, so
    /// this is a large share of their cost.
    #[inline(always)]
    #[track_caller]
    fn insert_first<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        hash: ShortHash,
        is_given: bool,
        (key, value): (K, V),
        call: Call,
    ) -> Result<(), (K, V)> {
        let (context, map) = (&heap.context, &heap[self.0]);
        if !matches!(&map.body, Body::Small { part, .. } if part.gc() == Link::none().gc())
            || call == Call::MayCollect && context.mutator.is_due()
            || (context.weigh(&key), context.weigh(&value)) != (0, 0)
        {
            return Err((key, value));
        }
        let permit = link::permit(self.0, heap).container::<Entry<K, V>>();
        let Ok(part) = new_part(context, permit, room::first_capacity::<K, V>()) else {
            return Err((key, value));
        };
        let (position, tags) = (map.take_position(), Cell::new(Tags::default().with(0, hash)));
        heap[part][0].fill(Live::new(position, hash, is_given, key, value));
        heap[self.0].body = Body::Small { tags, part: Link::to(part) };
        Ok(())
    }

    /// Admits `outside` bytes, and makes room for an entry if the key `is_new`. Otherwise no entry
    /// moves.
    fn make_room<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        pair: &(K, V),
        outside: usize,
        is_new: bool,
        call: Call,
    ) -> Result<(), Failure> {
        let attempt = |heap: &mut GenericHeap<M>| {
            if is_new {
                room::make(self.0, heap)?;
            }
            heap.context.admit_outside(outside)
        };
        if call == Call::Unrooted {
            return attempt(heap);
        }
        let roots: ExtraRoots<'_> = &|tracer| {
            tracer.visit(&self);
            tracer.visit(pair);
        };
        if heap.context.mutator.is_due() {
            heap.context.safepoint(Reason::Due, roots);
        }
        attempt(heap).or_else(|_| {
            heap.context.ladder().climb(&mut |work| {
                heap.context.collect(work, roots);
                attempt(heap)
            })
        })
    }

    fn replace<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        spot: Spot,
        value: V,
        outside: usize,
    ) -> V {
        let (part, offset) = Within::of(self.0, heap).locate(spot);
        let entry = &mut to_store(part, heap, &value)[offset];
        let old = mem::replace(&mut entry.found().value, value);
        heap.context.reweigh(part.handle(), heap.context.weigh(&old), outside);
        old
    }

    /// Adds an entry to a map that has room. It fires the barrier of the last part, which is likely
    /// to take more entries before the next collection.
    fn append<M: Exclusive>(self, heap: &mut GenericHeap<M>, live: Live<K, V>, outside: usize) {
        let (map, hash) = (Within::of(self.0, heap), live.hash);
        let spot = Spot::of::<Entry<K, V>>(map.end());
        let (part, offset) = map.locate(spot);
        heap[part][offset].fill(live);
        match Within::of(self.0, heap).view() {
            View::Small(tags, _) => tags.update(|tags| tags.with(offset, hash)),
            View::Large(large) => {
                Probe::new(large.buckets(), hash).add(spot);
                large.get().count_new_entry();
            }
        }
        heap.context.reweigh(part.handle(), 0, outside);
    }
}
