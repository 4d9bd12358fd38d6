//! The calls that sort a vector. `sorter` has the algorithm.

use core::cmp::Ordering;
use core::convert::Infallible;
use core::mem;
use core::panic::Location;

use super::{GcVec, sorter};
use crate::context::for_call_at;
use crate::error::{AllocError, AllocErrorKind, Failure, OrPanic};
use crate::heap::{GenericHeap, GenericScope};
use crate::mode::{Exclusive, Storable};
use crate::object::Value;
use crate::proof::Permit;
use crate::trace::{OutsideBytes, Trace};

impl<T: Trace + 'static> GcVec<T> {
    /// Sorts the items, and keeps equal ones in their order. `compare` also gets the heap. It never
    /// collects: for a comparison that can fail or allocate, use [`sort_with`](Self::sort_with).
    ///
    /// If `compare` is no total order, as with NaN, or if it panics, the items end up in some
    /// order, each once. The sort takes a temporary 8 bytes for each item, but no more than a
    /// sixteenth of the heap's limit.
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let names = s.alloc_vec();
    ///     let items = ["pear", "apple", "fig"].map(|name| s.alloc_str(name));
    ///     names.extend(s, items);
    ///     names.sort_by(s, |&a, &b, heap| heap[a].cmp(&heap[b]));
    ///     names.retain(s, |&name, heap| heap[name].len() > 3);
    ///     assert!(names.iter(s).map(|&name| &s[name]).eq(["apple", "pear"]));
    /// });
    /// ```
    #[track_caller]
    pub fn sort_by<M: Exclusive>(
        self,
        mut heap: &mut GenericHeap<M>,
        mut compare: impl FnMut(&T, &T, &GenericHeap<M>) -> Ordering,
    ) {
        // This names the caller if the vector is dead.
        _ = self.len(heap);
        let Ok(()) = sorter::sort::<_, _, _, Infallible>(self, &mut heap, &mut |heap, a, b| {
            Ok(compare(self.item(heap, a), self.item(heap, b), heap).is_lt())
        });
    }

    /// Sorts the items by a comparison that may do anything, such as call a script's function.
    /// Equal items keep their order. It may collect, as [`push`](Self::push) does.
    ///
    /// Each call of `compare` runs in a nested scope, and gets copies of two items, whose handles
    /// are rooted. It need not be a total order.
    ///
    /// The sort works on a copy of the vector, so `compare` sees the vector unsorted, and may even
    /// change it. The sorted copy then replaces whatever the vector holds. The copy counts toward
    /// both limits, and the temporary memory of [`sort_by`](Self::sort_by) toward the total.
    ///
    /// # Errors
    ///
    /// The first that `compare` gives. The sort has then not changed the vector, and the handles in
    /// the error are rooted in this scope. Wrap an error that is not `Trace` in
    /// [`Untraced`](crate::Untraced).
    ///
    /// # Panics
    ///
    /// As for [`push`](Self::push).
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let numbers = s.alloc_vec();
    ///     numbers.extend(s, [2.5, -1.0, 2.0]);
    ///     let by_value = |a: f64, b: f64, s: &mut gc_core::Scope<'_>| {
    ///         a.partial_cmp(&b).ok_or_else(|| s.alloc_str("cannot compare NaN"))
    ///     };
    ///     assert!(numbers.sort_with(s, by_value).is_ok() && numbers.to_vec(s) == [-1.0, 2.0, 2.5]);
    ///
    ///     numbers.push(s, f64::NAN);
    ///     let thrown = numbers.sort_with(s, by_value).unwrap_err();
    ///     assert_eq!(&s[thrown], "cannot compare NaN");
    /// });
    /// ```
    #[track_caller]
    pub fn sort_with<'s, M: Exclusive, E: Trace>(
        self,
        scope: &mut GenericScope<'s, M>,
        compare: impl FnMut(T, T, &mut GenericScope<'s, M>) -> Result<Ordering, E>,
    ) -> Result<(), E>
    where
        T: Clone + Storable<M>,
    {
        self.try_sort_with(scope, compare).or_panic()
    }

    /// [`sort_with`](Self::sort_with), without the panic. The inner result is that of `compare`.
    ///
    /// # Errors
    ///
    /// If there is no room for the copy even after a full collection, or the vector is dead.
    /// `compare` has then not run.
    ///
    /// # Examples
    ///
    /// ```
    /// use gc_core::{Config, Heap};
    ///
    /// Heap::with_config(Config::new().max_total_bytes(1 << 20))?.scope(|s| {
    ///     let numbers = s.alloc_vec();
    ///     numbers.resize(s, 80_000, 0_u64);
    ///     assert!(numbers.try_sort_with(s, |a, b, _| Ok::<_, ()>(a.cmp(&b))).is_err());
    /// });
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    #[track_caller]
    pub fn try_sort_with<'s, M: Exclusive, E: Trace>(
        self,
        scope: &mut GenericScope<'s, M>,
        mut compare: impl FnMut(T, T, &mut GenericScope<'s, M>) -> Result<Ordering, E>,
    ) -> Result<Result<(), E>, AllocError>
    where
        T: Clone + Storable<M>,
    {
        let site = Location::caller();
        scope.try_scope(|s| {
            let copy = for_call_at(site, s, |s| self.copy_to_sort(s))?;
            let sorted = sorter::sort(copy, s, &mut |s, a, b| {
                s.scope(|s| {
                    let items = [a, b].map(|index| copy.item(s, index).clone());
                    // The copy keeps them alive in any case, but the watcher does not know that.
                    _ = s.try_keep_all(&items);
                    let [a, b] = items;
                    compare(a, b, s).map(Ordering::is_lt)
                })
            });
            if sorted.is_ok() {
                let (vector, copy) = s.get_disjoint_mut(self.0, copy.0);
                mem::swap(vector, copy);
            }
            copy.clear(s);
            Ok(sorted)
        })
    }

    /// Roots the vector and a copy of it, and charges the sort's scratch, until the scope ends.
    fn copy_to_sort<M: Exclusive>(self, s: &mut GenericScope<'_, M>) -> Result<Self, AllocError>
    where
        T: Clone + Storable<M>,
    {
        s.try_keep(self.0).map_err(|_| Failure::from(AllocErrorKind::DeadVector).holding(()))?;
        let (len, copy) = (self.len(s), s.try_alloc_vec()?);
        let scratch = OutsideBytes(sorter::scratch_bytes(len, s.context.settings.limits));
        let permit = Permit::for_any_heap(s.mode());
        s.context.try_alloc(Value(scratch), permit).map_err(|error| error.map(drop))?;
        for index in 0..len {
            let item = self.item(s, index).clone();
            copy.try_push(s, item).map_err(|error| error.map(drop))?;
        }
        Ok(copy)
    }

    #[inline]
    fn item<M: Exclusive>(self, heap: &GenericHeap<M>, index: usize) -> &T {
        self.get(heap, index).expect("it is within the length")
    }
}
