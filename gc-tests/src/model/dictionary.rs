//! A `GcMap` whose values are edges.

use std::cell::{Cell, RefCell};

use gc_core::{AllocError, AllocErrorKind, AnyGc, GcMap, MapHasher, SendHeap};

use super::specimens::{Made, Order, Specimen, Wide, refusal};
use crate::support::address;
use crate::support::fields::Edge;

/// Each edge has a key of its own. Keys are given out in rising order, which is therefore the order
/// that the map must keep. Successive writes use different methods to get the same result.
struct Dictionary {
    map: GcMap<u32, Wide>,
    keys: RefCell<Vec<u32>>,
    next_key: Cell<u32>,
    writes: Cell<usize>,
    /// Whether the keys go by given hashes, of which there are only two.
    collides: bool,
}

pub(super) fn dictionary(order: &mut Order<'_, '_>) -> Made {
    let (len, edge, unrooted) = (order.size as u32 % 24, order.edge, order.unrooted);
    let (collides, hasher) = (order.size % 5 == 4, MapHasher::with_seed(order.size as u64));
    let map = order.scope.try_scope(|s| {
        s.keep_all(&edge);
        let map = match unrooted {
            true => s.try_alloc_map_with_hasher_unrooted(hasher),
            false => s.try_alloc_map_with_hasher(hasher),
        };
        let map = map.map_err(refusal)?;
        s.keep_all(&map);
        for key in 0..len {
            let value = (edge.filter(|_| key + 1 == len), [0; 200]);
            match (unrooted, collides) {
                (true, _) => insert(map, s, collides, key, value.0),
                (false, true) => map.try_insert_hashed(s, hash(key), key, value, is_same),
                (false, false) => map.try_insert(s, key, value),
            }
            .map_err(refusal)?;
        }
        Ok::<_, AllocErrorKind>(map)
    })?;
    let (keys, writes) = (RefCell::new((0..len).collect()), Cell::new(order.size / 24));
    Ok(Box::new(Dictionary { map, keys, next_key: Cell::new(len), writes, collides }))
}

fn hash(key: u32) -> u64 {
    (key % 2).into()
}

#[expect(clippy::result_large_err, reason = "the value is wide on purpose")]
fn insert(
    map: GcMap<u32, Wide>,
    heap: &mut SendHeap,
    collides: bool,
    key: u32,
    edge: Edge,
) -> Result<Option<Wide>, AllocError<(u32, Wide)>> {
    match collides {
        true => map.try_insert_hashed_unrooted(heap, hash(key), key, (edge, [0; 200]), is_same),
        false => map.try_insert_unrooted(heap, key, (edge, [0; 200])),
    }
}

fn is_same(a: &u32, b: &u32, _: &SendHeap) -> bool {
    a == b
}

impl Dictionary {
    fn get(&self, heap: &SendHeap, key: u32) -> Edge {
        let value = match self.collides {
            true => self.map.get_hashed(heap, hash(key), |&k, _| k == key).map(|entry| entry.1),
            false => self.map.get(heap, &key),
        };
        value.expect("it has that key").0
    }

    /// Moves an edge to a new key, if there is room, and removes its old key.
    fn rename(&self, heap: &mut SendHeap, slot: usize) {
        let (old, new) = (self.keys.borrow()[slot], self.next_key.get());
        let edge = self.get(heap, old);
        let Ok(replaced) = insert(self.map, heap, self.collides, new, edge) else { return };
        assert!(replaced.is_none());
        self.next_key.set(new + 1);
        self.keys.borrow_mut()[slot] = new;
        if self.map.keys(heap).next() == Some(&old) {
            assert_eq!(self.map.pop_first(heap).map(|entry| entry.0), Some(old));
        } else if new.is_multiple_of(4) {
            self.map.retain(heap, |&key, _, _| key != old);
        } else if self.collides {
            assert!(self.map.remove_hashed(heap, hash(old), |&key, _| key == old).is_some());
        } else {
            assert_eq!(self.map.remove(heap, &old).map(|value| value.0), Some(edge));
        }
    }
}

impl Specimen for Dictionary {
    fn gc(&self) -> AnyGc {
        self.map.erase()
    }

    fn extent(&self, heap: &SendHeap) -> (usize, usize) {
        (address(heap, self.gc()), 0)
    }

    fn edges(&self, heap: &SendHeap) -> Vec<Edge> {
        let mut sorted = self.keys.borrow().clone();
        sorted.sort_unstable();
        let walk =
            std::iter::successors(self.map.next(heap, 0), |at| self.map.next(heap, at.0 + 1));
        assert!(self.map.keys(heap).eq(&sorted) && walk.map(|at| at.1).eq(&sorted));
        self.keys.borrow().iter().map(|&key| self.get(heap, key)).collect()
    }

    fn set(&self, heap: &mut SendHeap, slot: usize, edge: Edge) {
        let (key, writes) = (self.keys.borrow()[slot], self.writes.replace(self.writes.get() + 1));
        if writes.is_multiple_of(2) {
            insert(self.map, heap, self.collides, key, edge).expect("it needs no room");
        } else if self.collides {
            self.map.get_hashed_mut(heap, hash(key), |&k, _| k == key).expect("it is there").0 =
                edge;
        } else {
            self.map.get_mut(heap, &key).expect("it is there").0 = edge;
        }
        // Enough removals to start a compaction, which moves the new edge between parts.
        let len = self.map.len(heap);
        (0..writes % 3 * len).for_each(|turn| self.rename(heap, (slot + 1 + turn) % len));
    }

    /// A part has two entries, and at most about half of them are removed ones.
    fn spare_weight(&self) -> usize {
        self.keys.borrow().len() + 12
    }
}
