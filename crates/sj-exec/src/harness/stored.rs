//! Test layers in a database that has seen inserts and deletes.

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use sj_buffer::MemoryBackend;
use sj_core::Budget;
use sj_store::{
    Database, Error, Heading, IndexSpec, Intake, Layer, Packing, PoolOptions, Scratch, Selection,
};

use crate::error::Result;

const NAMES: [&str; 2] = ["left", "right"];

/// A layer for each of one or two batches, which have two attributes and a geometry, with every index
/// that serves a join. Of each the first half is loaded, a copy of a third is inserted and later
/// deleted, and the rest is inserted.
pub(super) fn stored(batches: &[&RecordBatch]) -> Result<Vec<Layer>, Error> {
    // So little memory makes several parts.
    let scratch = Scratch::new(Budget::new(200_000), std::env::temp_dir());
    let database =
        Database::with_backend("test.sj", MemoryBackend::default(), PoolOptions::pages(8))?;
    let heading = Heading::new("layer", batches[0].schema_ref().fields()[..2].into(), None);
    let fill = |intake: Intake, rows: RecordBatch| {
        intake.push(0.., &rows.columns()[..2], rows.column(2).as_binary_view()).map(|()| intake)
    };
    let indexes = Vec::from_iter(IndexSpec::named().filter_map(|(_, spec)| match spec {
        IndexSpec::RTree { .. } => Some(IndexSpec::rtree(Packing::Hilbert, 5)),
        IndexSpec::Bitmap { .. } => None,
        other => Some(other),
    }));
    let layers =
        || NAMES.into_iter().zip(batches).map(|(name, batch)| (name, batch, batch.num_rows()));
    let mut transaction = database.begin(&scratch)?;
    for (name, batch, rows) in layers() {
        let intake = fill(Intake::new(heading.clone(), &scratch), batch.slice(0, rows / 2))?;
        transaction.create_layer(name, intake, &indexes)?;
    }
    transaction.create_join_bitmap(NAMES[0], NAMES[batches.len() - 1])?;
    for (name, batch, rows) in layers() {
        for more in [batch.slice(0, rows / 3), batch.slice(rows / 2, rows - rows / 2)] {
            transaction.insert(name, fill(transaction.intake(name, heading.clone())?, more)?)?;
        }
    }
    transaction.commit()?;

    let mut transaction = database.begin(&scratch)?;
    for (name, _, rows) in layers() {
        let (layer, mut copies) = (database.read()?.layer(name)?, Vec::new());
        let is_copy = |ordinal: u32| (rows / 2..rows / 2 + rows / 3).contains(&(ordinal as usize));
        for part in 0..layer.parts().len() {
            let rows = layer.read(part, &[], Selection::All)?;
            let all = rows.ids.into_iter().zip(rows.ordinals.to_vec());
            copies.extend(all.filter(|&(_, ordinal)| is_copy(ordinal)).map(|(id, _)| id));
        }
        transaction.delete(name, copies)?;
    }
    transaction.commit()?;
    layers().map(|(name, ..)| database.read()?.layer(name)).collect()
}
