//! The collections, strings and numbers of other crates, each behind the feature of its name.

#[cfg(feature = "arrayvec")]
mod for_arrayvec {
    use arrayvec::{ArrayString, ArrayVec};

    use crate::trace::impls::leaves;
    use crate::trace::{Mutability, Trace, Tracer};

    sequence!([const N: usize] ArrayVec<T, N>, |vec| vec.iter(), 0);
    leaves!(for[const N: usize] ArrayString<N>);
}

#[cfg(feature = "hashbrown")]
mod for_hashbrown {
    use hashbrown::{HashMap, HashSet, HashTable};

    map!([S] HashMap<K, V, S>, capacity);
    sequence!([S] HashSet<T, S>, |set| set.iter(), set.capacity());
    sequence!([] HashTable<T>, |table| table.iter(), table.capacity());
}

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
#[cfg(feature = "smol_str")]
buffer!(smol_str::SmolStr, |self| if self.is_heap_allocated() { self.len() } else { 0 });
#[cfg(feature = "compact_str")]
buffer!(compact_str::CompactString, |self| if self.is_heap_allocated() {
    self.capacity()
} else {
    0
});
#[cfg(feature = "num-bigint")]
buffer!(num_bigint::BigUint, |self| self.iter_u64_digits().len() * size_of::<u64>());
#[cfg(feature = "num-bigint")]
buffer!(num_bigint::BigInt, |self| self.magnitude().outside_bytes());
