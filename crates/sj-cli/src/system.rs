//! What depends on the operating system: Ctrl-C, the names of open streams, and huge pages.

use std::path::Path;

use sj_buffer::Temporary;

/// Has Ctrl-C, and the other polite requests to end, first remove the temporary files that have names.
/// The process then ends as it would have. If that cannot be arranged, it only ends.
#[cfg(unix)]
#[allow(unsafe_code)]
pub(crate) fn handle_signals() {
    use libc::{SIG_IGN, SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
    // A write past `ulimit -f` then fails with its cause, where the signal would end the process.
    // SAFETY: it installs no handler.
    unsafe { libc::signal(SIGXFSZ, SIG_IGN) };
    // One that `nohup` or a shell has set to be ignored stays so.
    // SAFETY: zeros are a valid `sigaction`, and with no new one the call only fills that in.
    let is_heeded = |&signal: &libc::c_int| unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut action);
        action.sa_sigaction != SIG_IGN
    };
    let (ready, is_ready) = std::sync::mpsc::channel::<()>();
    let _ = std::thread::Builder::new().spawn(move || {
        let heeded = [SIGHUP, SIGINT, SIGTERM].into_iter().filter(is_heeded);
        let signals = signal_hook::iterator::Signals::new(heeded);
        drop(ready);
        if let Some(signal) = signals.ok().and_then(|mut signals| signals.forever().next()) {
            Temporary::remove_all();
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
    let _ = is_ready.recv();
}

/// The same for the events of a console.
#[cfg(windows)]
#[allow(unsafe_code)]
pub(crate) fn handle_signals() {
    use windows_sys::Win32::Foundation::{STATUS_CONTROL_C_EXIT, TRUE};
    use windows_sys::Win32::System::Threading::{GetCurrentProcess, TerminateProcess};
    /// It runs on a thread of its own. The usual handler would run exit code while other threads work.
    extern "system" fn tidy_up(_event: u32) -> i32 {
        Temporary::remove_all();
        // SAFETY: neither takes a pointer.
        unsafe { TerminateProcess(GetCurrentProcess(), STATUS_CONTROL_C_EXIT as u32) }
    }
    // SAFETY: the handler has the type that is asked for, and lives as long as the process.
    unsafe { windows_sys::Win32::System::Console::SetConsoleCtrlHandler(Some(tidy_up), TRUE) };
}

/// Whether `path` names a device, a pipe, or what the process has open already. The last may stand for
/// a plain file that others write to.
#[cfg(unix)]
pub(crate) fn is_stream(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"].iter().any(|name| path.starts_with(name))
        || path.metadata().is_ok_and(|about| !about.is_file() && !about.is_dir())
}

/// Whether `path` names a device such as `NUL` or `CON`, or a pipe.
#[cfg(windows)]
pub(crate) fn is_stream(path: &Path) -> bool {
    std::path::absolute(path).is_ok_and(|path| path.to_string_lossy().starts_with(r"\\.\"))
}

/// Asks that the memory around a block be given in huge pages.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
pub(crate) fn prefer_huge_pages(block: *mut u8, bytes: usize) {
    const HUGE_BYTES: usize = 2 << 20;
    let before = block.addr() % HUGE_BYTES;
    let length = (before + bytes).next_multiple_of(HUGE_BYTES);
    // SAFETY: the advice changes no byte, and a failure leaves the pages as they are.
    unsafe { libc::madvise(block.wrapping_sub(before).cast(), length, libc::MADV_HUGEPAGE) };
}

/// Other systems have no such advice.
#[cfg(not(target_os = "linux"))]
pub(crate) fn prefer_huge_pages(_: *mut u8, _: usize) {}

/// mimalloc has Windows tell it of each start and end of a thread, by pragmas that only MSVC heeds.
/// With GCC, each thread that ends would keep its heap. This puts its two hooks where the pragmas would.
#[cfg(all(windows, target_env = "gnu"))]
#[allow(unsafe_code)]
mod allocator_hooks {
    type Hook = unsafe extern "system" fn(module: *mut u8, reason: u32, reserved: *mut u8);

    unsafe extern "C" {
        static _mi_tls_callback_pre: Hook;
        static _mi_tls_callback_post: Hook;
    }

    unsafe extern "system" fn first(module: *mut u8, reason: u32, reserved: *mut u8) {
        // SAFETY: the hook is a constant, and gets what Windows passed.
        unsafe { _mi_tls_callback_pre(module, reason, reserved) }
    }

    unsafe extern "system" fn last(module: *mut u8, reason: u32, reserved: *mut u8) {
        // SAFETY: as above.
        unsafe { _mi_tls_callback_post(module, reason, reserved) }
    }

    // Hooks run in the order of their sections' names, so the last follows Rust's thread-local destructors.
    #[used]
    #[unsafe(link_section = ".CRT$XLB")]
    static FIRST: Hook = first;
    #[used]
    #[unsafe(link_section = ".CRT$XLY")]
    static LAST: Hook = last;
}
