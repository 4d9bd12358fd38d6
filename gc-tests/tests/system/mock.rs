//! This process's allocator, and its own versions of a few functions of the C library. They count,
//! and pass each call on unless a test has changed the settings here.

#![allow(unsafe_code, reason = "a global allocator, and exported names")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::{CStr, c_char, c_int, c_long, c_void};
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use gc_tests::support::MIB;

/// If it is not zero, the size of a page.
pub static PAGE: AtomicUsize = AtomicUsize::new(0);
/// Discarding fails, as it does for memory that is locked.
pub static REFUSES_TO_DISCARD: AtomicBool = AtomicBool::new(false);
/// The system is set to use huge pages always. Large allocations are marked as it would treat them.
pub static HUGE_PAGES_ALWAYS: AtomicBool = AtomicBool::new(false);

/// The bytes that have been allocated and not freed.
pub static ALLOCATED: AtomicUsize = AtomicUsize::new(0);
/// Those of them that are aligned to at most a word, which leaves out the heap's chunks.
pub static IN_RECORDS: AtomicUsize = AtomicUsize::new(0);
/// The resident bytes that have been discarded, mapped over or freed, which is what takes time.
pub static GIVEN_BACK: AtomicUsize = AtomicUsize::new(0);
/// How many times the heap has advised the system about huge pages.
pub static ADVICE: AtomicUsize = AtomicUsize::new(0);

/// The start and the length of each allocation that could have a huge page.
static LARGE: Mutex<[(usize, usize); 256]> = Mutex::new([(0, 0); 256]);
const HUGE_PAGE: usize = 2 * MIB;

fn real_page() -> usize {
    // SAFETY: it has no preconditions.
    unsafe { libc::getauxval(libc::AT_PAGESZ) as usize }
}

/// The whole pages inside a range.
fn pages_in(start: usize, len: usize, page: usize) -> std::ops::Range<usize> {
    start.next_multiple_of(page)..(start + len) / page * page
}

fn note_given_back(start: usize, len: usize) {
    let (page, mut flags) = (real_page(), [0_u8; 512]);
    let pages = pages_in(start, len, page);
    for at in pages.clone().step_by(flags.len() * page) {
        let count = flags.len().min((pages.end - at) / page);
        // SAFETY: there is a flag for each page.
        unsafe { libc::mincore(at as *mut c_void, count * page, flags.as_mut_ptr()) };
        GIVEN_BACK
            .fetch_add(flags[..count].iter().filter(|&&f| f & 1 != 0).count() * page, Relaxed);
    }
}

/// Gives the real system advice that loses no contents, for the huge pages inside a range.
fn advise_huge_pages(start: usize, len: usize, advice: c_int) {
    for at in pages_in(start, len, HUGE_PAGE).step_by(HUGE_PAGE) {
        // SAFETY: both callers' advice leaves the contents as they are.
        unsafe { libc::syscall(libc::SYS_madvise, at, HUGE_PAGE, advice) };
    }
}

/// Does at once what the kernel's daemon does in time: fills in each huge page that it may.
pub fn collapse_huge_pages() {
    for &(start, len) in LARGE.lock().unwrap().iter() {
        advise_huge_pages(start, len, libc::MADV_COLLAPSE);
    }
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: the memory is the system allocator's.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        let (start, len) = (unsafe { System.alloc(layout) }, layout.size());
        ALLOCATED.fetch_add(len, Relaxed);
        IN_RECORDS.fetch_add(if layout.align() <= 8 { len } else { 0 }, Relaxed);
        if len >= HUGE_PAGE && HUGE_PAGES_ALWAYS.load(Relaxed) {
            advise_huge_pages(start.addr(), len, libc::MADV_HUGEPAGE);
            let mut large = LARGE.lock().unwrap();
            *large.iter_mut().find(|(_, len)| *len == 0).unwrap() = (start.addr(), len);
        }
        start
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        ALLOCATED.fetch_sub(layout.size(), Relaxed);
        IN_RECORDS.fetch_sub(if layout.align() <= 8 { layout.size() } else { 0 }, Relaxed);
        note_given_back(start.addr(), layout.size());
        if layout.size() >= HUGE_PAGE {
            let mut large = LARGE.lock().unwrap();
            large.iter_mut().filter(|(at, _)| *at == start.addr()).for_each(|gone| *gone = (0, 0));
        }
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(start, layout) };
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn madvise(start: *mut c_void, len: usize, advice: c_int) -> c_int {
    let page = PAGE.load(Relaxed).max(real_page());
    let is_refused = advice == libc::MADV_DONTNEED && REFUSES_TO_DISCARD.load(Relaxed);
    if is_refused || !start.addr().is_multiple_of(page) {
        return -1;
    }
    match advice {
        libc::MADV_DONTNEED => note_given_back(start.addr(), len),
        libc::MADV_HUGEPAGE | libc::MADV_NOHUGEPAGE => _ = ADVICE.fetch_add(1, Relaxed),
        _ => {}
    }
    // SAFETY: the caller's promise, which covers whole pages.
    unsafe { libc::syscall(libc::SYS_madvise, start, len.next_multiple_of(page), advice) as c_int }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mmap(
    start: *mut c_void,
    len: usize,
    access: c_int,
    kind: c_int,
    file: c_int,
    offset: i64,
) -> *mut c_void {
    if kind & libc::MAP_FIXED != 0 {
        note_given_back(start.addr(), len);
    }
    let [access, kind, file] = [access, kind, file].map(c_long::from);
    // SAFETY: the caller's promise.
    unsafe { libc::syscall(libc::SYS_mmap, start, len, access, kind, file, offset) as *mut c_void }
}

#[unsafe(no_mangle)]
extern "C" fn sysconf(name: c_int) -> c_long {
    unsafe extern "C" {
        safe fn __sysconf(name: c_int) -> c_long;
    }
    match PAGE.load(Relaxed) {
        page @ 1.. if name == libc::_SC_PAGESIZE => page as c_long,
        _ => __sysconf(name),
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn open64(path: *const c_char, flags: c_int, mode: c_int) -> c_int {
    const SETTING: &CStr = c"/sys/kernel/mm/transparent_hugepage/enabled";
    const ALWAYS: &[u8] = b"[always] madvise never\n";
    // SAFETY: the caller's promise that `path` is a string, and `ALWAYS` is that long.
    unsafe {
        if HUGE_PAGES_ALWAYS.load(Relaxed) && CStr::from_ptr(path) == SETTING {
            let file = libc::memfd_create(c"enabled".as_ptr(), 0);
            libc::pwrite(file, ALWAYS.as_ptr().cast(), ALWAYS.len(), 0);
            return file;
        }
        libc::syscall(libc::SYS_openat, libc::AT_FDCWD, path, flags, mode) as c_int
    }
}

/// Runs `child` in a fork of this process, and says whether it returned within a minute.
pub fn succeeds_in_a_fork(child: impl FnOnce()) -> bool {
    let mut status = -1;
    // SAFETY: glibc keeps its allocator usable in the child, which ends without running the rest of
    // the parent's code.
    unsafe {
        let process = libc::fork();
        if process == 0 {
            libc::alarm(60);
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(child));
            libc::_exit(outcome.is_err().into());
        }
        libc::waitpid(process, &raw mut status, 0);
    }
    status == 0
}
