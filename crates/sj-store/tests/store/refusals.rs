use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryViewArray, Float64Array, Int32Array, StringArray, UInt64Array};
use arrow_schema::{Field, Fields};
use sj_buffer::{PageFile, Pages, PoolOptions, SimulatedBackend};
use sj_core::{CancelToken, RowId};
use sj_store::{Cause, Database, Error, Heading, IndexSpec, Intake, Transaction};

use crate::workload::{contents, fill, heading, open, row, rows_of, scratch};

fn loaded() -> SimulatedBackend {
    let disk = SimulatedBackend::default();
    let database = open(&disk).unwrap();
    let mut transaction = database.begin(&scratch()).unwrap();
    let intake = fill(Intake::new(heading(), &scratch()), &(0..50).map(row).collect::<Vec<_>>());
    transaction.create_layer("a", intake.unwrap(), &[Default::default()]).unwrap();
    transaction.commit().unwrap();
    disk
}

fn insert(
    database: &Database,
    columns: &[(&str, ArrayRef)],
    is_guessed: bool,
) -> Result<(), Error> {
    let fields =
        columns.iter().map(|(name, array)| Field::new(*name, array.data_type().clone(), true));
    let mut heading = Heading::new("new.csv", fields.collect::<Fields>(), None);
    heading.is_guessed = is_guessed;
    let mut transaction = database.begin(&scratch())?;
    let (intake, arrays): (_, Vec<_>) =
        (transaction.intake("a", heading)?, columns.iter().map(|c| c.1.clone()).collect());
    intake.push(0.., &arrays, &BinaryViewArray::new_null(2))?;
    transaction.insert("a", intake)?;
    transaction.commit()
}

