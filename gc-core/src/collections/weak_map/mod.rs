//! Maps whose entries live only as long as their keys.

mod alloc;
mod changes;
mod collect;
mod doubts;
mod sharded;

use core::fmt;
use core::iter::FusedIterator;
use core::mem::needs_drop;
use core::ops::{Deref, DerefMut};

use self::changes::Changes;
use self::doubts::{Doubts, Entry, Hidden};
use self::sharded::Sharded;
use crate::handle::Gc;
use crate::mutator::barrier::WrittenEntries;
use crate::platform::sync::{Lock, LockGuard};

/// A map from objects to values, in which an entry is removed when its key dies.
///
/// A value keeps what it points at alive only while both the map and the key are reachable some
/// other way, so a value may point at its own key. A map exists only as an object of its own, made
/// by [`alloc_weak_map`](crate::GenericScope::alloc_weak_map). If its key dies while the map is
/// [lent](crate::GenericScope::lend), an entry stays until a later full collection, with dead
/// handles.
///
/// ```
/// gc_core::Heap::new().scope(|s| {
///     let names = s.alloc_weak_map::<u32, String>();
///     s.scope(|s| {
///         let key = s.alloc(7);
///         s[names].insert(key, "seven".into());
///         s.collect();
///         assert_eq!(s[names].get(key).unwrap(), "seven");
///     });
///     s.collect();
///     assert!(s[names].is_empty());
/// });
/// ```
pub struct WeakMap<K: ?Sized, V> {
    entries: Sharded<Gc<K>, Entry<V>>,
    changes: Changes,
    doubts: Doubts,
}

impl<K: ?Sized, V> WeakMap<K, V> {
    fn new(written: Option<WrittenEntries>) -> Self {
        let changes = Changes::new(written);
        Self { entries: Sharded::default(), changes, doubts: Doubts::default() }
    }

    /// Sets the value of `key`, and gives the one that it had. See [`WeakMap`] for an example.
    pub fn insert(&mut self, key: Gc<K>, value: V) -> Option<V> {
        self.changes.note_write(key.handle(), self.entries.len());
        self.entries.insert(key, Entry::new(value)).and_then(|old| self.doubts.release(old))
    }

    /// The value of `key`. See [`WeakMap`] for an example.
    #[must_use]
    pub fn get(&self, key: Gc<K>) -> Option<&V> {
        let value = self.find(key)?;
        self.changes.note_read(Some(key.handle()), self.entries.len());
        Some(value)
    }

    fn find(&self, key: Gc<K>) -> Option<&V> {
        let (_, entry) = self.entries.get(&key)?;
        (!self.doubts.hides(entry)).then_some(&entry.value)
    }

    /// The value of `key`, to change.
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let (visits, page) = (s.alloc_weak_map::<str, u32>(), s.alloc_str("/"));
    ///     s[visits].insert(page, 1);
    ///     *s[visits].get_mut(page).unwrap() += 1;
    ///     assert!(s[visits].contains_key(page));
    ///     assert_eq!(s[visits].remove(page), Some(2));
    ///     assert!(!s[visits].contains_key(page));
    /// });
    /// ```
    pub fn get_mut(&mut self, key: Gc<K>) -> Option<&mut V> {
        let len = self.entries.len();
        let entry = self.entries.get_mut(&key).filter(|entry| !self.doubts.hides(entry))?;
        self.changes.note_write(key.handle(), len);
        Some(&mut entry.value)
    }

    /// Whether `key` has a value. See [`get_mut`](Self::get_mut) for an example.
    #[must_use]
    pub fn contains_key(&self, key: Gc<K>) -> bool {
        self.find(key).is_some()
    }

    /// Removes the entry of `key`, and gives its value.
    /// See [`get_mut`](Self::get_mut) for an example.
    pub fn remove(&mut self, key: Gc<K>) -> Option<V> {
        self.entries.remove(&key).and_then(|entry| self.doubts.release(entry))
    }

    /// The number of entries whose keys have not yet been found dead.
    /// See [`iter`](Self::iter) for an example.
    #[must_use]
    pub fn len(&self) -> usize {
        self.entries.len() - self.doubts.hidden().count
    }

    /// Whether there is no entry. See [`WeakMap`] for an example.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Removes every entry. See [`iter`](Self::iter) for an example.
    pub fn clear(&mut self) {
        /// Drops the other values if one destructor panics.
        struct Rest<'a, K: ?Sized, V>(&'a mut WeakMap<K, V>);

