//! The allocator, and the watch that keeps what it has been given back out of the peak.

use std::alloc::{GlobalAlloc, Layout};
use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::sync::mpsc::{RecvTimeoutError::Timeout, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use mimalloc::MiMalloc;

/// Batches are large and short-lived. The system's allocator would hand each back to the kernel
/// and then fault its pages in again.
#[global_allocator]
static ALLOCATOR: Explaining = Explaining;

pub(crate) const OUT_OF_MEMORY: &str =
    "the memory has run out; give a --memory well below what the system and `ulimit -v` allow";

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
    let _ = writeln!(errors, "error: {OUT_OF_MEMORY}");
    // SAFETY: it takes no pointer. `process::exit` would run handlers while other threads work.
    unsafe { libc::_exit(1) }
}

/// Past the budget and this much of its 64 MB of grace, freed memory goes back to the kernel.
const GRACE_BYTES: u64 = 28 << 20;
/// No thread touches fresh memory faster, in bytes a second.
const GROWTH: f64 = 4e9;

/// mimalloc keeps freed memory for a second, which is quick and can double the resident size.
/// Until it is dropped, this has a thread that makes it let go whenever that size is past the
/// budget. It does nothing where the system does not tell the size.
pub struct Watch(Option<(Sender<()>, JoinHandle<()>)>);

impl Watch {
    /// The budget is for the whole process.
    pub(crate) fn of_process(budget: u64, threads: usize) -> Self {
        Self::start(threads, |_| budget)
    }

    /// The budget comes on top of what the process holds now.
    pub fn of_growth(budget: u64, threads: usize) -> Self {
        Self::start(threads, |now| budget.saturating_add(now))
    }

    fn start(threads: usize, limit: impl FnOnce(u64) -> u64) -> Self {
        let Ok(sizes) = File::open("/proc/self/statm") else { return Self(None) };
        let limit = limit(resident(&sizes).unwrap_or(0)).saturating_add(GRACE_BYTES);
        let (owner, dropped) = channel();
        let watch = move || {
            // mimalloc ignores the calls of a thread that has never allocated.
            drop(std::hint::black_box(Box::new(0)));
            while let Some(bytes) = resident(&sizes) {
                let room = limit.saturating_sub(bytes);
                if room == 0 {
                    release_freed_memory();
                }
                let seconds = (room as f64 / GROWTH / threads as f64).clamp(0.001, 1.0);
                if dropped.recv_timeout(Duration::from_secs_f64(seconds)) != Err(Timeout) {
                    break;
                }
            }
        };
        // Without the thread the job is the same, with a higher peak.
        Self(std::thread::Builder::new().spawn(watch).ok().map(|thread| (owner, thread)))
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        if let Some((owner, thread)) = self.0.take() {
            drop(owner);
            let _ = thread.join();
        }
    }
}

fn resident(sizes: &File) -> Option<u64> {
    let mut text = [0; 128];
    let length = sizes.read_at(&mut text, 0).ok()?;
    let pages: u64 = str::from_utf8(&text[..length]).ok()?.split(' ').nth(1)?.parse().ok()?;
    Some(pages * rustix::param::page_size() as u64)
}

#[allow(unsafe_code)]
fn release_freed_memory() {
    // SAFETY: it takes no pointer, any thread may call it at any time, and it touches only memory
    // that is not allocated. The `mimalloc` crate has no safe form of it.
    unsafe { libmimalloc_sys::mi_collect(true) }
}
