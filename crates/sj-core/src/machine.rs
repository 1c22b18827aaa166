//! The default memory budget.

use std::fs::read_to_string;
use std::path::Path;

/// Half of what the machine and the process's control groups allow; no limit where the system
/// does not say.
pub(crate) fn default_budget() -> u64 {
    machine().into_iter().chain(control_groups()).min().map_or(u64::MAX, |bytes| bytes / 2)
}

fn machine() -> Option<u64> {
    let info = read_to_string("/proc/meminfo").ok()?;
    let kilobytes: u64 = info.strip_prefix("MemTotal:")?.split_whitespace().next()?.parse().ok()?;
    Some(kilobytes << 10)
}

/// The limits of the process's group and of those above it, in both versions of cgroups.
fn control_groups() -> Vec<u64> {
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let mut limits = Vec::new();
    for (controllers, group) in
        groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(":/"))
    {
        let (root, file) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max"),
            "memory" => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
            _ => continue,
        };
        let limit = |group| {
            read_to_string(Path::new(root).join(group).join(file)).ok()?.trim().parse::<u64>().ok()
        };
        limits.extend(Path::new(group).ancestors().filter_map(limit));
    }
    limits
}
