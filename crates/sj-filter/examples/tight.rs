//! Joins two million boxes in 4 MB, in three ways.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use sj_buffer::{Error, Scratch};
use sj_core::{Entry, Rect, RowId};
use sj_filter::{Settings, issj, pbsm, sssj};

fn main() -> Result<(), Error> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut entry = |row| {
        let (x, y) = (random.f32() * 2000.0, random.f32() * 2000.0);
        Entry { rect: Rect { min_x: x, min_y: y, max_x: x + 1.0, max_y: y + 1.0 }, row: RowId(row) }
    };
    let [left, right]: [Vec<_>; 2] = [(); 2].map(|()| (0..1_000_000).map(&mut entry).collect());
    for name in ["pbsm", "sssj", "issj"] {
        let join = match name {
            "pbsm" => pbsm,
            "sssj" => sssj,
            _ => issj,
        };
        let (scratch, pairs) = (Scratch::default(), AtomicUsize::new(0));
        let counters =
            join((&left).into(), (&right).into(), &Settings::new(&scratch, 4 << 20), &|batch| {
                pairs.fetch_add(batch.len(), Relaxed);
                Ok::<(), Error>(())
            })?;
        let (comparisons, spilled) = (counters.comparisons, scratch.spilled_bytes() >> 20);
        println!(
            "{name}: {} pairs, {comparisons} comparisons, {spilled} MB spilled",
            pairs.into_inner()
        );
    }
    Ok(())
}
