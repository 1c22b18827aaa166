//! Adds a join algorithm from outside the crate, checks it with the harness, and runs it.
//!
//! ```sh
//! cargo run --package sj-exec --features harness --example grid_operator -- LEFT RIGHT
//! ```

use std::collections::HashMap;

use sj_exec::operator::{Cost, Declined, FilterOperator, Job, Outlook, Rect, Registry};
use sj_exec::{Error, Join, Side, Source, harness};

/// Holds the right source in the cells of a uniform grid, and looks each left box up there.
struct Grid;

/// The cells along each side.
const CELLS: f32 = 64.0;

/// The cells that `rect` touches. The outermost ones reach as far as any box does.
fn cells(rect: &Rect, extent: &Rect) -> impl Iterator<Item = (u8, u8)> + use<> {
    let along = |value: f32, low: f32, high: f32| {
        ((value - low) / (high - low) * CELLS).clamp(0.0, CELLS - 1.0) as u8
    };
    let [x0, x1] = [rect.min_x, rect.max_x].map(|x| along(x, extent.min_x, extent.max_x));
    let [y0, y1] = [rect.min_y, rect.max_y].map(|y| along(y, extent.min_y, extent.max_y));
    (x0..=x1).flat_map(move |x| (y0..=y1).map(move |y| (x, y)))
}

impl FilterOperator for Grid {
    fn name(&self) -> &str {
        "grid"
    }

    fn estimate(&self, outlook: &Outlook) -> Result<Cost, Declined> {
        if 2 * outlook.bytes(Side::Right) > outlook.memory() {
            return Err(Declined::because("the right source does not fit in memory"));
        }
        let [left, right] = [Side::Left, Side::Right].map(|side| outlook.rows(side) as f64);
        let tests = left * right / f64::from(CELLS * CELLS);
        Ok(Cost::seconds((left + right) * 30e-9 + tests * 1e-9).holding(Side::Right))
    }

    fn run(&self, job: &Job) -> Result<(), Error> {
        let (held, rights) = job.hold(Side::Right)?;
        let Some(extent) = rights.iter().map(|entry| entry.rect).reduce(|a, b| a.union(&b)) else {
            return Ok(());
        };
        let copies: usize = rights.iter().map(|entry| cells(&entry.rect, &extent).count()).sum();
        let _charge = job.budget().reserve((copies * size_of::<usize>()) as u64)?;
        job.count_replicated(rights.len() as u64, copies as u64);
        let mut grid = HashMap::<_, Vec<_>>::new();
        for entry in &rights {
            cells(&entry.rect, &extent).for_each(|cell| grid.entry(cell).or_default().push(entry));
        }
        // A pair in several cells is offered several times, which does no harm.
        job.stream(&held, |lefts, partners| {
            lefts.iter().try_for_each(|left| {
                let near = cells(&left.rect, &extent).filter_map(|cell| grid.get(&cell)).flatten();
                let meeting = near.filter(|right| right.rect.intersects(&left.rect));
                partners.offer(meeting.map(|right| (left.row, right.row)))
            })
        })
    }
}

fn main() -> Result<(), Error> {
    let registry = Registry::default().with_filter(Grid);
    println!("{} joins equal nested loops", harness::check(&registry, "grid").joins);
    if let [left, right] = &std::env::args().skip(1).collect::<Vec<_>>()[..] {
        let join = Join::new(Source::open(left)?, Source::open(right)?).registry(registry);
        let report = join.algorithm("grid").plan()?.count()?;
        println!("{} pairs, with {:.2} copies of each right box", report.rows, report.replication);
    }
    Ok(())
}

#[test]
fn the_grid_passes_the_harness() {
    assert!(harness::check(&Registry::default().with_filter(Grid), "grid").joins > 500);
}
