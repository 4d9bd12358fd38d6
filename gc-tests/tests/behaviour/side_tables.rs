//! `SideTable`.

use std::collections::BTreeMap;

use gc_core::{Gc, Heap, SideTable, Trace};
use gc_tests::support::{heaps, live_after_collect, panic_message, pretenure, seed};

#[test]
fn it_agrees_with_an_ordered_map() {
    let (mut heap, mut random) = (Heap::new(), fastrand::Rng::with_seed(seed()));
    let mut keys = Vec::from_iter((0..600_u64).map(|n| heap.alloc_unrooted(n)));
    let _alive = heap.alloc_root(keys.clone());
    pretenure(&mut heap);
    keys.extend((0..600).map(|n| heap.alloc_unrooted(n)));
    let (mut table, mut model) = (SideTable::new(), BTreeMap::new());
    for n in 0..20_000_u32 {
        let key = keys[random.usize(..keys.len())];
        match random.u32(..1000) {
            0 => (table.clear(), model.clear()).0,
            1..4 => (table.retain(|_, n| *n % 2 == 0), model.retain(|_, n| *n % 2 == 0)).0,
            4..7 => table.iter_mut().zip(&mut model).for_each(|((_, a), (_, b))| (*a, *b) = (n, n)),
            7..300 => assert_eq!(table.remove(key), model.remove(&key)),
            300..500 => assert_eq!(table.get_mut(key), model.get_mut(&key)),
            _ => assert_eq!(table.insert(key, n), model.insert(key, n)),
        }
        assert_eq!((table.len(), table.get(key)), (model.len(), model.get(&key)));
    }
    assert!(table.clone().iter().eq(model.iter().map(|(&key, value)| (key, value))));
    assert_eq!(format!("{table:?}"), format!("{model:?}"));
}

#[test]
fn a_dead_key_is_never_mistaken_for_the_next_object_in_its_slot_nor_takes_its_place() {
    for mut heap in heaps() {
        let dead = heap.alloc_unrooted('d');
        let mut table = SideTable::from_iter([(dead, 1)]);
        assert_eq!(live_after_collect(&mut heap), 0);
        let is_in_same_slot = |gc: &Gc<char>| gc.to_bits() as u32 == dead.to_bits() as u32;
        let next = (0..100_000).map(|_| heap.alloc_unrooted('n')).find(is_in_same_slot).unwrap();
        assert_eq!((table.remove(next), table.get(next), table[dead]), (None, None, 1));
        assert_eq!((table.insert(next, 2), table.insert(dead, 3)), (None, None));
        assert_eq!((table.get(dead), table[next], table.len()), (None, 2, 1));
        assert!(panic_message(|| table[dead]).contains("has no entry"));
    }
}

#[test]
fn a_table_in_the_heap_keeps_its_values_and_not_its_keys() {
    let mut heap = Heap::new();
    let (key, value) = (heap.alloc_unrooted(1_u8), heap.alloc_unrooted('v'));
    let table = heap.alloc_root(SideTable::from_iter([(key, value)]));
    heap.collect();
    assert!(!heap.contains(key) && heap[heap[&table][key]] == 'v');
    let before = heap[&table].outside_bytes();
    heap.with_mut(table.gc(), |table, heap| table.retain(|key, _| heap.contains(key)));
    assert!(heap[&table].is_empty() && heap[&table].outside_bytes() < before / 10);
}
