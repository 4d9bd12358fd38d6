//! The public API. Each file adds one group of methods to [`GenericHeap`] or [`GenericScope`].

// Rustdoc lists the groups in this order. The blank lines keep rustfmt from sorting them.
mod create;

mod alloc;
mod scope;

mod access;
mod collect;
mod lend;
mod unrooted;
mod weak;

mod data;
mod finalize;
mod pin;

mod outside;
mod status;

mod natives;
#[cfg(not(target_os = "none"))]
mod shared;
#[cfg(not(target_os = "none"))]
mod view;

use core::fmt;

use ref_cast::RefCastCustom;

#[cfg(feature = "inspect")]
pub(crate) use collect::young_or_full;
pub use pin::Pinned;
pub use scope::{GenericScope, Scope, SendScope};
#[cfg(not(target_os = "none"))]
pub use shared::{SharedHeap, SharedScope};
#[cfg(not(target_os = "none"))]
pub use view::View;
pub use weak::Weak;

use crate::context::{HasContext, TypedContext};
use crate::mode::{Local, Mode, Sendable};
use crate::proof::InMode;

/// A garbage-collected heap for one thread. Its methods are on [`GenericHeap`].
///
/// ```
/// use gc_core::Heap;
///
/// let mut heap = Heap::new();
/// let length = heap.scope(|s| {
///     let greeting = s.alloc(String::from("hello"));
///     s[greeting].push('!');
///     s[greeting].len()
/// });
/// assert_eq!(length, 6);
/// ```
pub type Heap = GenericHeap<Local>;

/// A [`Heap`] of `Send` values, which can move to another thread or be held across an `.await`.
///
/// ```
/// use gc_core::SendHeap;
///
/// let heap = SendHeap::new();
/// let seven = heap.alloc_unrooted(7);
/// assert_eq!(std::thread::spawn(move || heap[seven]).join().unwrap(), 7);
/// ```
pub type SendHeap = GenericHeap<Sendable>;