        impl<K: ?Sized, V> Drop for Rest<'_, K, V> {
            fn drop(&mut self) {
                while self.0.drop_last_shard().is_some() {}
            }
        }

        let rest = Rest(self);
        while rest.0.drop_last_shard().is_some() {}
    }

    /// Takes one step of emptying the map, and returns the work in destructors. `None` if the map
    /// is empty.
    fn drop_last_shard(&mut self) -> Option<usize> {
        self.doubts = Doubts::default();
        let shard = self.entries.pop_shard()?;
        let destructors = if needs_drop::<V>() { shard.len() } else { 0 };
        // Unlike dropping the table, this still drops the other values if one destructor panics.
        shard.into_iter().take(destructors).for_each(drop);
        Some(destructors.max(1))
    }

    /// The entries, in an order that repeats from run to run if the program does. The keys are not
    /// rooted.
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let ranks = s.alloc_weak_map::<u32, u32>();
    ///     let entries = [1, 2].map(|n| (s.alloc(n), n * 10));
    ///     s[ranks].extend(entries);
    ///     assert_eq!((s[ranks].len(), s[ranks].iter().len()), (2, 2));
    ///     for (key, &rank) in &s[ranks] {
    ///         assert_eq!(rank, s[key] * 10);
    ///     }
    ///     s[ranks].clear();
    ///     assert_eq!(s[ranks].iter().next(), None);
    /// });
    /// ```
    pub fn iter(&self) -> WeakMapIter<'_, K, V> {
        self.changes.note_read(None, self.entries.len());
        let hidden = self.doubts.hidden();
        WeakMapIter {
            entries: self.entries.iter(),
            left: self.entries.len() - hidden.count,
            hidden,
        }
    }
}

impl<K: ?Sized, V> Extend<(Gc<K>, V)> for WeakMap<K, V> {
    fn extend<I: IntoIterator<Item = (Gc<K>, V)>>(&mut self, entries: I) {
        entries.into_iter().for_each(|(key, value)| _ = self.insert(key, value));
    }
}

impl<'a, K: ?Sized, V> IntoIterator for &'a WeakMap<K, V> {
    type Item = (Gc<K>, &'a V);
    type IntoIter = WeakMapIter<'a, K, V>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

/// The entries of a [`WeakMap`]. See [`WeakMap::iter`] for an example.
#[must_use = "an iterator does nothing until it is consumed"]
pub struct WeakMapIter<'a, K: ?Sized, V> {
    entries: sharded::Iter<'a, Gc<K>, Entry<V>>,
    hidden: Hidden,
    left: usize,
}

impl<'a, K: ?Sized, V> Iterator for WeakMapIter<'a, K, V> {
    type Item = (Gc<K>, &'a V);

    fn next(&mut self) -> Option<Self::Item> {
        self.left = self.left.checked_sub(1)?;
        let (&key, entry) = self.entries.find(|(_, entry)| !self.hidden.has(entry))?;
        Some((key, &entry.value))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl<K: ?Sized, V> ExactSizeIterator for WeakMapIter<'_, K, V> {}
impl<K: ?Sized, V> FusedIterator for WeakMapIter<'_, K, V> {}

impl<K: ?Sized, V> Clone for WeakMapIter<'_, K, V> {
    fn clone(&self) -> Self {
        Self { entries: self.entries.clone(), ..*self }
    }
}

impl<K: ?Sized, V: fmt::Debug> fmt::Debug for WeakMapIter<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}

impl<K: ?Sized, V> Drop for WeakMap<K, V> {
    fn drop(&mut self) {
        self.clear();
    }
}

impl<K: ?Sized, V: fmt::Debug> fmt::Debug for WeakMap<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self).finish()
    }
}

/// A [`WeakMap`] behind a lock, for a [`SharedHeap`](crate::SharedHeap).
///
/// ```
/// gc_core::SharedHeap::new().scope(|s| {
///     let names = s.alloc_locked_weak_map::<u32, &str>();
///     let key = s.alloc(7);
///     s[names].lock().insert(key, "seven");
///     assert_eq!(s[names].lock().get(key), Some(&"seven"));
/// });
/// ```
pub struct LockedWeakMap<K: ?Sized, V>(Lock<WeakMap<K, V>>);

impl<K: ?Sized, V> LockedWeakMap<K, V> {
    /// Waits for the map, and holds it until the guard is dropped. The lock is not re-entrant.
    /// See [`LockedWeakMap`] for an example.
    pub fn lock(&self) -> WeakMapGuard<'_, K, V> {
        WeakMapGuard(self.0.lock())
    }
}

impl<K: ?Sized, V: fmt::Debug> fmt::Debug for LockedWeakMap<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The [`WeakMap`] inside a [`LockedWeakMap`], while it is locked.
/// See [`LockedWeakMap`] for an example.
#[must_use = "the map is unlocked when the guard is dropped"]
pub struct WeakMapGuard<'a, K: ?Sized, V>(LockGuard<'a, WeakMap<K, V>>);

impl<K: ?Sized, V: fmt::Debug> fmt::Debug for WeakMapGuard<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<K: ?Sized, V> Deref for WeakMapGuard<'_, K, V> {
    type Target = WeakMap<K, V>;

    fn deref(&self) -> &WeakMap<K, V> {
        &self.0
    }
}

impl<K: ?Sized, V> DerefMut for WeakMapGuard<'_, K, V> {
    fn deref_mut(&mut self) -> &mut WeakMap<K, V> {
        &mut self.0
    }
}

static_assertions::assert_impl_all!(WeakMap<u8, u8>: Send, Sync, core::panic::RefUnwindSafe);
