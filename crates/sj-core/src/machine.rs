//! The default memory budget.

use sysinfo::{MemoryRefreshKind, ProcessRefreshKind, ProcessesToUpdate, System};

/// Half of what the machine and the process's control groups allow; no limit where the system
/// does not say.
pub(crate) fn default_budget() -> u64 {
    let Ok(mut system) = System::new() else { return u64::MAX };
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    let of_process = sysinfo::get_current_pid().ok().and_then(|pid| {
        let nothing = ProcessRefreshKind::nothing().without_tasks();
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, nothing);
        system.process(pid)?.cgroup_limits()
    });
    // The root group is a container's, and binds even a process whose group has no controller.
    let groups = [of_process, system.cgroup_limits()].into_iter().flatten();
    let limits = groups.map(|group| group.total_memory).chain([system.total_memory()]);
    limits.filter(|&bytes| bytes > 0).min().map_or(u64::MAX, |bytes| bytes / 2)
}
