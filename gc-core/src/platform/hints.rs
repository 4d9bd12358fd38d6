//! Advice to the processor, the system and the sanitizer. None of it is needed for correctness.
#![allow(unsafe_code)]

use crate::span::Span;

/// What stress mode writes over freed memory.
const POISON: u8 = 0xDE;

/// Starts loading the memory at `address`, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch(address: usize) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: a prefetch never faults, and every x86-64 processor has SSE.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch(std::ptr::without_provenance(address), _MM_HINT_T0);
    }
    let _ = address;
}

/// Starts loading whatever the word at `at` points to, if it is a pointer. It may be anything, or padding.
///
/// # Safety
///
/// The word is allocated, and no other thread is writing it.
#[inline(always)]
pub(crate) unsafe fn prefetch_indirect(at: *const usize) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: the caller's promise. Rust never sees the word, so it need not be initialised.
    unsafe {
        std::arch::asm!(
            "mov {word}, [{at}]",
            "prefetcht0 [{word}]",
            at = in(reg) at,
            word = out(reg) _,
            options(nostack, readonly, preserves_flags),
        );
    }
    let _ = at;
}

#[cfg(asan)]
unsafe extern "C" {
    fn __asan_poison_memory_region(start: *const u8, len: usize);
    fn __asan_unpoison_memory_region(start: *const u8, len: usize);
}

/// Marks memory as holding no object, and overwrites it if `scribble` is set.
///
/// # Safety
///
/// The heap owns `span`, and nothing in it is in use.
#[inline(always)]
pub(crate) unsafe fn poison(span: Span, scribble: bool) {
    if scribble {
        unpoison(span);
        // SAFETY: the caller's promise.
        unsafe { span.start.write_bytes(POISON, span.len) };
    }
    #[cfg(asan)]
    // SAFETY: the caller's promise.
    unsafe {
        __asan_poison_memory_region(span.start.as_ptr(), span.len);
    }
}

/// Marks memory as about to be used.
#[inline(always)]
pub(crate) fn unpoison(span: Span) {
    #[cfg(asan)]
    // SAFETY: it only makes the sanitizer more lenient.
    unsafe {
        __asan_unpoison_memory_region(span.start.as_ptr(), span.len);
    }
    let _ = span;
}

pub(crate) const HUGE_PAGE: usize = 2 << 20;

#[derive(Clone, Copy)]
pub(crate) enum Advice {
    /// Fewer page faults and fewer misses in the address cache.
    UseHugePages,
    /// The allocator may keep freed memory resident; this makes sure that it does not.
    Discard,
}

/// Advises on the whole huge pages inside `span`.
///
/// # Safety
///
/// The heap owns `span`, and does not need its contents.
pub(crate) unsafe fn advise(span: Span, advice: Advice) {
    #[cfg(all(target_os = "linux", not(miri)))]
    {
        let skipped = span.start.addr().get().wrapping_neg() % HUGE_PAGE;
        let len = span.len.saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
        let advice = match advice {
            Advice::UseHugePages => libc::MADV_HUGEPAGE,
            Advice::Discard => libc::MADV_DONTNEED,
        };
        if len > 0 {
            // SAFETY: the range lies inside `span`. A failure changes nothing.
            unsafe { libc::madvise(span.start.add(skipped).as_ptr().cast(), len, advice) };
        }
    }
    let _ = (span, advice);
}

/// Asks the C allocator to return its free pages, which glibc otherwise does only from the top.
pub(crate) fn trim_allocator() {
    #[cfg(all(target_os = "linux", target_env = "gnu", not(miri)))]
    // SAFETY: it has no preconditions.
    unsafe {
        libc::malloc_trim(0);
    }
}
