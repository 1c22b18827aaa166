//! All that files do differently on Unix and on Windows. Both modules have the same items.
//!
//! | Item | What it does |
//! | --- | --- |
//! | `read_at`, `read_exact_at`, `write_all_at` | I/O at a position. On Windows it moves the handle's own position too, so do not mix the two kinds. |
//! | `sync`, `sync_name` | Return once a file's bytes, or its new name, would survive a power cut. |
//! | `Locks` | Shared and exclusive locks on single bytes, which tell any two handles apart and end with their process. |
//! | `Draft` | A file that gets its name later, and is gone if it never does. |
//! | `check_name`, `check_writable`, `check_replaceable` | Fail with the cause for which an output could not be written. |

#[cfg_attr(unix, path = "unix/mod.rs")]
#[cfg_attr(windows, path = "windows/mod.rs")]
mod native;

pub use native::*;

pub(crate) fn write_protected() -> std::io::Error {
    let cause = "it is write-protected; make it writable, or write to another file";
    std::io::Error::new(std::io::ErrorKind::PermissionDenied, cause)
}
