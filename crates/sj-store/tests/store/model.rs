use std::collections::BTreeSet;

use sj_buffer::SimulatedBackend;
use sj_store::{Cause, Intake};

use crate::workload::{Model, assert_windows, contents, fill, heading, open, row, scratch, step};

#[test]
fn any_mix_of_changes_equals_plain_lists_and_leaks_no_page() {
    let mut kinds = BTreeSet::new();
    for run in 0..4 {
        let (database, mut model) = (open(&SimulatedBackend::default()).unwrap(), Model::new());
        for seed in 0..70 {
            step(&database, &mut model, 1000 * run + seed, 900).unwrap();
            assert_eq!(contents(&database).unwrap(), model, "run {run}, step {seed}");
            for (name, rows) in &model {
                let layer = database.read().unwrap().layer(name).unwrap();
                assert_eq!(layer.rows(), rows.len() as u64);
                assert_windows(&layer, rows);
                kinds.extend(layer.indexes().into_iter().map(|index| index.kind));
            }
        }
    }
    assert!(kinds.iter().eq(["bitmap", "dot", "hash", "levels", "rtree", "sjb"]));
}

#[test]
fn a_delete_among_equal_boxes_leaves_the_indexes_right() {
    let (database, scratch) =
        (open(&SimulatedBackend::default()).unwrap(), sj_store::Scratch::default());
    let intake = fill(Intake::new(heading(), &scratch), &vec![row(6); 20_000]).unwrap();
    let mut transaction = database.begin(&scratch).unwrap();
    transaction
        .create_layer("a", intake, &[sj_store::IndexSpec::rtree(sj_store::Packing::Str, 4)])
        .unwrap();
    transaction.delete("a", (0..20_000).step_by(40).map(sj_core::RowId)).unwrap();
    transaction.commit().unwrap();
    assert_eq!(contents(&database).unwrap()["a"].len(), 19_500);
}

#[test]
fn a_reader_keeps_its_commit_and_bars_compaction() {
    let (database, mut model) = (open(&SimulatedBackend::default()).unwrap(), Model::new());
    (0..4).for_each(|seed| step(&database, &mut model, seed, 900).unwrap());
    let (name, rows) =
        model.iter().map(|(name, rows)| (name.clone(), rows.clone())).next().unwrap();
    let reader = database.read().unwrap().layer(&name).unwrap();
    for seed in 4..40 {
        let outcome = step(&database, &mut model, seed, 900).map_err(|error| error.cause);
        assert!(matches!(outcome, Ok(()) | Err(Cause::Storage(sj_buffer::Error::InUse))));
    }
    assert!(database.compact(&scratch()).is_err());
    assert_ne!(model.get(&name), Some(&rows));
    assert_windows(&reader, &rows);
}

#[test]
fn compaction_leaves_a_file_no_larger_than_a_fresh_load() {
    let load = |disk: &SimulatedBackend, name, rows: &[_]| {
        let database = open(disk).unwrap();
        let mut transaction = database.begin(&scratch()).unwrap();
        let intake = fill(Intake::new(heading(), &scratch()), rows).unwrap();
        transaction.create_layer(name, intake, &[Default::default()]).unwrap();
        transaction.commit().unwrap();
    };
    let (used, fresh) = (SimulatedBackend::default(), SimulatedBackend::default());
    let rows: Vec<_> = (0..6000).map(row).collect();
    load(&used, "gone", &rows);
    load(&used, "kept", &rows[..3000]);
    load(&fresh, "kept", &rows[..3000]);
    let database = open(&used).unwrap();
    let mut transaction = database.begin(&scratch()).unwrap();
    transaction.drop_layer("gone").unwrap();
    transaction.commit().unwrap();
    database.compact(&scratch()).unwrap();
    assert_eq!(contents(&database).unwrap()["kept"], rows[..3000]);
    assert!(used.bytes().len() <= fresh.bytes().len() + 4 * 4096);
}
