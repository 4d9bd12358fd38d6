//! Creating a heap.

use super::GenericHeap;
use crate::config::{Config, ConfigError, Sharing};
use crate::context::TypedContext;
use crate::error::OrPanic;
use crate::mode::Exclusive;

/// # Creating a heap
impl<M: Exclusive> GenericHeap<M> {
    /// An empty heap, with the settings of [`Config::from_env`]. See [`Heap`](crate::Heap) for an
    /// example.
    ///
    /// # Panics
    ///
    /// If `GC_PLAN`, `GC_CHECK_ROOTS` or `GC_STRESS` has an unknown value.
    #[must_use]
    #[track_caller]
    pub fn new() -> Self {
        Self::try_new().or_panic()
    }

    /// [`new`](Self::new), without the panic.
    ///
    /// # Errors
    ///
    /// If `GC_PLAN`, `GC_CHECK_ROOTS` or `GC_STRESS` has an unknown value.
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = gc_core::Heap::try_new()?;
    /// assert_eq!(heap.stats().live_objects, 0);
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    pub fn try_new() -> Result<Self, ConfigError> {
        Self::with_config(Config::from_env()?)
    }

    /// An empty heap with these settings. It reads no environment variable. See [`Config`] for an
    /// example.
    ///
    /// # Errors
    ///
    /// If a setting cannot be honoured.
    pub fn with_config(config: Config) -> Result<Self, ConfigError> {
        let sharing = if M::CROSSES_THREADS { Sharing::Sendable } else { Sharing::Local };
        config.check(sharing)?;
        Ok(Self { context: TypedContext::own(config) })
    }
}

impl<M: Exclusive> Default for GenericHeap<M> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}
