//! A thread-local counter, or a global one on targets with no thread-local storage.
//!
//! A counter is never set, only added to, and each temporary addition is subtracted again. So a
//! global counter may read too high while another core or an interrupt uses it, but is never left
//! wrong.

pub(crate) use imp::{Counter, counter};

impl Counter {
    #[inline]
    pub(crate) fn subtract(&self, amount: usize) {
        self.add(amount.wrapping_neg());
    }

    /// Runs `work` with the counter one higher, and lowers it even if that panics.
    #[inline]
    pub(crate) fn raised<R>(&self, work: impl FnOnce() -> R) -> R {
        struct Lower<'a>(&'a Counter);

        impl Drop for Lower<'_> {
            #[inline]
            fn drop(&mut self) {
                self.0.subtract(1);
            }
        }

        self.add(1);
        let _lower = Lower(self);
        work()
    }

    /// Runs `work`, and returns its result and how much it added to the counter.
    #[inline]
    pub(crate) fn during<R>(&self, work: impl FnOnce() -> R) -> (R, usize) {
        let before = self.get();
        (work(), self.get().wrapping_sub(before))
    }
}

#[cfg(not(target_os = "none"))]
mod imp {
    use std::cell::Cell;
    use std::thread::LocalKey;

    pub(crate) struct Counter(pub(crate) &'static LocalKey<Cell<usize>>);

    impl Counter {
        #[inline]
        pub(crate) fn get(&self) -> usize {
            self.0.get()
        }

        #[inline]
        pub(crate) fn add(&self, amount: usize) {
            self.0.with(|count| count.set(count.get().wrapping_add(amount)));
        }
    }

    macro_rules! counter {
        () => {{
            thread_local!(static COUNT: std::cell::Cell<usize> = const { std::cell::Cell::new(0) });
            $crate::platform::local::Counter(&COUNT)
        }};
    }

    pub(crate) use counter;
}

#[cfg(target_os = "none")]
mod imp {
    use core::sync::atomic::{AtomicUsize, Ordering};

    pub(crate) struct Counter(pub(crate) &'static AtomicUsize);

    impl Counter {
        pub(crate) fn get(&self) -> usize {
            self.0.load(Ordering::Relaxed)
        }

        pub(crate) fn add(&self, amount: usize) {
            self.0.fetch_add(amount, Ordering::Relaxed);
        }
    }

    macro_rules! counter {
        () => {{
            static COUNT: core::sync::atomic::AtomicUsize = core::sync::atomic::AtomicUsize::new(0);
            $crate::platform::local::Counter(&COUNT)
        }};
    }

    pub(crate) use counter;
}
