//! Stores a grid of wells, finds those in a window, and deletes them.

use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryViewArray, Int32Array};
use arrow_schema::{DataType, Field};
use sj_core::{Envelope, Rect};
use sj_geom::Geometry;
use sj_store::{Database, Heading, IndexSpec, Intake, PoolOptions, Scratch};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (folder, scratch) = (tempfile::tempdir()?, Scratch::default());
    let database = Database::open_or_create(folder.path().join("town.sj"), PoolOptions::default())?;

    let point = |at: i32| Geometry::from_wkt(&format!("POINT ({} {})", at % 100, at / 100));
    let points = (0..10_000).map(point).collect::<Result<Vec<_>, _>>()?;
    let depths: ArrayRef = Arc::new(Int32Array::from_iter_values((0..10_000).map(|at| at % 70)));
    let fields = vec![Field::new("depth", DataType::Int32, false)];
    let intake = Intake::new(Heading::new("survey", fields.into(), None), &scratch);
    intake.push(
        0..,
        &[depths],
        &BinaryViewArray::from_iter_values(points.iter().map(Geometry::wkb)),
    )?;
    let mut transaction = database.begin(&scratch)?;
    transaction.create_layer("wells", intake, &[IndexSpec::default()])?;
    transaction.commit()?;

    let (before, mut ids) = (database.read()?.layer("wells")?, Vec::new());
    let window = Rect::enclosing(&Envelope::new(10.0, 10.0, 19.0, 19.0));
    let tree = before.rtree().ok_or("the layer has no R-tree")?;
    tree.search(before.index_pages(), &window, |entry| ids.push(entry.row))?;
    println!("{} wells, from {} index pages", ids.len(), before.index_pages().counts().misses);

    ids.sort();
    let mut transaction = database.begin(&scratch)?;
    transaction.delete("wells", ids)?;
    transaction.commit()?;
    let after = database.read()?.layer("wells")?;
    println!("{} rows now; the earlier reader still has {}", after.rows(), before.rows());
    Ok(())
}
