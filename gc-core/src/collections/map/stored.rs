//! What saving reads of a map, and how loading builds one. Both suit any kind of heap.

use alloc::string::{String, ToString};
use alloc::vec;
use alloc::vec::Vec;
use core::cell::Cell;
use core::hash::Hash;
use core::mem;

use super::buckets::{Bucket, Probe, Shape};
use super::entries::Entries;
use super::hash::{MapHasher, ShortHash};
use super::layout::{Body, Entry, Large, Live, Map, small_len};
use super::row::{AnyRow, Row, Spine, Spot};
use super::tags::Tags;
use crate::collections::vec::link::Link;
use crate::collections::vec::parts::part_len;
use crate::context::Context;
use crate::error::{AccessError, OrPanic};
use crate::handle::Gc;
use crate::object::{Contents, Gathered, Value};
use crate::proof::{ManyThreads, Permit};
use crate::trace::Trace;

/// No program makes this many insertions, and the positions that follow still fit in an entry.
const MOST_POSITIONS: u64 = 1 << 62;

/// An entry's position, its hash, its key and its value. The hash is stored only if the program
/// gave it. Any other key is hashed again when it is loaded, since its handles are then new.
pub(crate) type StoredEntry<K, V> = (u64, Option<u32>, K, V);

impl<K: 'static, V: 'static> Map<K, V> {
    /// The map's seed, its next position and its entries.
    pub(crate) fn to_store(
        gc: Gc<Self>,
        context: &Context,
    ) -> Result<(u64, u64, impl Iterator<Item = StoredEntry<&K, &V>> + Clone), AccessError> {
        let map = context.get(gc)?;
        let entries = Entries::of(gc, context)?.map(|live| {
            let hash = live.hash_is_given().then(|| live.hash.bits());
            (live.position(), hash, &live.key, &live.value)
        });
        Ok((map.hasher.0, map.next_position.get(), entries))
    }
}

/// A map that is being loaded. Its entries go into the heap a part at a time, so the limits see
/// them as they arrive. Its calls root what they make in the innermost scope, and may collect.
pub(crate) struct MapBuilder<K, V> {
    map: Map<K, V>,
    permit: Permit<(K, V), ManyThreads>,
    parts: Vec<Link<[Entry<K, V>]>>,
    /// The entries after those in `parts`. Their handles are rooted already.
    pending: Vec<Entry<K, V>>,
    len: usize,
    lowest_position: u64,
}

fn alloc<C: Contents>(
    context: &mut Context,
    contents: C,
    permit: Permit<C::Target, ManyThreads>,
) -> Result<Gc<C::Target>, String> {
    context.try_alloc(contents, permit).map_err(|error| error.to_string())
}

fn alloc_slice<T: Trace + 'static>(
    context: &mut Context,
    items: Vec<T>,
    permit: Permit<T, ManyThreads>,
) -> Result<Gc<[T]>, String> {
    alloc(context, Gathered::<[T]> { head: (), items }, permit.container())
}

fn alloc_spine<T: 'static>(
    context: &mut Context,
    parts: Vec<Link<[T]>>,
    permit: Permit<T, ManyThreads>,
) -> Result<Gc<Spine<T>>, String> {
    alloc_slice(context, parts, permit.container())
}

fn damaged(cause: &str) -> String {
    alloc::format!("{cause}. The input is damaged, or was saved from other types")
}

impl<K: Trace + Hash + Eq + 'static, V: Trace + 'static> MapBuilder<K, V> {
    pub(crate) fn new(seed: u64, next_position: u64, permit: Permit<(K, V), ManyThreads>) -> Self {
        let map = Map { next_position: Cell::new(next_position), ..Map::empty(MapHasher(seed)) };
        Self { map, permit, parts: Vec::new(), pending: Vec::new(), len: 0, lowest_position: 0 }
    }

    pub(crate) fn push(
        &mut self,
        context: &mut Context,
        (position, given, key, value): StoredEntry<K, V>,
    ) -> Result<(), String> {
        if !(self.lowest_position..self.map.next_position.get()).contains(&position) {
            return Err(damaged("the positions of the map's entries are out of order"));
        }
        if self.pending.len() == part_len::<Entry<K, V>>() {
            self.flush(context)?;
        }
        let hash = given.map_or_else(|| ShortHash::of(&key, self.map.hasher), ShortHash::from_bits);
        self.pending.push(Entry::Live(Live::new(position, hash, given.is_some(), key, value)));
        (self.len, self.lowest_position) = (self.len + 1, position + 1);
        Ok(())
    }

    fn flush(&mut self, context: &mut Context) -> Result<(), String> {
        let mut entries = mem::take(&mut self.pending);
        entries.resize_with(self.len.min(part_len::<Entry<K, V>>()), Entry::default);
        self.parts.push(Link::to(alloc_slice(context, entries, self.permit.container())?));
        Ok(())
    }

    pub(crate) fn finish(mut self, context: &mut Context) -> Result<Map<K, V>, String> {
        if self.map.next_position.get() > MOST_POSITIONS || self.len > Spot::MOST_ITEMS {
            return Err(damaged("the map has had more insertions than any program can make"));
        }
        if self.len == 0 {
            return Ok(self.map);
        }
        self.flush(context)?;
        let body = if self.len <= small_len::<K, V>() {
            self.small_body(context)?
        } else {
            self.large_body(context)?
        };
        Ok(Map { body, ..self.map })
    }

    fn small_body(&self, context: &Context) -> Result<Body<K, V>, String> {
        let entries = AnyRow { context, links: &self.parts }.part(0);
        let mut tags = Tags::default();
        for (lane, live) in entries.iter().filter_map(Entry::live).enumerate() {
            entries[..lane].iter().try_for_each(|earlier| check_differs(live, earlier))?;
            tags = tags.with(lane, live.hash);
        }
        Ok(Body::Small { tags: Cell::new(tags), part: Link::to(self.parts[0].gc()) })
    }

    fn large_body(&mut self, context: &mut Context) -> Result<Body<K, V>, String> {
        let (shape, permit) = (Shape::for_len(self.len), Bucket::permit(ManyThreads));
        let buckets = (0..shape.parts)
            .map(|_| {
                alloc_slice(context, vec![Bucket::default(); shape.each], permit).map(Link::to)
            })
            .collect::<Result<_, _>>()?;
        let buckets = alloc_spine(context, buckets, permit)?;
        let entries = AnyRow { context, links: &self.parts };
        let row = AnyRow { context, links: context.get(buckets).or_panic() };
        let all = (0..entries.parts()).flat_map(|part| entries.part(part));
        for (number, live) in all.filter_map(Entry::live).enumerate() {
            let probe = Probe::new(row, live.hash);
            probe.find(|other| check_differs(live, entries.at(other)).err()).map_or(Ok(()), Err)?;
            probe.add(Spot::of::<Entry<K, V>>(number));
        }
        let entries = alloc_spine(context, mem::take(&mut self.parts), self.permit.container())?;
        let large = Value(Large::new(entries, self.len, buckets, shape));
        Ok(Body::Large(Link::to(alloc(context, large, self.permit.container())?)))
    }
}

/// Keys whose hashes were given cannot be compared, since only the program knows how.
fn check_differs<K: Eq, V>(live: &Live<K, V>, other: &Entry<K, V>) -> Result<(), String> {
    let is_same = |other: &Live<K, V>| {
        live.hash == other.hash
            && !(live.hash_is_given() || other.hash_is_given())
            && live.key == other.key
    };
    if other.live().is_some_and(is_same) { Err(damaged("the map has a key twice")) } else { Ok(()) }
}
