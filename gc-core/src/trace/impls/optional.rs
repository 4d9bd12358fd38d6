//! The collections, strings and numbers of other crates, each behind the feature of its name. The
//! feature for an earlier version has that version in its name too.

#[cfg(feature = "arrayvec")]
mod for_arrayvec {
    use arrayvec::{ArrayString, ArrayVec};

    use crate::trace::impls::leaves;
    use crate::trace::{Mutability, Trace, Tracer};

    sequence!([const N: usize] ArrayVec<T, N>, |vec| vec.iter(), 0);
    leaves!(for[const N: usize] ArrayString<N>);
}

macro_rules! hashbrown {
    ($($feature:literal => $krate:ident),+) => {$(
        #[cfg(feature = $feature)]
        const _: () = {
            use allocator_api2::alloc::Allocator;
            use $krate::{HashMap, HashSet, HashTable};

            map!([S, A: Allocator] HashMap<K, V, S, A>, capacity);
            sequence!([S, A: Allocator] HashSet<T, S, A>, |set| set.iter(), set.capacity());
            sequence!([A: Allocator] HashTable<T, A>, |table| table.iter(), table.capacity());
        };
    )+};
}

hashbrown!(
    "hashbrown" => hashbrown,
    "hashbrown-0_14" => hashbrown_0_14,
    "hashbrown-0_15" => hashbrown_0_15,
    "hashbrown-0_16" => hashbrown_0_16
);

#[cfg(feature = "indexmap")]
mod for_indexmap {
    use indexmap::{IndexMap, IndexSet};

    map!([S] IndexMap<K, V, S>, capacity);
    sequence!([S] IndexSet<T, S>, |set| set.iter(), set.capacity());
}

#[cfg(feature = "slotmap")]
mod for_slotmap {
    use core::hash::BuildHasher;

    use slotmap::{
        DefaultKey, DenseSlotMap, Key, KeyData, SecondaryMap, SlotMap, SparseSecondaryMap,
    };

    use crate::trace::impls::leaves;
    use crate::trace::{Mutability, Trace, Tracer};

    // A map stores no key, so a type from `new_key_type!` needs no `Trace`.
    sequence!([K: Key] SlotMap<K, T>, |map| map.values(), map.capacity());
    sequence!([K: Key] DenseSlotMap<K, T>, |map| map.values(), map.capacity());
    sequence!([K: Key] SecondaryMap<K, T>, |map| map.values(), map.capacity());
    sequence!([K: Key, S: BuildHasher] SparseSecondaryMap<K, T, S>, |map| map.values(), map.capacity());
    leaves!(DefaultKey, KeyData);
}

#[cfg(feature = "smallvec")]
mod for_smallvec {
    use smallvec::{Array, SmallVec};

    sequence!(
        [A: Array<Item = T>] SmallVec<A>,
        |vec| vec.iter(),
        if vec.spilled() { vec.capacity() } else { 0 },
        vec
    );
}

#[cfg(feature = "thin-vec")]
sequence!([] thin_vec::ThinVec<T>, |vec| vec.iter(), vec.capacity(), vec);

/// `Trace` and `HandleFree` for a type that holds no handles and owns a buffer of `$bytes`.
#[allow(unused_macros)]
macro_rules! buffer {
    ($ty:ty, |$this:ident| $bytes:expr) => {
        const _: () = {
            use $crate::trace::{HandleFree, Mutability, Trace, Tracer};

            $crate::trace::impls::owning_leaf!($ty, |$this| $bytes);
            impl HandleFree for $ty {}
        };
    };
}

// `Bytes`, `BytesMut` and `SmolStr` do not say how many owners share their buffer, so each owner
// counts its own view in full.
#[cfg(feature = "bytes")]
buffer!(bytes::Bytes, |self| self.len());
#[cfg(feature = "bytes")]
buffer!(bytes::BytesMut, |self| self.capacity());

/// `buffer!` for a string that is inline while it is short, and otherwise owns `$method()` bytes.
macro_rules! short_strings {
    ($method:ident: $($feature:literal => $ty:ty),+) => {$(
        #[cfg(feature = $feature)]
        buffer!($ty, |self| if self.is_heap_allocated() { self.$method() } else { 0 });
    )+};
}

short_strings!(len: "smol_str" => smol_str::SmolStr, "smol_str-0_2" => smol_str_0_2::SmolStr);
short_strings!(
    capacity:
    "compact_str" => compact_str::CompactString,
    "compact_str-0_8" => compact_str_0_8::CompactString,
    "compact_str-0_9" => compact_str_0_9::CompactString
);

macro_rules! big_integers {
    ($($feature:literal => $krate:ident),+) => {$(
        #[cfg(feature = $feature)]
        buffer!($krate::BigUint, |self| self.iter_u64_digits().len() * size_of::<u64>());
        #[cfg(feature = $feature)]
        buffer!($krate::BigInt, |self| self.magnitude().outside_bytes());
    )+};
}

big_integers!("num-bigint" => num_bigint, "num-bigint-0_4" => num_bigint_0_4);
