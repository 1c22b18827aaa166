//! A database of each format, as the release that made the format wrote it.

use sj_buffer::SimulatedBackend;
use sj_core::RowId;
use sj_store::{IndexSpec, Intake, Packing, Scratch, Selection};

use crate::columns::{assert_holds, every_type, scattered, store};
use crate::pairs::assert_join;
use crate::workload::{Row, assert_windows, fill, heading, open, point_row, row, rows_of, scratch};

const FORMAT_1: &[u8] = include_bytes!("format-1.sj");

fn indexes() -> [IndexSpec; 4] {
    [IndexSpec::rtree(Packing::Str, 100), IndexSpec::HASH, IndexSpec::LEVELS, IndexSpec::DOT]
}

fn points() -> Vec<Row> {
    (2000..3300).map(point_row).collect()
}

/// How that file was made. A released file is never written again; a new format gets a new one.
#[test]
#[ignore = "writes a file"]
fn write_a_database_of_the_present_format() {
    let (disk, scratch) = (SimulatedBackend::default(), Scratch::default());
    let database = open(&disk).unwrap();
    store(&database, "types", &every_type(40), &scattered(40));
    let rows: Vec<_> = (0..1400).map(row).collect();
    let mut transaction = database.begin(&scratch).unwrap();
    let intake = fill(Intake::new(heading(), &scratch), &rows[..1380]).unwrap();
    transaction.create_layer("rows", intake, &indexes()).unwrap();
    let intake = fill(Intake::new(heading(), &scratch), &points()).unwrap();
    transaction.create_layer("points", intake, &[IndexSpec::BITMAP]).unwrap();
    transaction.create_join_bitmap("rows", "points").unwrap();
    let intake = fill(transaction.intake("rows", heading()).unwrap(), &rows[1380..]).unwrap();
    transaction.insert("rows", intake).unwrap();
    transaction.commit().unwrap();
    let first =
        database.read().unwrap().layer("rows").unwrap().read(0, &[], Selection::All).unwrap();
    let deleted = first.ids.iter().zip(&first.ordinals).filter(|(_, ordinal)| **ordinal % 100 == 7);
    let mut transaction = database.begin(&scratch).unwrap();
    transaction.delete("rows", deleted.map(|(id, _)| *id).collect::<Vec<RowId>>()).unwrap();
    transaction.commit().unwrap();
    std::fs::write(format!("tests/store/format-{}.sj", sj_buffer::FORMAT), disk.bytes()).unwrap();
}

#[test]
fn all_of_format_1_is_read_and_can_be_changed() {
    let database = open(&SimulatedBackend::with_bytes(FORMAT_1.to_vec())).unwrap();
    let mut rows: Vec<Row> = (0..1400).filter(|id| id % 100 != 7).map(row).collect();
    for round in 0..2 {
        let commit = database.read().unwrap();
        commit.check(&scratch()).unwrap();
        assert_eq!(commit.names(), ["points", "rows", "types"]);
        assert_holds(&commit.layer("types").unwrap(), &every_type(40), &scattered(40));
        let layer = commit.layer("rows").unwrap();
        assert_eq!(
            (layer.attributes(), layer.crs()),
            (&heading().attributes, heading().crs.as_ref())
        );
        let specs: Vec<_> = layer.indexes().into_iter().filter_map(|index| index.spec).collect();
        assert!(indexes().iter().all(|index| specs.contains(index)));
        assert_eq!(layer.histogram().unwrap().len(), layer.hash_file().unwrap().len());
        assert_eq!(rows_of(&layer).unwrap(), rows);
        assert_windows(&layer, &rows);
        let dots = commit.layer("points").unwrap();
        assert!(dots.bitmap_index().is_some());
        assert_eq!(rows_of(&dots).unwrap(), points());
        assert_windows(&dots, &points());
        assert_join(&database, ["points", "rows"]);
        drop((commit, layer, dots));

        let mut transaction = database.begin(&scratch()).unwrap();
        rows.push(row(5000 + round));
        let intake = fill(transaction.intake("rows", heading()).unwrap(), &rows[rows.len() - 1..]);
        transaction.insert("rows", intake.unwrap()).unwrap();
        transaction.commit().unwrap();
    }
}
