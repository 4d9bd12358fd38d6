//! The collections of other crates. Each test needs the feature that bears its crate's name.
#![cfg(any(
    feature = "arrayvec",
    feature = "hashbrown",
    feature = "indexmap",
    feature = "slotmap",
    feature = "smallvec",
    feature = "thin-vec"
))]

use gc_core::Trace;

use crate::support::assert_keeps;

#[test]
#[cfg(feature = "arrayvec")]
fn arrayvec_is_traced_and_owns_no_buffer() {
    use arrayvec::{ArrayString, ArrayVec};
    assert_keeps::<3, _>(ArrayVec::<_, 8>::from_iter);
    assert!(!<(ArrayVec<u8, 8>, ArrayString<8>)>::holds_handles());
    assert_eq!(ArrayVec::from([0_u64; 8]).outside_bytes(), 0);
}

macro_rules! hashbrown_tables_are_traced_with_any_allocator {
    ($($feature:literal => $krate:ident),+) => {$(
        #[test]
        #[cfg(feature = $feature)]
        fn $krate() {
            use allocator_api2::alloc::Global;
            use $krate::{HashMap, HashSet, HashTable};
            use std::hash::RandomState;
            assert_keeps(|[a, b]| HashMap::<_, _, RandomState>::from_iter([(a, b)]));
            assert_keeps::<3, _>(HashSet::<_, RandomState>::from_iter);
            assert_keeps(|[a]| {
                let mut table = HashTable::new_in(&Global);
                table.insert_unique(0, a, |_| 0);
                table
            });
            assert!(HashTable::<u64>::with_capacity(100).outside_bytes() >= 800);
        }
    )+};
}

hashbrown_tables_are_traced_with_any_allocator!(
    "hashbrown" => hashbrown,
    "hashbrown-0_14" => hashbrown_0_14,
    "hashbrown-0_15" => hashbrown_0_15,
    "hashbrown-0_16" => hashbrown_0_16
);

#[test]
#[cfg(feature = "indexmap")]
fn indexmap_tables_are_traced() {
    use indexmap::{IndexMap, IndexSet};
    assert_keeps(|[a, b]| IndexMap::from([(a, b)]));
    assert_keeps::<3, _>(IndexSet::from);
    assert!(IndexMap::<u64, u64>::with_capacity(100).outside_bytes() >= 1600);
}

#[test]
#[cfg(feature = "slotmap")]
fn slotmap_values_are_traced_whatever_the_key() {
    use slotmap::{DenseSlotMap, Key, SecondaryMap, SlotMap, SparseSecondaryMap};
    slotmap::new_key_type! { struct Entity; }

    #[derive(Trace)]
    struct World<K: Key, T>(SlotMap<K, T>, SecondaryMap<K, T>, SparseSecondaryMap<K, T>);

    assert_keeps(|[a, b, c, d]| {
        let (mut slots, mut dense) = (SlotMap::<Entity, _>::with_key(), DenseSlotMap::new());
        let key = slots.insert(a);
        let world =
            World(slots, [(key, b)].into_iter().collect(), [(key, c)].into_iter().collect());
        (world, dense.insert(d), dense)
    });
}

#[test]
#[cfg(feature = "smallvec")]
fn smallvec_is_traced_and_owns_a_buffer_once_it_spills() {
    use smallvec::SmallVec;
    assert_keeps::<2, _>(SmallVec::<[_; 2]>::from_iter);
    assert_keeps::<3, _>(SmallVec::<[_; 2]>::from_iter);
    assert_eq!(SmallVec::from([0_u64; 2]).outside_bytes(), 0);
    assert_eq!(SmallVec::<[u64; 2]>::with_capacity(64).outside_bytes(), 512);
}

#[test]
#[cfg(feature = "thin-vec")]
fn thin_vec_is_traced_and_owns_its_buffer() {
    assert_keeps::<3, _>(thin_vec::ThinVec::from);
    assert_eq!(thin_vec::ThinVec::<u64>::with_capacity(64).outside_bytes(), 512);
}

#[test]
#[cfg(all(
    feature = "bytes",
    feature = "compact_str",
    feature = "num-bigint",
    feature = "smol_str"
))]
fn buffers_strings_and_numbers_count_what_they_own() {
    fn weigh<T: Trace>(value: T) -> usize {
        assert!(!Vec::<T>::holds_handles());
        value.outside_bytes()
    }
    let long = "x".repeat(1000);
    assert_eq!(weigh(bytes::Bytes::from(long.clone())), 1000);
    assert_eq!(weigh(bytes::BytesMut::with_capacity(1000)), 1000);
    assert_eq!(["short", &long].map(compact_str::CompactString::new).map(weigh), [0, 1000]);
    assert_eq!(["short", &long].map(smol_str::SmolStr::new).map(weigh), [0, 1000]);
    assert_eq!(weigh(num_bigint::BigInt::from(-1) << 7999), 1000);
    assert_eq!(weigh(num_bigint::BigUint::from(1_u8) << 7999), 1000);
}

#[test]
#[cfg(all(
    feature = "compact_str-0_8",
    feature = "compact_str-0_9",
    feature = "num-bigint-0_4",
    feature = "smol_str-0_2"
))]
fn earlier_versions_count_what_they_own() {
    let long = "x".repeat(1000);
    let weights = [
        compact_str_0_8::CompactString::new(&long).outside_bytes(),
        compact_str_0_9::CompactString::new(&long).outside_bytes(),
        smol_str_0_2::SmolStr::new(&long).outside_bytes(),
        (num_bigint_0_4::BigInt::from(-1) << 7999_u32).outside_bytes(),
    ];
    assert_eq!(weights, [1000; 4]);
}
