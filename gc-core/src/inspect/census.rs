//! Counting objects by type.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fmt;

use super::{ObjectInfo, Snapshot};

/// Objects counted by type. Two types that share a name have a row each. It prints as a table.
///
/// ```
/// let heap = gc_core::Heap::new();
/// heap.alloc_unrooted('a');
/// heap.alloc_unrooted('b');
/// let census = heap.snapshot().census();
/// let chars = &census.types()[0];
/// assert_eq!((chars.type_name, chars.objects, chars.bytes), ("char", 2, 32));
/// println!("{census}");
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Census {
    types: Vec<TypeCount>,
}

/// One row of a [`Census`], which has an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TypeCount {
    /// As [`ObjectInfo::type_name`] gives it.
    pub type_name: &'static str,
    /// How many objects have the type.
    pub objects: usize,
    /// The sum of those objects' [`ObjectInfo::bytes`].
    pub bytes: usize,
    /// The sum of those objects' [`ObjectInfo::outside_bytes`].
    pub outside_bytes: usize,
}

impl TypeCount {
    fn none(type_name: &'static str) -> Self {
        Self { type_name, objects: 0, bytes: 0, outside_bytes: 0 }
    }

    fn add(&mut self, objects: usize, bytes: usize, outside_bytes: usize) {
        self.objects += objects;
        self.bytes += bytes;
        self.outside_bytes = self.outside_bytes.saturating_add(outside_bytes);
    }
}

impl Snapshot {
    /// Counts the objects by type, garbage included. See [`Census`] for an example.
    #[must_use]
    pub fn census(&self) -> Census {
        self.objects().collect()
    }
}

impl Census {
    /// The types, from the most memory to the least, inside the heap and outside together.
    #[must_use]
    pub fn types(&self) -> &[TypeCount] {
        &self.types
    }
}

/// Counts any choice of objects.
///
/// ```
/// use gc_core::inspect::Census;
///
/// let heap = gc_core::Heap::new();
/// let (kept, _lost) = (heap.alloc_unrooted(1_u8), heap.alloc_unrooted('x'));
/// let snapshot = heap.snapshot_with(&kept);
/// let garbage: Census = snapshot.objects().filter(|object| !object.is_reachable()).collect();
/// assert_eq!(garbage.types()[0].type_name, "char");
/// ```
impl<'a> FromIterator<ObjectInfo<'a>> for Census {
    fn from_iter<I: IntoIterator<Item = ObjectInfo<'a>>>(objects: I) -> Self {
        // Two types may have one name, if they come from two versions of a crate or from two
        // blocks.
        let (mut types, mut positions) = (Vec::new(), HashMap::new());
        for object in objects {
            let position =
                *positions.entry(object.node().descriptor.type_id).or_insert_with(|| {
                    types.push(TypeCount::none(object.type_name()));
                    types.len() - 1
                });
            types[position].add(1, object.bytes(), object.outside_bytes());
        }
        types.sort_by_key(|t| (Reverse(t.bytes.saturating_add(t.outside_bytes)), t.type_name));
        Self { types }
    }
}

impl fmt::Display for Census {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut total = TypeCount::none("in all");
        self.types.iter().for_each(|row| total.add(row.objects, row.bytes, row.outside_bytes));
        write!(f, "{:>10} {:>12} {:>12}  type", "objects", "bytes", "outside")?;
        for TypeCount { type_name, objects, bytes, outside_bytes } in
            self.types.iter().chain([&total])
        {
            write!(f, "\n{objects:>10} {bytes:>12} {outside_bytes:>12}  {type_name}")?;
        }
        Ok(())
    }
}
