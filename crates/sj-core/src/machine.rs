//! The default memory budget, from what each system says of the machine and the process.

use sysinfo::{MemoryRefreshKind, System};

/// Half of what the machine has and the process is allowed; no limit where the system does not say.
pub(crate) fn default_budget() -> u64 {
    let Ok(mut system) = System::new() else { return u64::MAX };
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    let limits = process_limits(&mut system).into_iter().chain([system.total_memory()]);
    limits.filter(|&bytes| bytes > 0).min().map_or(u64::MAX, |bytes| bytes / 2)
}

/// Those of its control groups.
#[cfg(target_os = "linux")]
fn process_limits(system: &mut System) -> Vec<u64> {
    use sysinfo::{ProcessRefreshKind, ProcessesToUpdate};
    let of_process = sysinfo::get_current_pid().ok().and_then(|pid| {
        let nothing = ProcessRefreshKind::nothing().without_tasks();
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, nothing);
        system.process(pid)?.cgroup_limits()
    });
    // The root group is a container's, and binds even a process whose group has no controller.
    let groups = [of_process, system.cgroup_limits()].into_iter().flatten();
    groups.map(|group| group.total_memory).collect()
}

/// Those of its job object, by which containers and schedulers set them.
#[cfg(windows)]
#[allow(unsafe_code)]
fn process_limits(_: &mut System) -> Vec<u64> {
    use std::ptr::null_mut;
    use windows_sys::Win32::System::JobObjects::{
        JOB_OBJECT_LIMIT_JOB_MEMORY, JOB_OBJECT_LIMIT_PROCESS_MEMORY,
        JOBOBJECT_EXTENDED_LIMIT_INFORMATION, JobObjectExtendedLimitInformation,
        QueryInformationJobObject,
    };
    let mut job = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
    let (class, bytes) = (JobObjectExtendedLimitInformation, size_of_val(&job) as u32);
    // SAFETY: the structure is the one for this class. No handle means the job of this process, and
    // if there is none the call leaves the zeros.
    unsafe {
        QueryInformationJobObject(null_mut(), class, (&raw mut job).cast(), bytes, null_mut())
    };
    let limits = [
        (JOB_OBJECT_LIMIT_JOB_MEMORY, job.JobMemoryLimit),
        (JOB_OBJECT_LIMIT_PROCESS_MEMORY, job.ProcessMemoryLimit),
    ];
    let in_force =
        limits.into_iter().filter(|(flag, _)| job.BasicLimitInformation.LimitFlags & flag != 0);
    in_force.map(|(_, bytes)| bytes as u64).collect()
}

#[cfg(not(any(target_os = "linux", windows)))]
fn process_limits(_: &mut System) -> Vec<u64> {
    Vec::new()
}

#[test]
fn the_default_budget_is_a_limit() {
    assert!((32 << 20..1 << 46).contains(&default_budget()));
}
