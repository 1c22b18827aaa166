//! The Histogram-based Hash Stripped Join (Fornari, Comba and Iochpe, section 2.5 and rule 5).
//!
//! `sj-histq` cuts the partitions from both quadtrees and reads their buckets. Where the paper has
//! a fixed number of strips, each partition here gets those that it needs.

use parking_lot::Mutex;
use sj_buffer::{Error, Pages};
use sj_core::Rect;
use sj_histq::{HashFile, Partition, Partitions};

use crate::sweep::{Load, capacity};
use crate::workers::{share, workers_in};
use crate::{Axis, Counters, Settings, Sink, rules};

/// For each page of buckets: its part of a quadtree, and of the plan of the partitions.
const PAGE_BYTES: u64 = 400;

/// The memory that the join needs whatever its allowance.
pub(crate) fn fixed_bytes(files: [&HashFile; 2]) -> u64 {
    (files[0].page_count() + files[1].page_count()).saturating_mul(PAGE_BYTES)
}

/// The threads, the memory of each, and the most entries in a partition.
pub(crate) fn layout(
    settings: &Settings,
    files: [&HashFile; 2],
    threads: usize,
) -> (usize, u64, u64) {
    let room = settings.room().saturating_sub(fixed_bytes(files)).max(settings.room() / 4);
    let workers = workers_in(room / 2, threads);
    // One share is for the pages that later partitions need too.
    let each = room / (workers as u64 + 1);
    let copies = files[0].copies().saturating_add(files[1].copies());
    let wanted = settings
        .tuning
        .partitions
        .map_or(rules::HASHED_PARTITION, |count| copies.div_ceil(count.max(1).into()));
    (workers, each, wanted.min(capacity(each)))
}

/// Joins two hash files partition by partition, and reads each bucket once.
///
/// Both quadtrees stay in memory, whatever the allowance: about two bytes for each entry. A number
/// of partitions in the tuning sets their greatest size; cells are square, so more are made.
pub fn hhsj<P: Pages + Sync, E: From<Error> + Send>(
    left: (&P, &HashFile),
    right: (&P, &HashFile),
    settings: &Settings,
    sink: Sink<E>,
) -> Result<Counters, E> {
    let _span = tracing::info_span!("hhsj").entered();
    let files = [left.1, right.1];
    let (workers, each, mut entries) = layout(settings, files, rayon::current_num_threads());
    let _charge = settings.scratch.budget().charge(settings.room().max(fixed_bytes(files)));
    let axis = rules::axis(settings).unwrap_or(Axis::Y);
    let is_swapped = right.1.len() < left.1.len();
    let (smaller, larger) = if is_swapped { (right, left) } else { (left, right) };
    let whole = smaller.1.directory(smaller.0)?;
    let Some(bounds) = whole.bounds() else { return Ok(Counters::default()) };
    let near = larger.1.directory_near(larger.0, &bounds)?;
    let directories = if is_swapped { (near, whole) } else { (whole, near) };
    let plan = |entries: u64| {
        let partitions =
            Partitions::new((left.0, &directories.0), (right.0, &directories.1), entries as usize);
        let count = partitions.size_hint().1.unwrap_or(usize::MAX);
        (partitions, count)
    };
    let (mut partitions, mut count) = plan(entries);
    // Far too many mean cells of large boxes, whose blocks are paired off. Larger blocks are fewer.
    let copies = left.1.copies().saturating_add(right.1.copies());
    while count as u64 > 8 * copies.div_ceil(entries.max(1))
        && entries < capacity(each)
        && settings.tuning.partitions.is_none()
    {
        entries = capacity(each).min(entries * 4);
        drop(partitions);
        (partitions, count) = plan(entries);
    }
    let (partitions, mut counters) = (Mutex::new(partitions), Counters::default());
    let worker = |_| {
        (Load::new(settings.scratch, each, axis, settings.tuning.strips, sink), Counters::default())
    };
    let mut states: Vec<_> = (0..workers).map(worker).collect();
    share(&mut states, count, |(load, part), _| {
        settings.scratch.check_cancelled()?;
        load.take(Default::default());
        let next = partitions.lock().next().transpose()?;
        let Some(Partition { left, right, region, .. }) = next else { return Ok(()) };
        let corner = |x, y| Rect { min_x: x, min_y: y, max_x: x, max_y: y };
        let owns = |x, y| region.owns(&corner(x, y), &corner(x, y));
        let mut sides = [left, right];
        for side in &mut sides {
            if settings.window.is_some() {
                side.retain(|entry| settings.admits(&entry.rect));
            }
            part.copies += side.len() as u64;
            part.dealt +=
                side.iter().filter(|entry| owns(entry.rect.min_x, entry.rect.min_y)).count() as u64;
        }
        load.take(sides);
        load.join(&owns)
    })?;
    for (load, part) in states {
        load.finish(&mut counters)?;
        (counters.dealt, counters.copies) =
            (counters.dealt + part.dealt, counters.copies + part.copies);
    }
    // A cell that is joined block by block meets its entries more than once.
    counters.dealt = counters.dealt.min(left.1.len().saturating_add(right.1.len()));
    (counters.tuning.axis, counters.tuning.partitions) = (Some(axis), u32::try_from(count).ok());
    Ok(counters)
}
