//! The allocator.

use std::alloc::{GlobalAlloc, Layout};
use std::io::Write;

use mimalloc::MiMalloc;
use sj_exec::MEMORY_LIMITS;

/// Batches are large and short-lived. The system's allocator would hand each back to the kernel
/// and then fault its pages in again.
#[global_allocator]
static ALLOCATOR: Explaining = Explaining;

/// mimalloc, which says what to do when the system refuses it. Rust would only abort.
struct Explaining;

#[allow(unsafe_code)]
// SAFETY: each call goes to mimalloc as it came, and its answer comes back unless it is null.
unsafe impl GlobalAlloc for Explaining {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { MiMalloc.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        granted(unsafe { MiMalloc.realloc(block, layout, bytes) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}

#[inline]
fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null() { out_of_memory() } else { block }
}

/// Ends the process as a kill would, which leaves outputs and databases whole. It allocates nothing.
#[cold]
#[allow(unsafe_code)]
fn out_of_memory() -> ! {
    // The lock keeps a second thread from saying it too.
    let mut errors = std::io::stderr().lock();
    let _ = writeln!(
        errors,
        "error: the memory has run out; give a --memory well below {MEMORY_LIMITS}"
    );
    // SAFETY: it takes no pointer. `process::exit` would run handlers while other threads work.
    unsafe { libc::_exit(1) }
}
