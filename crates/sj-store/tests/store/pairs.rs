//! Join bitmaps, which belong to two layers, and the index that takes only points.

use std::sync::Mutex;

use fastrand::Rng;
use sj_buffer::SimulatedBackend;
use sj_core::{Candidate, RowId};
use sj_store::{Database, Error, IndexSpec, Intake, JOIN_BITMAP, Transaction};

use crate::workload::{Row, boxes, contents, fill, heading, open, point_row, row, scratch};

fn change(
    database: &Database,
    work: impl FnOnce(&mut Transaction) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut transaction = database.begin(&scratch())?;
    work(&mut transaction)?;
    transaction.commit()
}

fn load(
    own: &mut Transaction,
    name: &str,
    rows: &[Row],
    indexes: &[IndexSpec],
) -> Result<(), Error> {
    own.create_layer(name, fill(Intake::new(heading(), &scratch()), rows)?, indexes).map(drop)
}

fn insert(own: &mut Transaction, name: &str, rows: &[Row]) -> Result<(), Error> {
    own.insert(name, fill(own.intake(name, heading())?, rows)?).map(drop)
}

/// Layers a, b and c, with the join bitmaps ab, ca and bb.
fn partnered() -> Database {
    let database = open(&SimulatedBackend::default()).unwrap();
    change(&database, |own| {
        for (name, ids) in [("a", 0..700), ("b", 1000..1500), ("c", 0..0)] {
            load(own, name, &ids.map(row).collect::<Vec<_>>(), &[])?;
        }
        [("a", "b"), ("c", "a"), ("b", "b")]
            .iter()
            .try_for_each(|(a, b)| own.create_join_bitmap(a, b))
    })
    .unwrap();
    database
}

/// Each layer's name, followed by those of its partners.
fn partners(database: &Database) -> String {
    contents(database).unwrap();
    let commit = database.read().unwrap();
    let describe = |name: String| {
        let indexes = commit.layer(&name).unwrap().indexes().into_iter();
        let mut partners: Vec<_> = indexes.filter_map(|index| index.partner).collect();
        partners.sort();
        format!("{name}:{}", partners.concat())
    };
    commit.names().into_iter().map(describe).collect::<Vec<_>>().join(" ")
}

/// Checks the join through the bitmap of two layers against nested loops.
pub(crate) fn assert_join(database: &Database, names: [&str; 2]) {
    let [left, right] = names.map(|name| database.read().unwrap().layer(name).unwrap());
    let (rights, mut expected) = (boxes(&right), Vec::new());
    for (id, own) in boxes(&left) {
        let near = rights.iter().filter(|other| other.1.intersects(&own));
        expected.extend(near.map(|other| (id, other.0)));
    }
    let (found, scratch) = (Mutex::new(Vec::new()), scratch());
    let sink = |pairs: &[Candidate]| {
        found.lock().unwrap().extend(pairs.iter().map(|pair| (pair.left, pair.right)));
        Ok::<_, sj_buffer::Error>(())
    };
    let [own, other] = [&left, &right].map(|layer| layer.level_files().unwrap());
    let (pages, settings) = (left.index_pages(), sj_levels::Settings::new(&scratch, 50_000));
    let bitmap = left.join_bitmap(&right).unwrap();
    bitmap.join(pages, (pages, &own), (pages, &other), &settings, &sink).unwrap();
    let mut found = found.into_inner().unwrap();
    [&mut found, &mut expected].into_iter().for_each(|pairs| pairs.sort());
    assert!(found == expected, "{names:?}");
}

