//! Telling the heap of memory that its objects own outside it, and asking whether more would fit.
//! The rules for counting that memory are in `docs/outside-memory.md`.

use super::GenericHeap;
use crate::checks::Use;
use crate::context::Weighing;
use crate::error::{AccessError, AllocError, AllocErrorKind, Failure, UpdateError};
use crate::handle::Gc;
use crate::mode::{Exclusive, Mode};
use crate::outside::Grown;
use crate::tally::Tally;
use crate::trace::Trace;

/// # Growing buffers under a limit
impl<M: Exclusive> GenericHeap<M> {
    /// Changes an object and weighs it again, so that its buffers count toward
    /// [`max_total_bytes`](crate::Config::max_total_bytes) as they grow.
    ///
    /// If the heap is then over the limit, this collects, with the object as a root. Handles in the
    /// result of `change` are not roots.
    ///
    /// `docs/outside-memory.md` in the repository says which buffers are counted exactly, and which
    /// are estimated.
    ///
    /// # Errors
    ///
    /// If the object cannot be accessed, or if the heap is over the limit even after a full
    /// collection. In the second case **the change stays**, and allocation is refused until enough
    /// objects have died or shrunk.
    ///
    /// # Examples
    ///
    /// ```
    /// use gc_core::{Config, Heap, UpdateError};
    ///
    /// Heap::with_config(Config::new().max_total_bytes(1 << 20))?.scope(|s| {
    ///     let text = s.alloc(String::new());
    ///     let error = (0..).find_map(|_| s.try_update(text, |text| text.push_str("more")).err());
    ///     assert!(matches!(error, Some(UpdateError::Alloc(_))));
    ///     assert_eq!(s.try_update(text, |text| *text = String::new()), Ok(()));
    /// });
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    #[track_caller]
    pub fn try_update<T: ?Sized + 'static, R>(
        &mut self,
        gc: Gc<T>,
        change: impl FnOnce(&mut T) -> R,
    ) -> Result<R, UpdateError<R>> {
        self.try_update_with(&(), gc, change)
    }

    /// [`try_update`](Self::try_update), with the handles in `roots` as roots too.
    ///
    /// # Errors
    ///
    /// As for [`try_update`](Self::try_update).
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let stack = vec![heap.alloc_unrooted(Vec::<u8>::new())];
    /// heap.try_update_with(&stack, stack[0], |bytes| bytes.reserve_exact(100))?;
    /// assert_eq!(heap.stats().outside_bytes, 100);
    /// # Ok::<(), gc_core::UpdateError>(())
    /// ```
    #[track_caller]
    pub fn try_update_with<T: ?Sized + 'static, R>(
        &mut self,
        roots: &(impl Trace + ?Sized),
        gc: Gc<T>,
        change: impl FnOnce(&mut T) -> R,
    ) -> Result<R, UpdateError<R>> {
        let before = self.weigh_before(gc)?;
        let result = change(self.try_get_mut(gc)?);
        self.finish_update(roots, gc, before, result)
    }
}

/// # Growing buffers on a shared heap
#[cfg(not(target_os = "none"))]
impl super::SharedScope<'_> {
    /// [`GenericHeap::try_update`] for an object that changes through a lock, which `change` must
    /// release.
    ///
    /// An object that another thread has locked cannot be weighed. So only growth is counted, and a
    /// full collection finds what has shrunk or was missed.
    ///
    /// # Errors
    ///
    /// As for [`GenericHeap::try_update`].
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::SharedHeap::new().scope(|s| {
    ///     let bytes = s.alloc(std::sync::Mutex::new(Vec::<u8>::new()));
    ///     s.try_update(bytes, |bytes| bytes.lock().unwrap().reserve_exact(100)).unwrap();
    ///     assert_eq!(s.stats().outside_bytes, 100);
    /// });
    /// ```
    #[track_caller]
    pub fn try_update<T: ?Sized + 'static, R>(
        &mut self,
        gc: Gc<T>,
        change: impl FnOnce(&T) -> R,
    ) -> Result<R, UpdateError<R>> {
        let before = self.weigh_before(gc)?;
        let result = change(self.try_get(gc)?);
        self.finish_update(&(), gc, before, result)
    }
}

