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

/// The size of the system's pages, which is the least that it takes back.
pub(crate) fn page_len() -> usize {
    core::cfg_select! {
        // SAFETY: it has no preconditions.
        all(target_os = "linux", not(miri)) => unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize },
        _ => 4 << 10,
    }
}

/// Has the system take back the whole pages inside `span`, and says whether it did. It refuses
/// memory that the program has locked, for one.
///
/// # Safety
///
/// The heap owns `span`, and does not need its contents.
pub(crate) unsafe fn discard(span: Span) -> bool {
    let _ = span;
    core::cfg_select! {
        // SAFETY: the caller's promise.
        all(target_os = "linux", not(miri)) => unsafe { linux::madvise(span, libc::MADV_DONTNEED) },
        _ => false,
    }
}

/// Calls [`discard`] on a list's spare capacity, which an allocator may keep resident even after
/// the list is freed.
pub(crate) fn discard_spare_capacity<T>(list: &mut Vec<T>) {
    let spare = list.spare_capacity_mut();
    let span = Span { len: size_of_val(spare), start: NonNull::from(spare).cast() };
    // SAFETY: the list owns that memory, and has nothing in it.
    unsafe { discard(span) };
}

/// Which pages the system should back some memory with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PageSize {
    /// Fewer page faults and TLB misses.
    Huge,
    /// Short page faults, and what is discarded is not filled in again.
    Small,
}

pub(crate) use imp::{advise, can_advise, huge_pages_are_opt_in, withdraw_advice};
#[cfg(all(target_os = "linux", not(miri)))]
use linux as imp;

#[cfg(all(target_os = "linux", not(miri)))]
mod linux {
    use std::fs::File;
    use std::io::Read;
    use std::sync::LazyLock;

    use super::{PageSize, page_len};
    use crate::span::Span;

    /// The whole pages inside `span`.
    #[inline(never)]
    fn pages_in(span: Span) -> (*mut libc::c_void, usize) {
        let within_page = page_len() - 1;
        let skipped = span.start.addr().get().wrapping_neg() & within_page;
        let start = span.start.as_ptr().wrapping_add(skipped);
        (start.cast(), span.len.saturating_sub(skipped) & !within_page)
    }

    /// Calls `madvise` on the whole pages inside `span`, and says whether that succeeded.
    ///
    /// # Safety
    ///
    /// The caller must accept the effect of `advice` on that memory, which may be to erase it.
    #[inline(never)]
    pub(super) unsafe fn madvise(span: Span, advice: libc::c_int) -> bool {
        let (start, len) = pages_in(span);
        // SAFETY: the caller's promise, and the range lies inside `span`.
        len == 0 || unsafe { libc::madvise(start, len, advice) } == 0
    }

    /// Whether advice about `span` could be withdrawn again. That takes private, anonymous memory
    /// that is not locked, which is also the only kind that `MADV_FREE` accepts.
    ///
    /// # Safety
    ///
    /// The heap owns `span`, and has yet to write to it.
    pub(crate) unsafe fn can_advise(span: Span) -> bool {
        let some_page = Span { len: span.len.min(2 * page_len() - 1), ..span };
        // SAFETY: the caller's promise. The advice loses nothing that is written after it.
        unsafe { madvise(some_page, libc::MADV_FREE) }
    }

    /// Asks for pages of this size inside `span`, and says whether the system took note.
    pub(crate) fn advise(span: Span, size: PageSize) -> bool {
        let advice = match size {
            PageSize::Huge => libc::MADV_HUGEPAGE,
            PageSize::Small => libc::MADV_NOHUGEPAGE,
        };
        // SAFETY: this advice leaves the contents as they are.
        unsafe { madvise(span, advice) }
    }

    /// Discards the pages inside `span`, and the advice about them. No advice restores the system's
    /// default, so this maps new memory in their place. If it returns false the memory may be gone,
    /// and must be neither used nor freed.
    ///
    /// # Safety
    ///
    /// The heap owns `span`, and does not need its contents. [`can_advise`] has accepted it.
    pub(crate) unsafe fn withdraw_advice(span: Span) -> bool {
        let (start, len) = pages_in(span);
        let (access, kind) = (
            libc::PROT_READ | libc::PROT_WRITE,
            libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED,
        );
        // SAFETY: the caller's promise: memory of the same kind replaces pages that only it uses.
        unsafe { libc::mmap(start, len, access, kind, -1, 0) == start }
    }

    /// Whether the system uses huge pages only where it is asked to.
    pub(crate) fn huge_pages_are_opt_in() -> bool {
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

/// Other systems take no advice about pages. The functions are as unsafe as those for Linux, so
/// that their callers are the same.
#[cfg(not(all(target_os = "linux", not(miri))))]
mod imp {
    use super::{PageSize, Span};

    pub(crate) unsafe fn can_advise(_: Span) -> bool {
        false
    }

    pub(crate) fn advise(_: Span, _: PageSize) -> bool {
        false
    }

    pub(crate) unsafe fn withdraw_advice(_: Span) -> bool {
        true
    }

    pub(crate) fn huge_pages_are_opt_in() -> bool {
        false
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

/// Has the C allocator merge the small blocks that have been freed. glibc puts that off until the
/// next large request, which would take 60 ms after a million frees.
pub(crate) fn merge_freed_blocks() {
    #[cfg(all(target_os = "linux", target_env = "gnu", not(miri)))]
    // SAFETY: `free` accepts whatever `malloc` returns.
    unsafe {
        const TOO_LARGE_TO_CACHE: usize = 2 << 10;
        libc::free(core::hint::black_box(libc::malloc(TOO_LARGE_TO_CACHE)));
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
