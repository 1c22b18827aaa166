//! Keeps memory that has been freed out of a job's peak.
//!
//! An allocator keeps freed memory for reuse, which is quick and can double the resident size.
//! Having it let go at once made joins up to 80% slower, so it is asked only near the budget.

use std::ffi::c_long;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use parking_lot::Mutex;

use crate::system::{release_freed_memory, resident_size};

/// Past the budget and this much of its 64 MB of grace, freed memory goes back to the system.
const GRACE_BYTES: u64 = 16 << 20;
/// So much further, asking now and then has not kept up, and it goes back as soon as it is freed.
const URGENT_BYTES: u64 = 12 << 20;
/// No thread touches fresh memory faster, in bytes a second.
const FASTEST_GROWTH: f64 = 4e9;

/// A thread that watches the resident size until this is dropped. There is none where the system
/// does not tell that size.
pub(super) struct Watchdog(Option<(Sender<()>, JoinHandle<()>)>);

impl Watchdog {
    /// The budget comes on top of what the process holds now.
    pub(super) fn start(budget: u64, threads: usize) -> Self {
        let Some(resident_bytes) = resident_size() else { return Self(None) };
        let limit = budget.saturating_add(resident_bytes().unwrap_or(0) + GRACE_BYTES);
        let (owner, dropped) = channel();
        let watch = move || {
            // mimalloc ignores the calls of a thread that has never allocated.
            drop(std::hint::black_box(Box::new(0)));
            let mut prompt_release = None;
            while let Some(bytes) = resident_bytes() {
                let room = limit.saturating_sub(bytes);
                if room == 0 {
                    release_freed_memory();
                }
                if bytes.saturating_sub(limit) > URGENT_BYTES {
                    prompt_release.get_or_insert_with(PromptRelease::start);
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

/// While any of these lives, mimalloc keeps no freed pages.
struct PromptRelease;

/// How many there are, and the delay that the allocator had before the first.
static PROMPT_RELEASES: Mutex<(usize, c_long)> = Mutex::new((0, 0));

impl PromptRelease {
    fn start() -> Self {
        let (count, usual_delay) = &mut *PROMPT_RELEASES.lock();
        if *count == 0 {
            *usual_delay = replace_release_delay(0);
        }
        *count += 1;
        Self
    }
}

impl Drop for PromptRelease {
    fn drop(&mut self) {
        let (count, usual_delay) = &mut *PROMPT_RELEASES.lock();
        *count -= 1;
        if *count == 0 {
            replace_release_delay(*usual_delay);
        }
    }
}

#[cfg(feature = "mimalloc")]
#[allow(unsafe_code)]
fn replace_release_delay(milliseconds: c_long) -> c_long {
    /// `mi_option_purge_delay` in `mimalloc.h`, for which the crate has no name.
    const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;
    // SAFETY: an option is one word, and a thread that frees meanwhile may go by either delay.
    unsafe {
        let before = libmimalloc_sys::mi_option_get(PURGE_DELAY);
        libmimalloc_sys::mi_option_set(PURGE_DELAY, milliseconds);
        before
    }
}

/// Other allocators have no such delay.
#[cfg(not(feature = "mimalloc"))]
fn replace_release_delay(_: c_long) -> c_long {
    0
}
