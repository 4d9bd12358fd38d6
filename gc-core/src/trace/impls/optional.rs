//! The collections of other crates, each behind the feature of its name.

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
    use std::hash::BuildHasher;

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
