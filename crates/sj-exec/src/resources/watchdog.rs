//! Keeps memory that has been freed out of a job's peak.
//!
//! An allocator keeps freed memory for reuse, which is quick and can double the resident size.
//! Having it let go at once made joins up to 80% slower, so it is asked only near the budget.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

/// Past the budget and this much of its 64 MB of grace, freed memory goes back to the system.
const GRACE_BYTES: u64 = 20 << 20;
/// No thread touches fresh memory faster, in bytes a second.
const FASTEST_GROWTH: f64 = 4e9;

/// A thread that watches the resident size until this is dropped. There is none where the system
/// does not tell that size.
pub(super) struct Watchdog(Option<(Sender<()>, JoinHandle<()>)>);

impl Watchdog {
    /// The budget comes on top of what the process holds now.
    pub(super) fn start(budget: u64, threads: usize) -> Self {
        let Ok(sizes) = File::open("/proc/self/statm") else { return Self(None) };
        let limit = budget.saturating_add(resident_bytes(&sizes).unwrap_or(0) + GRACE_BYTES);
        let (owner, dropped) = channel();
        let watch = move || {
            // mimalloc ignores the calls of a thread that has never allocated.
            drop(std::hint::black_box(Box::new(0)));
            while let Some(bytes) = resident_bytes(&sizes) {
                let room = limit.saturating_sub(bytes);
                if room == 0 {
                    release_freed_memory();
                }
                let seconds = (room as f64 / FASTEST_GROWTH / threads as f64).clamp(0.001, 1.0);
                if dropped.recv_timeout(Duration::from_secs_f64(seconds))
                    != Err(RecvTimeoutError::Timeout)
                {
                    break;
                }
            }
        };
        // Without the thread the job is the same, with a higher peak.
        Self(std::thread::Builder::new().spawn(watch).ok().map(|thread| (owner, thread)))
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        if let Some((owner, thread)) = self.0.take() {
            drop(owner);
            let _ = thread.join();
        }
    }
}

fn resident_bytes(sizes: &File) -> Option<u64> {
    let mut text = [0; 128];
    let length = sizes.read_at(&mut text, 0).ok()?;
    let pages: u64 = str::from_utf8(&text[..length]).ok()?.split(' ').nth(1)?.parse().ok()?;
    Some(pages * rustix::param::page_size() as u64)
}

#[allow(unsafe_code)]
fn release_freed_memory() {
    // SAFETY: neither takes a pointer, any thread may call them at any time, and they touch only
    // memory that is not allocated. Their crates have no safe forms of them.
    #[cfg(feature = "mimalloc")]
    unsafe {
        libmimalloc_sys::mi_collect(true)
    };
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::malloc_trim(0)
    };
}
