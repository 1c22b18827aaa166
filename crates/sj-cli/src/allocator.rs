//! The allocator.

use std::alloc::{GlobalAlloc, Layout};
use std::io::Write;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use mimalloc::MiMalloc;
use sj_exec::MEMORY_LIMITS;

use crate::system::prefer_huge_pages;

/// Batches are large and short-lived. The system's allocator would hand each back to the kernel
/// and then fault its pages in again.
#[global_allocator]
static ALLOCATOR: Explaining = Explaining;

/// A block this large is asked to lie in huge pages, which spares a fault for each 4 KB of it.
const LARGE_BYTES: usize = 1 << 20;
static HAS_ROOM: AtomicBool = AtomicBool::new(false);

/// mimalloc, which says what to do when the system refuses it. Rust would only abort.
struct Explaining;

#[allow(unsafe_code)]
// SAFETY: each call goes to mimalloc as it came, and its answer comes back unless it is null.
unsafe impl GlobalAlloc for Explaining {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { MiMalloc.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { MiMalloc.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        granted(unsafe { MiMalloc.realloc(block, layout, bytes) }, bytes)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}

#[inline]
fn granted(block: *mut u8, bytes: usize) -> *mut u8 {
    if block.is_null() {
        out_of_memory()
    } else if bytes >= LARGE_BYTES && HAS_ROOM.load(Relaxed) {
        prefer_huge_pages(block, bytes);
    }
    block
}

/// Says whether the budget is so large that a few megabytes more in huge pages do not matter.
pub(crate) fn set_has_room(has_room: bool) {
    HAS_ROOM.store(has_room, Relaxed);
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