#[test]
fn rows_are_converted_only_if_no_value_changes() {
    let disk = loaded();
    let (database, before) = (open(&disk).unwrap(), disk.bytes());
    let text = |values: [&str; 2]| Arc::new(StringArray::from(values.to_vec())) as ArrayRef;
    let (name, small): (_, ArrayRef) =
        (("name", text(["x", "y"])), Arc::new(Int32Array::from(vec![1, 2])));
    let refused: [(ArrayRef, bool, &str); 5] = [
        (text(["1", "2"]), false, "their column \"id\" is Utf8, and the layer's is Int64"),
        (text(["1", "007"]), true, "new.csv, row 2: column \"id\" has \"007\""),
        (Arc::new(Float64Array::from(vec![1.0, 2.5])), true, "row 2: column \"id\" has \"2.5\""),
        (Arc::new(UInt64Array::from(vec![u64::MAX, 1])), false, "row 1: column \"id\" has"),
        (Arc::new(Int32Array::from(vec![Some(1), None])), false, "row 2: column \"id\" is null"),
    ];
    for (ids, is_guessed, expected) in refused {
        let message =
            insert(&database, &[name.clone(), ("id", ids)], is_guessed).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
    let id = ("id", small.clone());
    for columns in [&[id.clone()][..], &[id.clone(), name.clone(), ("more", small.clone())]] {
        let message = insert(&database, columns, true).unwrap_err().to_string();
        assert!(message.ends_with("and the layer's are id, name"), "{message}");
    }
    let mut other_crs = heading();
    other_crs.crs = Some("EPSG:3857".parse().unwrap());
    let refusal = database.begin(&scratch()).unwrap().intake("a", other_crs).err().unwrap();
    assert!(refusal.to_string().contains("their CRS is EPSG:3857"));
    assert!(disk.bytes() == before);

    insert(&database, &[name, id.clone()], false).unwrap();
    insert(&database, &[id, ("name", small)], true).unwrap();
    assert_eq!(
        contents(&database).unwrap()["a"][50..].iter().map(|row| row.id).collect::<Vec<_>>(),
        [1, 2, 1, 2]
    );
}

#[test]
fn numbers_with_a_repeat_are_refused() {
    let database = open(&loaded()).unwrap();
    let intake = Intake::new(Heading::new("new", Fields::empty(), None), &scratch());
    intake.push([0, 0], &[], &BinaryViewArray::new_null(2)).unwrap();
    let mut transaction = database.begin(&scratch()).unwrap();
    assert!(transaction.create_layer("b", intake, &[]).is_err());
    assert!(transaction.commit().is_err());
    assert_eq!(database.read().unwrap().names(), ["a"]);
}

/// Commits a copy of the catalog with `change` applied, as another release might have written it.
fn with_catalog(disk: &SimulatedBackend, change: impl Fn(&mut [u8])) {
    let mut transaction =
        PageFile::with_backend(disk.clone(), PoolOptions::pages(8)).unwrap().begin().unwrap();
    let root = transaction.root().to_vec();
    let extent: sj_buffer::Extent = bytemuck::pod_read_unaligned(&root[8..]);
    let mut catalog = transaction.read_extent(extent, 0..extent.len()).unwrap();
    change(&mut catalog);
    transaction.free_extent(extent).unwrap();
    let extent = transaction.write_extent(&catalog).unwrap();
    transaction.commit(&[&root[..8], bytemuck::bytes_of(&extent)].concat()).unwrap();
}

fn position(bytes: &[u8], word: &[u8]) -> usize {
    bytes.windows(word.len()).position(|window| window == word).unwrap()
}

#[test]
fn an_unknown_kind_of_index_blocks_writes_and_not_reads() {
    let disk = loaded();
    with_catalog(&disk, |catalog| catalog[position(catalog, b"rtree")] = b'q');
    let database = open(&disk).unwrap();
    let layer = database.read().unwrap().layer("a").unwrap();
    assert_eq!(rows_of(&layer).unwrap(), (0..50).map(row).collect::<Vec<_>>());
    assert_eq!((&*layer.indexes()[0].kind, layer.rtree().is_none()), ("qtree", true));
    drop(layer);
    let change = |work: fn(&mut Transaction) -> _| work(&mut database.begin(&scratch()).unwrap());
    let refusals = [
        change(|transaction| transaction.intake("a", heading()).map(drop)),
        change(|transaction| transaction.delete("a", [sj_core::RowId(0)]).map(drop)),
        change(|transaction| transaction.drop_layer("a")),
        database.compact(&scratch()),
    ];
    assert!(
        refusals
            .into_iter()
            .all(|refusal| matches!(refusal.unwrap_err().cause, Cause::UnknownIndex { .. }))
    );
}

#[test]
fn a_layer_whose_index_has_an_unsound_record_is_refused() {
    let disk = loaded();
    let database = open(&disk).unwrap();
    let mut transaction = database.begin(&scratch()).unwrap();
    transaction.create_index("a", IndexSpec::LEVELS).unwrap();
    transaction.commit().unwrap();
    drop(database);
    with_catalog(&disk, |catalog| {
        let at = position(catalog, b"levels");
        catalog[at..at + 6].copy_from_slice(b"bitmap");
    });
    let refusal = open(&disk).unwrap().read().unwrap().layer("a").map(drop).unwrap_err();
    assert!(refusal.to_string().contains("has an unsound index"), "{refusal}");
}

#[test]
fn the_check_finds_an_index_of_other_rows() {
    let disk = loaded();
    let database = open(&disk).unwrap();
    let mut transaction = database.begin(&scratch()).unwrap();
    // As many rows with as many geometries, elsewhere.
    let intake = fill(Intake::new(heading(), &scratch()), &(12..62).map(row).collect::<Vec<_>>());
    transaction.create_layer("b", intake.unwrap(), &[Default::default()]).unwrap();
    transaction.commit().unwrap();
    with_catalog(&disk, |catalog| {
        let (first, rest) = catalog.split_at_mut(position(catalog, b"rtree") + 62);
        let (own, other) = (first.len() - 62, position(rest, b"rtree"));
        first[own..].swap_with_slice(&mut rest[other..][..62]);
    });
    let message = contents(&open(&disk).unwrap()).unwrap_err().to_string();
    assert!(message.ends_with("its rtree index does not match its rows"), "{message}");
}

#[test]
fn a_further_geometry_column_must_be_in_the_layers_crs() {
    let heading = |crs: &str| {
        let field = sj_rows::geometry_field("gate", Some(&crs.parse().unwrap()));
        Heading::new("rows", vec![field].into(), None)
    };
    let database = open(&SimulatedBackend::default()).unwrap();
    let mut transaction = database.begin(&scratch()).unwrap();
    transaction.create_layer("a", Intake::new(heading("EPSG:3857"), &scratch()), &[]).unwrap();
    assert!(transaction.intake("a", heading("EPSG:3857")).is_ok());
    let refusal = transaction.intake("a", heading("EPSG:25833")).err().unwrap().to_string();
    assert!(refusal.contains("column \"gate\" is in EPSG:25833"), "{refusal}");
}

#[test]
fn cancelled_work_fails_and_leaves_the_database_as_it_was() {
    let disk = loaded();
    let (database, before) = (open(&disk).unwrap(), disk.bytes());
    let assert_cancelled = |outcome: Result<(), Error>| {
        let cause = outcome.unwrap_err().cause;
        assert!(matches!(cause, Cause::Storage(sj_buffer::Error::Cancelled(_))), "{cause}");
    };
    let steps: [fn(Transaction) -> Result<(), Error>; 4] = [
        |mut transaction| transaction.create_index("a", IndexSpec::LEVELS),
        |mut transaction| transaction.create_join_bitmap("a", "a"),
        |mut transaction| transaction.delete("a", [RowId(1)]).map(drop),
        |transaction| transaction.commit(),
    ];
    for step in steps {
        let token = CancelToken::default();
        let scratch = scratch().with_cancel_token(token.clone());
        let mut transaction = database.begin(&scratch).unwrap();
        transaction.delete("a", [RowId(0)]).unwrap();
        token.cancel();
        assert_cancelled(step(transaction));
        assert_cancelled(database.compact(&scratch));
        assert_cancelled(database.read().unwrap().check(&scratch).map(drop));
        assert!(disk.bytes() == before);
    }
}