#[test]
fn join_bitmaps_follow_every_change_to_either_layer() {
    let (database, mut random) = (partnered(), Rng::with_seed(1));
    for step in 0..45 {
        let name = ["a", "b", "c"][random.usize(..3)];
        let count = random.usize(1..600) >> (2 * random.usize(..4));
        let rows: Vec<_> = (0..count).map(|_| row(random.i64(0..1 << 30))).collect();
        let end = database.read().unwrap().layer(name).unwrap().id_end();
        let period = random.u32(2..80);
        match step % 9 {
            7 => change(&database, |own| own.create_index(name, IndexSpec::LEVELS)),
            8 => database.compact(&scratch()),
            _ if random.bool() => change(&database, |own| insert(own, name, &rows)),
            _ => change(&database, |own| {
                own.delete(name, (step..end).step_by(period as usize).map(RowId)).map(drop)
            }),
        }
        .unwrap();
        // That includes the check that each bitmap equals one built afresh.
        assert_eq!(partners(&database), "a:bc b:ab c:a");
        assert_join(&database, [["a", "b"], ["b", "a"], ["a", "c"], ["b", "b"]][step as usize % 4]);
    }
}

#[test]
fn compacting_a_layer_far_smaller_than_its_partner_keeps_their_join_bitmap() {
    for kept in [0, 1, 5] {
        let database = partnered();
        change(&database, |own| {
            insert(own, "c", &(6..12).map(row).collect::<Vec<_>>())?;
            own.delete("c", (kept..6).map(RowId)).map(drop)
        })
        .unwrap();
        database.compact(&scratch()).unwrap();
        assert_eq!(partners(&database), "a:bc b:ab c:a");
        assert_join(&database, ["c", "a"]);
    }
}

#[test]
fn a_join_bitmap_goes_with_either_layer_and_with_its_level_files() {
    type Work = fn(&mut Transaction) -> Result<(), Error>;
    let cases: [(Work, &str); 6] = [
        (|own| own.drop_layer("a"), "b:b c:"),
        (|own| own.drop_layer("b").and_then(|()| load(own, "b", &[row(6)], &[])), "a:c b: c:a"),
        (|own| own.drop_index("a", "levels"), "a: b:b c:"),
        (|own| own.drop_index("b", JOIN_BITMAP), "a:c b: c:a"),
        (|own| own.drop_join_bitmap("a", "c"), "a:b b:ab c:"),
        (|own| own.create_join_bitmap("b", "a"), "a:bc b:ab c:a"),
    ];
    for (work, expected) in cases {
        let database = partnered();
        change(&database, work).unwrap();
        assert_eq!(partners(&database), expected);
    }
}

#[test]
fn a_join_bitmap_is_not_offered_for_a_partner_that_has_changed() {
    let database = partnered();
    let layer = |name| database.read().unwrap().layer(name).unwrap();
    let old = layer("a");
    change(&database, |own| insert(own, "b", &[row(6)])).unwrap();
    assert!(old.join_bitmap(&layer("b")).is_none() && old.join_bitmap(&layer("c")).is_some());
}

#[test]
fn a_bitmap_index_refuses_the_row_that_is_no_point() {
    let database = open(&SimulatedBackend::default()).unwrap();
    let (points, mixed): (Vec<_>, Vec<_>) =
        ((0..300).map(point_row).collect(), [0, 1, 2, 6, 4].map(row).into());
    change(&database, |own| load(own, "points", &points, &[IndexSpec::BITMAP])).unwrap();
    change(&database, |own| load(own, "mixed", &mixed, &[])).unwrap();
    change(&database, |own| own.delete("mixed", [RowId(4)]).map(drop)).unwrap();
    let before = contents(&database).unwrap();
    for (refusal, row) in [
        (change(&database, |own| load(own, "new", &mixed, &[IndexSpec::BITMAP])), "5 of rows"),
        (change(&database, |own| insert(own, "points", &mixed)), "5 of rows"),
        (change(&database, |own| own.create_index("mixed", IndexSpec::BITMAP)), "4 of mixed"),
    ] {
        let message = refusal.unwrap_err().to_string();
        assert!(message.contains(&format!("row {row} is not a point")), "{message}");
    }
    assert_eq!(contents(&database).unwrap(), before);
}
