//! Adds a source from outside the crate: points that are computed, and never stored.
//!
//! ```sh
//! cargo run --package sj-exec --example lattice_source -- docs/sample/districts.geojson
//! ```

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use sj_exec::rows::{self, BoxError, PartInfo, PartReader};
use sj_exec::{Aggregate, Envelope, Join, ReadOptions, Resources, Source, Writer};

/// The middles of the cells of a square grid over `extent`. Each line of cells is a part.
struct Lattice {
    extent: Envelope,
    side: u32,
}

impl Lattice {
    fn middle(&self, cell: u32, low: f64, high: f64) -> f64 {
        low + (high - low) * (f64::from(cell) + 0.5) / f64::from(self.side)
    }

    fn y(&self, line: u32) -> f64 {
        self.middle(line, self.extent.min_y, self.extent.max_y)
    }
}

impl rows::Source for Lattice {
    /// The engine makes points of columns called `x` and `y`.
    fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new(
            ["x", "y"].map(|name| Field::new(name, DataType::Float64, false)).to_vec(),
        ))
    }

    fn parts(&self) -> Vec<PartInfo> {
        let bounds = |y| Envelope::new(self.extent.min_x, y, self.extent.max_x, y);
        (0..self.side)
            .map(|line| PartInfo::new(self.side.into()).within(bounds(self.y(line))))
            .collect()
    }

    fn read(&self, part: usize, columns: &[usize], _: u64) -> Result<PartReader, BoxError> {
        let column = |&column: &usize| -> ArrayRef {
            let value = |cell| match column {
                0 => self.middle(cell, self.extent.min_x, self.extent.max_x),
                _ => self.y(part as u32),
            };
            Arc::new(Float64Array::from_iter_values((0..self.side).map(value)))
        };
        let batch = columns.iter().map(column).collect();
        Ok(Box::new(std::iter::once(Ok(batch))))
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        8 * columns.len() as u64 * u64::from(self.side).pow(2)
    }
}

/// Prints how many of a million points, over the extent of a file, each of its rows has.
fn main() -> Result<(), BoxError> {
    let shapes = Source::open(std::env::args().nth(1).ok_or("usage: lattice_source FILE")?)?;
    let extent = shapes.scan_info(&Resources::default())?.bounds.ok_or("it has no geometry")?;
    let points =
        Source::from_table("the lattice", Lattice { extent, side: 1000 }, &ReadOptions::default())?;
    let names =
        shapes.attributes().iter().map(|field| field.name().clone()).chain(["count".to_owned()]);
    let plan =
        Join::new(shapes.clone(), points).summarise([Aggregate::Count]).select(names).plan()?;
    let writer =
        Writer::csv("stdout", std::io::stdout(), plan.schema().clone(), &Default::default())?;
    plan.write(&writer)?;
    writer.finish()?;
    Ok(())
}

#[test]
fn a_window_has_the_points_of_its_cells() {
    let lattice = Lattice { extent: Envelope::new(0.0, 0.0, 100.0, 100.0), side: 100 };
    let points = Source::from_table("the lattice", lattice, &ReadOptions::default()).unwrap();
    let query = sj_exec::Query::new(points).window(Envelope::new(10.0, 20.0, 13.0, 27.0));
    assert_eq!(query.plan().unwrap().count().unwrap().rows, 3 * 7);
}