/// The methods of [`Heap`] and [`SendHeap`], and those that every scope has through `Deref`.
///
/// Five are enough to start with:
///
/// 1. [`new`](Self::new) creates a heap.
/// 2. [`scope`](Self::scope) opens a [scope](GenericScope), in which you allocate objects.
/// 3. [`heap[gc]`](Self::get) reads or changes the object that a handle names.
/// 4. [`root`](Self::root) keeps an object alive after its scope has ended.
/// 5. [`collect`](Self::collect) frees the garbage now. Allocating in a scope also collects,
///    whenever a collection is due.
///
/// ```
/// let mut heap = gc_core::Heap::new();
/// let kept = heap.scope(|s| {
///     s.alloc(String::from("garbage"));
///     let greeting = s.alloc(String::from("hello"));
///     s.root(greeting)
/// });
/// heap[&kept].push('!');
/// heap.collect();
/// assert_eq!(heap[&kept], "hello!");
/// assert_eq!(heap.stats().live_objects, 1);
/// ```
///
/// A call that takes `&self` never collects. So while a reference to an object is alive, nothing
/// moves and nothing dies. Dropping the heap drops every object in it.
///
/// # The other methods, by job
///
/// A `try_` method returns an error where its twin panics. A method that ends in `_with` takes
/// extra roots. An `_unrooted` method neither roots its object nor collects.
///
/// | Job | Methods |
/// | --- | --- |
/// | Create a heap | [`try_new`], [`with_config`] |
/// | Keep an object alive | [`try_root`], [`alloc_root`], [`try_alloc_root`] |
/// | Read an object | [`get`], [`try_get`], [`contains`] |
/// | Recover a handle's type | [`downcast`], [`downcast_vec`], [`downcast_map`], [`resolve_short_bits`] |
/// | Change an object | [`get_mut`], [`try_get_mut`], [`with_mut`], [`try_with_mut`] |
/// | Change several objects | [`get_disjoint_mut`], [`try_get_disjoint_mut`], [`get_many_mut`], [`try_get_many_mut`] |
/// | Collect now | [`collect_with`], [`collect_young`], [`collect_young_with`] |
/// | Collect when due, or in increments | [`safepoint`], [`idle`], [`idle_with`], [`step`], [`step_with`] |
/// | Allocate a value, unrooted | [`alloc_unrooted`], [`try_alloc_unrooted`] |
/// | Allocate text, unrooted | [`alloc_str_unrooted`], [`try_alloc_str_unrooted`], [`intern_unrooted`], [`try_intern_unrooted`] |
/// | Allocate a slice, unrooted | [`alloc_slice_unrooted`], [`try_alloc_slice_unrooted`], [`alloc_with_slice_unrooted`], [`try_alloc_with_slice_unrooted`] |
/// | Allocate a collection, unrooted | [`alloc_vec_unrooted`], [`try_alloc_vec_unrooted`], [`alloc_weak_map_unrooted`], [`try_alloc_weak_map_unrooted`] |
/// | Allocate a map, unrooted | [`alloc_map_unrooted`], [`try_alloc_map_unrooted`], [`alloc_map_with_hasher_unrooted`], [`try_alloc_map_with_hasher_unrooted`] |
/// | Look up interned text | [`interned`] |
/// | Keep the heap's own data | [`set_data`], [`try_set_data`], [`data`], [`data_mut`], [`remove_data`] |
/// | Refer to an object weakly | [`downgrade`], [`try_downgrade`], [`upgrade`] |
/// | Finalize an object | [`register_finalizer`], [`try_register_finalizer`], [`cancel_finalizer`], [`take_finalized`] |
/// | Fix an object's address | [`pin`], [`try_pin`] |
/// | Grow a buffer under a limit | [`try_update`], [`try_update_with`] |
/// | Count outside memory | [`try_reserve_outside_bytes`], [`try_reserve_outside_bytes_with`], [`report_outside_bytes`] |
/// | Query and check the heap | [`plan`], [`stats`], [`verify`], [`vouch_for`] |
#[cfg_attr(not(target_os = "none"), doc = "| Read from other threads | [`view`](Self::view) |")]
#[cfg_attr(not(target_os = "none"), doc = "| Print objects | [`debug`](Self::debug) |")]
#[cfg_attr(
    feature = "inspect",
    doc = "| Take a snapshot | [`snapshot`](Self::snapshot), [`snapshot_with`](Self::snapshot_with) |"
)]
#[cfg_attr(
    feature = "inspect",
    doc = "| Record a collection | [`record_collection`](Self::record_collection), [`record_collection_with`](Self::record_collection_with), [`record_young_collection`](Self::record_young_collection), [`record_young_collection_with`](Self::record_young_collection_with) |"
)]
#[cfg_attr(
    feature = "serde",
    doc = "| Save and load a graph | [`archive`](Self::archive), [`serializable`](Self::serializable), [`allow_loading`](Self::allow_loading), [`try_allow_loading`](Self::try_allow_loading) |"
)]
///
/// [`alloc_map_unrooted`]: Self::alloc_map_unrooted
/// [`alloc_map_with_hasher_unrooted`]: Self::alloc_map_with_hasher_unrooted
/// [`alloc_root`]: Self::alloc_root
/// [`alloc_slice_unrooted`]: Self::alloc_slice_unrooted
/// [`alloc_str_unrooted`]: Self::alloc_str_unrooted
/// [`alloc_unrooted`]: Self::alloc_unrooted
/// [`alloc_vec_unrooted`]: Self::alloc_vec_unrooted
/// [`alloc_weak_map_unrooted`]: Self::alloc_weak_map_unrooted
/// [`alloc_with_slice_unrooted`]: Self::alloc_with_slice_unrooted
/// [`cancel_finalizer`]: Self::cancel_finalizer
/// [`collect_with`]: Self::collect_with
/// [`collect_young`]: Self::collect_young
/// [`collect_young_with`]: Self::collect_young_with
/// [`contains`]: Self::contains
/// [`data`]: Self::data
/// [`data_mut`]: Self::data_mut
/// [`downcast`]: Self::downcast
/// [`downcast_map`]: Self::downcast_map
/// [`downcast_vec`]: Self::downcast_vec
/// [`downgrade`]: Self::downgrade
/// [`get`]: Self::get
/// [`get_disjoint_mut`]: Self::get_disjoint_mut
/// [`get_many_mut`]: Self::get_many_mut
/// [`get_mut`]: Self::get_mut
/// [`idle`]: Self::idle
/// [`idle_with`]: Self::idle_with
/// [`intern_unrooted`]: Self::intern_unrooted
/// [`interned`]: Self::interned
/// [`pin`]: Self::pin
/// [`plan`]: Self::plan
/// [`register_finalizer`]: Self::register_finalizer
/// [`remove_data`]: Self::remove_data
/// [`report_outside_bytes`]: Self::report_outside_bytes
/// [`resolve_short_bits`]: Self::resolve_short_bits
/// [`safepoint`]: Self::safepoint
/// [`set_data`]: Self::set_data
/// [`stats`]: Self::stats
/// [`step`]: Self::step
/// [`step_with`]: Self::step_with
/// [`take_finalized`]: Self::take_finalized
/// [`try_alloc_map_unrooted`]: Self::try_alloc_map_unrooted
/// [`try_alloc_map_with_hasher_unrooted`]: Self::try_alloc_map_with_hasher_unrooted
/// [`try_alloc_root`]: Self::try_alloc_root
/// [`try_alloc_slice_unrooted`]: Self::try_alloc_slice_unrooted
/// [`try_alloc_str_unrooted`]: Self::try_alloc_str_unrooted
/// [`try_alloc_unrooted`]: Self::try_alloc_unrooted
/// [`try_alloc_vec_unrooted`]: Self::try_alloc_vec_unrooted
/// [`try_alloc_weak_map_unrooted`]: Self::try_alloc_weak_map_unrooted
/// [`try_alloc_with_slice_unrooted`]: Self::try_alloc_with_slice_unrooted
/// [`try_downgrade`]: Self::try_downgrade
/// [`try_get`]: Self::try_get
/// [`try_get_disjoint_mut`]: Self::try_get_disjoint_mut
/// [`try_get_many_mut`]: Self::try_get_many_mut
/// [`try_get_mut`]: Self::try_get_mut
/// [`try_intern_unrooted`]: Self::try_intern_unrooted
/// [`try_new`]: Self::try_new
/// [`try_pin`]: Self::try_pin
/// [`try_register_finalizer`]: Self::try_register_finalizer
/// [`try_reserve_outside_bytes`]: Self::try_reserve_outside_bytes
/// [`try_reserve_outside_bytes_with`]: Self::try_reserve_outside_bytes_with
/// [`try_root`]: Self::try_root
/// [`try_set_data`]: Self::try_set_data
/// [`try_update`]: Self::try_update
/// [`try_update_with`]: Self::try_update_with
/// [`try_with_mut`]: Self::try_with_mut
/// [`upgrade`]: Self::upgrade
/// [`verify`]: Self::verify
/// [`vouch_for`]: Self::vouch_for
/// [`with_config`]: Self::with_config
/// [`with_mut`]: Self::with_mut
#[derive(RefCastCustom)]
#[repr(transparent)]
pub struct GenericHeap<M: Mode> {
    pub(crate) context: TypedContext<M>,
}

impl<M: Mode> GenericHeap<M> {
    #[inline(always)]
    pub(crate) fn mode(&self) -> InMode<M> {
        self.context.mode()
    }
}

impl<M: Mode> HasContext for GenericHeap<M> {
    type Mode = M;

    #[inline(always)]
    fn context(&mut self) -> &mut TypedContext<M> {
        &mut self.context
    }
}

impl<M: Mode> fmt::Debug for GenericHeap<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Heap").field("plan", &self.plan()).field("stats", &self.stats()).finish()
    }
}

static_assertions::assert_not_impl_any!(Heap: Send, Sync);
static_assertions::assert_impl_all!(SendHeap: Send);
static_assertions::assert_not_impl_any!(SendHeap: Sync);
