//! What depends on the operating system: the memory that the process holds, and the limits that it
//! may run into.

/// What bounds the memory of a process, as a message names it.
pub const MEMORY_LIMITS: &str =
    if cfg!(unix) { "what the system and `ulimit -v` allow" } else { "what the system allows" };

/// Whether the system's error `code` says that the process has as many open files as it may.
#[cfg(unix)]
pub(crate) fn is_out_of_files(code: i32) -> bool {
    code == libc::EMFILE
}

/// A process may have millions of handles.
#[cfg(windows)]
pub(crate) fn is_out_of_files(_: i32) -> bool {
    false
}

/// A function that tells the resident size of the process in bytes, within microseconds.
#[cfg(target_os = "linux")]
pub(crate) fn resident_size() -> Option<impl Fn() -> Option<u64>> {
    let sizes = std::fs::File::open("/proc/self/statm").ok()?;
    Some(move || {
        let mut text = [0; 128];
        let length = sj_buffer::system::read_at(&sizes, &mut text, 0).ok()?;
        let pages: u64 = str::from_utf8(&text[..length]).ok()?.split(' ').nth(1)?.parse().ok()?;
        Some(pages * rustix::param::page_size() as u64)
    })
}

/// On Windows and macOS, mimalloc asks the system for it.
#[cfg(all(not(target_os = "linux"), feature = "mimalloc"))]
#[allow(unsafe_code)]
pub(crate) fn resident_size() -> Option<impl Fn() -> Option<u64>> {
    Some(|| {
        let (mut bytes, none) = (0, std::ptr::null_mut());
        // SAFETY: each pointer is to a live number, or null for one that is not wanted.
        unsafe {
            libmimalloc_sys::mi_process_info(
                none,
                none,
                none,
                &raw mut bytes,
                none,
                none,
                none,
                none,
            )
        };
        Some(bytes as u64)
    })
}

/// The system's allocator is not asked to give memory back, so the size is of no use.
#[cfg(all(not(target_os = "linux"), not(feature = "mimalloc")))]
pub(crate) fn resident_size() -> Option<fn() -> Option<u64>> {
    None
}

/// Has the allocators give back the memory that has been freed.
#[allow(unsafe_code)]
pub(crate) fn release_freed_memory() {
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
