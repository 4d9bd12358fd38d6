//! The least that it takes to run under `qemu-arm`: an entry point, an allocator, and two system
//! calls.

use core::arch::asm;
use core::fmt::{self, Write};
use core::mem::MaybeUninit;
use core::panic::PanicInfo;

use linked_list_allocator::LockedHeap;

const MEMORY: usize = 64 << 10;
/// The scenarios, the heap's calls and the collector must all fit in this.
const STACK: usize = 16 << 10;
const PAINT: u32 = 0xA5A5_A5A5;

#[global_allocator]
static ALLOCATOR: LockedHeap = LockedHeap::empty();

fn exit(status: usize) -> ! {
    // SAFETY: the kernel's promise for this system call: it is `exit`, which does not return.
    unsafe { asm!("movs r7, #1", "svc 0", in("r0") status, options(noreturn)) }
}

struct Console;

impl Write for Console {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        // SAFETY: the kernel's promise for this system call: it is `write`, which only reads the
        // text. The frame pointer is restored.
        unsafe {
            asm!("push {{r7}}", "movs r7, #4", "svc 0", "pop {{r7}}", inout("r0") 1 => _, in("r1") text.as_ptr(), in("r2") text.len());
        }
        Ok(())
    }
}

#[panic_handler]
fn panic(info: &PanicInfo<'_>) -> ! {
    _ = writeln!(Console, "{info}");
    exit(1)
}

/// Runs `work`, and gives the most stack that it took.
fn measure_stack(work: fn()) -> usize {
    let top: *mut u32;
    // SAFETY: the promise that `asm!` needs: the instruction only copies a register.
    unsafe { asm!("mov {}, sp", out(reg) top) };
    // The gap leaves room for the frames of these loops.
    let words =
        || (256..4 * STACK / size_of::<u32>()).map(|depth| (depth, top.wrapping_sub(depth)));
    // SAFETY: the promise that a volatile write needs: the emulator's stack is far larger than this
    // range, and no frame is this far down it.
    words().for_each(|(_, word)| unsafe { word.write_volatile(PAINT) });
    work();
    // SAFETY: the promise that a volatile read needs: these are the words that were painted above.
    let deepest = words().rfind(|&(_, word)| unsafe { word.read_volatile() } != PAINT);
    deepest.map_or(0, |(depth, _)| depth * size_of::<u32>())
}

#[unsafe(no_mangle)]
extern "C" fn _start() -> ! {
    static mut ARENA: MaybeUninit<[u8; MEMORY]> = MaybeUninit::uninit();
    // SAFETY: the promise that `init` needs: this runs once, and nothing else uses the arena.
    unsafe { ALLOCATOR.lock().init((&raw mut ARENA).cast(), MEMORY) };
    let stack = measure_stack(|| crate::scenarios::run(|line| _ = writeln!(Console, "{line}")));
    _ = writeln!(Console, "{stack} bytes of stack");
    assert!((1..=STACK).contains(&stack));
    exit(0)
}
