//! Advice to the processor, the system and the sanitizer. None of it is needed for correctness.
#![allow(unsafe_code)]

use alloc::vec::Vec;
use core::ptr::NonNull;

use crate::span::Span;

/// What stress mode writes over freed memory.
const POISON: u8 = 0xDE;

/// Starts loading the memory at `address`, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch(address: usize) {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse", not(miri)))]
    // SAFETY: a prefetch never faults.
    unsafe {
        use core::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch(core::ptr::without_provenance(address), _MM_HINT_T0);
    }
    let _ = address;
}

/// Prefetches whatever the word at `at` points to. The word need not be a pointer, and may be
/// padding.
///
/// # Safety
///
/// The word is allocated, and no other thread is writing it.
#[inline(always)]
pub(crate) unsafe fn prefetch_indirect(at: *const usize) {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse", not(miri)))]
    // SAFETY: the caller's promise. Rust never sees the word, so it need not be initialised.
    unsafe {
        core::arch::asm!(
            "mov {word}, [{at}]",
            "prefetcht0 [{word}]",
            at = in(reg) at,
            word = out(reg) _,
            options(nostack, readonly, preserves_flags),
        );
    }
    let _ = at;
}

#[cfg(gc_core_asan)]
unsafe extern "C" {
    fn __asan_poison_memory_region(start: *const u8, len: usize);
    fn __asan_unpoison_memory_region(start: *const u8, len: usize);
}

/// Writes to each page of `span`, so that its page faults happen now. `page` is the size of a page.
///
/// # Safety
///
/// The memory is allocated, and holds nothing.
#[cfg(not(target_os = "none"))]
pub(crate) unsafe fn fault_in(span: Span, page: usize) {
    // AddressSanitizer would report these writes, since the memory is still poisoned.
    for offset in (0..span.len).step_by(page).filter(|_| !cfg!(gc_core_asan)) {
        // SAFETY: the caller's promise.
        unsafe { span.start.add(offset).write_volatile(0) };
    }
}

/// Whether [`poison`] would do anything.
#[inline(always)]
pub(crate) fn poisons(scribble: bool) -> bool {
    scribble || cfg!(gc_core_asan)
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
    #[cfg(gc_core_asan)]
    // SAFETY: the caller's promise.
    unsafe {
        __asan_poison_memory_region(span.start.as_ptr(), span.len);
    }
}

/// Marks memory as about to be used.
#[inline(always)]
pub(crate) fn unpoison(span: Span) {
    #[cfg(gc_core_asan)]
    // SAFETY: unpoisoning only makes the sanitizer more lenient.
    unsafe {
        __asan_unpoison_memory_region(span.start.as_ptr(), span.len);
    }
    let _ = span;
}

pub(crate) const HUGE_PAGE: usize = 2 << 20;

/// Whether [`discard`] gives memory back to the system.
pub(crate) const CAN_DISCARD: bool = cfg!(all(target_os = "linux", not(miri)));

/// Lets the system take back the whole pages inside `span`.
///
/// # Safety
///
/// The heap owns `span`, and does not need its contents.
#[inline(never)]
pub(crate) unsafe fn discard(span: Span) {
    #[cfg(all(target_os = "linux", not(miri)))]
    // SAFETY: the caller's promise, and asking for the size of a page has no preconditions.
    unsafe {
        linux::advise(span, libc::sysconf(libc::_SC_PAGESIZE) as usize, libc::MADV_DONTNEED);
    }
    let _ = span;
}

/// Calls [`discard`] on a list's spare capacity, which an allocator may keep resident even after
/// the list is freed.
pub(crate) fn discard_spare_capacity<T>(list: &mut Vec<T>) {
    let spare = list.spare_capacity_mut();
    let span = Span { len: size_of_val(spare), start: NonNull::from(spare).cast() };
    // SAFETY: the list owns that memory, and has nothing in it.
    unsafe { discard(span) };
}

/// Asks for huge pages inside `span`, for fewer page faults and TLB misses, or withdraws the
/// request. It does nothing where the system uses huge pages by default, because no advice could
/// restore that default afterwards.
#[inline(never)]
pub(crate) fn use_huge_pages(span: Span, wanted: bool) {
    #[cfg(all(target_os = "linux", not(miri)))]
    if span.len >= HUGE_PAGE && linux::huge_pages_are_opt_in() {
        let advice = if wanted { libc::MADV_HUGEPAGE } else { libc::MADV_NOHUGEPAGE };
        // SAFETY: this advice leaves the contents as they are.
        unsafe { linux::advise(span, HUGE_PAGE, advice) };
    }
    let _ = (span, wanted);
}

#[cfg(all(target_os = "linux", not(miri)))]
mod linux {
    use std::fs::File;
    use std::io::Read;
    use std::sync::LazyLock;

    use crate::span::Span;

    /// Calls `madvise` on the whole pages inside `span`. `page` is the size of a page.
    ///
    /// # Safety
    ///
    /// The caller must accept the effect of `advice` on that memory, which may be to erase it.
    pub(super) unsafe fn advise(span: Span, page: usize, advice: libc::c_int) {
        let skipped = span.start.addr().get().wrapping_neg() % page;
        let len = span.len.saturating_sub(skipped) / page * page;
        if len > 0 {
            // SAFETY: the range lies inside `span`. A failure changes nothing.
            unsafe { libc::madvise(span.start.add(skipped).as_ptr().cast(), len, advice) };
        }
    }

    pub(super) fn huge_pages_are_opt_in() -> bool {
        static ANSWER: LazyLock<bool> = LazyLock::new(|| {
            let mut modes = [0; 64];
            let file = File::open("/sys/kernel/mm/transparent_hugepage/enabled");
            let len = file.and_then(|mut file| file.read(&mut modes)).unwrap_or(0);
            // The file lists the modes, with the chosen one in brackets.
            modes[..len].windows(9).any(|mode| mode == b"[madvise]")
        });
        *ANSWER
    }
}

/// Asks the C allocator to return its free pages. Unasked, glibc returns only those at the top of
/// its heap.
pub(crate) fn trim_allocator() {
    #[cfg(all(target_os = "linux", target_env = "gnu", not(miri)))]
    // SAFETY: it has no preconditions.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Roughly where the stack is now. It grows downward.
#[inline(always)]
pub(crate) fn stack_pointer() -> usize {
    // A sanitizer may keep local variables off the stack, so read the register where possible.
    core::cfg_select! {
        miri => usize::MAX,
        target_arch = "x86_64" => {
            let at;
            // SAFETY: it only copies a register.
            unsafe {
                core::arch::asm!("mov {}, rsp", out(reg) at, options(pure, nomem, nostack, preserves_flags));
            }
            at
        }
        _ => {
            let local = 0_u8;
            (&raw const local).addr()
        }
    }
}