/// # Reserving and reporting outside memory
impl<M: Mode> GenericHeap<M> {
    #[track_caller]
    fn weigh_before<T: ?Sized>(&self, gc: Gc<T>) -> Result<Weighing, AccessError> {
        let object = self
            .context
            .object_to(Use::Name, gc.handle())
            .map_err(|cause| AccessError::new(gc, cause))?;
        Ok(self.context.weigh_before(gc.handle(), object))
    }

    #[track_caller]
    fn finish_update<T: ?Sized, R>(
        &mut self,
        roots: &(impl Trace + ?Sized),
        gc: Gc<T>,
        before: Weighing,
        result: R,
    ) -> Result<R, UpdateError<R>> {
        let context = &mut self.context;
        let object = context
            .object_to(Use::Name, gc.handle())
            .map_err(|cause| AccessError::new(gc, cause))?;
        let has_grown = context.weigh_after(gc.handle(), object, before);
        if context.may_be_over_total(has_grown)
            && let Err(failure) = context.make_room_outside(0, &|tracer| {
                tracer.visit(&gc);
                tracer.visit(roots);
            })
        {
            return Err(UpdateError::Alloc(failure.holding(result)));
        }
        Ok(result)
    }

    /// Asks whether `bytes` more would fit in [`max_total_bytes`](crate::Config::max_total_bytes),
    /// before a large buffer is made. It collects if they might not.
    ///
    /// Nothing is set aside. `docs/outside-memory.md` in the repository says when the buffer starts
    /// to count.
    ///
    /// # Errors
    ///
    /// If there is no room even after a full collection, or if no buffer can be that large.
    ///
    /// # Examples
    ///
    /// ```
    /// use gc_core::{AllocError, Config, Gc, Heap, Scope};
    ///
    /// fn repeat(s: &mut Scope<'_>, text: &str, times: usize) -> Result<Gc<str>, AllocError> {
    ///     s.try_reserve_outside_bytes(text.len().saturating_mul(times))?;
    ///     s.try_alloc_str(&text.repeat(times))
    /// }
    ///
    /// Heap::with_config(Config::new().max_total_bytes(1 << 20))?.scope(|s| {
    ///     assert!(repeat(s, "na", 16).is_ok() && repeat(s, "na", 1 << 29).is_err());
    /// });
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    #[track_caller]
    pub fn try_reserve_outside_bytes(&mut self, bytes: usize) -> Result<(), AllocError> {
        self.try_reserve_outside_bytes_with(&(), bytes)
    }

    /// [`try_reserve_outside_bytes`](Self::try_reserve_outside_bytes), with the handles in `roots`
    /// as roots too.
    ///
    /// # Errors
    ///
    /// As for [`try_reserve_outside_bytes`](Self::try_reserve_outside_bytes).
    ///
    /// # Examples
    ///
    /// ```
    /// use gc_core::{Config, Heap};
    ///
    /// let mut heap = Heap::with_config(Config::new().max_total_bytes(1 << 20))?;
    /// let kept = heap.alloc_unrooted(vec![0_u8; 600_000]);
    /// assert!(heap.try_reserve_outside_bytes_with(&kept, 600_000).is_err());
    /// assert!(heap.try_reserve_outside_bytes(600_000).is_ok());
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    #[track_caller]
    pub fn try_reserve_outside_bytes_with(
        &mut self,
        roots: &(impl Trace + ?Sized),
        bytes: usize,
    ) -> Result<(), AllocError> {
        match self.context.settings.limits.total {
            Some(_) => self.context.make_room_outside(bytes, &|tracer| tracer.visit(roots)),
            None if isize::try_from(bytes).is_err() => Err(Failure::from(AllocErrorKind::TooLarge)),
            None => Ok(()),
        }
        .map_err(|failure| failure.holding(()))
    }

    /// Brings the next collection forward, as if `bytes` had been allocated. It is for growth that
    /// the heap cannot see for itself, which `docs/outside-memory.md` in the repository describes.
    /// For a new object, use [`OutsideBytes`](crate::OutsideBytes).
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// heap.report_outside_bytes(1 << 30);
    /// assert!(heap.safepoint(&()));
    /// ```
    pub fn report_outside_bytes(&self, bytes: usize) {
        self.context.guess(Grown { old: Tally::outside(bytes, 0), ..Grown::default() });
    }
}
