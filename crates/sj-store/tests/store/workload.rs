//! Seeded changes to a database, and the plain lists that it must equal after each.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{ArrayRef, BinaryViewArray, Float64Array, Int64Array, StringArray};
use arrow_cast::cast;
use arrow_schema::{DataType, Field};
use fastrand::Rng;
use sj_buffer::SimulatedBackend;
use sj_core::{Budget, Entry, Envelope, Rect, RowId};
use sj_geom::Geometry;
use sj_rows::field::mark_key;
use sj_store::{
    Database, Error, Heading, IndexSpec, Intake, Layer, Packing, PoolOptions, Scratch, Selection,
};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Row {
    pub(crate) id: i64,
    /// Whether it is stored as `id` and a half, for which the column must have been widened.
    has_half: bool,
    name: Option<String>,
    wkb: Option<Vec<u8>>,
}

/// Each layer's rows in their order.
pub(crate) type Model = BTreeMap<String, Vec<Row>>;

/// So small that sorts spill, and a load has many groups.
pub(crate) fn scratch() -> Scratch {
    Scratch::new(Budget::new(100_000), std::env::temp_dir())
}

pub(crate) fn open(disk: &SimulatedBackend) -> Result<Database, Error> {
    Database::with_backend("test.sj", disk.clone(), PoolOptions::pages(4))
}

/// The row with this id, which is the same in every release: the checked-in database holds these.
pub(crate) fn row(id: i64) -> Row {
    let (x, y) = (id * 37 % 101 - 50, id * 53 % 89 - 20);
    let text = match id % 12 {
        0 => None,
        1 => Some("POINT EMPTY".to_owned()),
        2 => Some(format!("POINT Z ({x} {y} 7)")),
        3 => Some(format!("POLYGON (({x} {y}, {} {y}, {x} {}, {x} {y}))", x + id % 30, y + 3)),
        4 | 5 => Some(format!("LINESTRING ({x} {y}, {x}.5 {})", y + 1)),
        _ => Some(format!("POINT ({x} {y})")),
    };
    let wkb = text.map(|text| Geometry::from_wkt(&text).unwrap().wkb().to_vec());
    Row { id, has_half: false, name: (id % 5 > 0).then(|| "é".repeat(id as usize % 9)), wkb }
}

pub(crate) fn heading() -> Heading {
    let fields =
        vec![Field::new("id", DataType::Int64, false), Field::new("name", DataType::Utf8, true)];
    Heading::new("rows", fields.into(), Some(sj_crs::Crs::lon_lat()))
}

/// Pushes `rows` in batches, the last first.
pub(crate) fn fill(intake: Intake, rows: &[Row]) -> Result<Intake, Error> {
    fill_with(intake, rows, |rows| {
        Arc::new(Int64Array::from_iter_values(rows.iter().map(|row| row.id)))
    })
}

fn fill_with(intake: Intake, rows: &[Row], ids: fn(&[Row]) -> ArrayRef) -> Result<Intake, Error> {
    for (number, rows) in rows.chunks(64).enumerate().rev() {
        let names = Arc::new(rows.iter().map(|row| row.name.as_ref()).collect::<StringArray>());
        let wkb: BinaryViewArray = rows.iter().map(|row| row.wkb.as_ref()).collect();
        intake.push(64 * number as u32.., &[ids(rows), names], &wkb)?;
    }
    Ok(intake)
}

/// A layer's rows with their ids, in its order.
fn read(layer: &Layer, selection: Selection) -> Result<Vec<(RowId, Row)>, Error> {
    let mut all = BTreeMap::new();
    for part in 0..layer.parts().len() {
        let rows = layer.read(part, &[1, 0], selection)?;
        let (names, ids) = (
            rows.attributes[0].as_string::<i32>(),
            cast(&rows.attributes[1], &DataType::Float64).unwrap(),
        );
        for (at, (name, wkb)) in names.iter().zip(&rows.geometry).enumerate() {
            let id = ids.as_primitive::<Float64Type>().value(at);
            let (id, has_half) = (id as i64, id.fract() == 0.5);
            let row = Row { id, has_half, name: name.map(Into::into), wkb: wkb.map(Into::into) };
            all.insert(rows.ordinals[at], (rows.ids[at], row));
        }
    }
    Ok(all.into_values().collect())
}

pub(crate) fn rows_of(layer: &Layer) -> Result<Vec<Row>, Error> {
    Ok(read(layer, Selection::All)?.into_iter().map(|(_, row)| row).collect())
}

/// All that the database holds, if it passes its own check.
pub(crate) fn contents(database: &Database) -> Result<Model, Error> {
    let commit = database.read()?;
    commit.check(&scratch())?;
    let rows = |name: String| rows_of(&commit.layer(&name)?).map(|rows| (name, rows));
    commit.names().into_iter().map(rows).collect()
}

/// Checks that the indexes and the chunks' bounds find what a scan of `rows` does.
pub(crate) fn assert_windows(layer: &Layer, rows: &[Row]) {
    for window in [Envelope::new(-9.0, 0.0, 12.0, 30.0), Envelope::new(20.0, -99.0, 99.0, 5.0)] {
        let meets = |row: &Row| {
            let own = row.wkb.as_ref().and_then(|wkb| sj_geom::wkb::inspect(wkb).unwrap().envelope);
            own.is_some_and(|own| own.intersects(&window))
        };
        let expected: Vec<_> = rows.iter().filter(|row| meets(row)).cloned().collect();
        let found = |selection| read(layer, selection).unwrap().into_iter().map(|(_, row)| row);
        let rect = Rect::enclosing(&window);
        assert_eq!(found(Selection::Near(rect)).filter(meets).collect::<Vec<_>>(), expected);
        for (kind, mut ids) in searches(layer, &window) {
            ids.sort();
            let found = read(layer, Selection::Only(&ids)).unwrap().into_iter().map(|(_, row)| row);
            assert_eq!(found.collect::<Vec<_>>(), expected, "{kind}");
        }
    }
}

/// What each of the layer's indexes finds in `window`.
fn searches(layer: &Layer, window: &Envelope) -> Vec<(&'static str, Vec<RowId>)> {
    let (pages, rect, mut all) = (layer.index_pages(), Rect::enclosing(window), Vec::new());
    if let Some(tree) = layer.rtree() {
        let mut ids = Vec::new();
        tree.search(pages, &rect, |entry| ids.push(entry.row)).unwrap();
        all.push(("rtree", ids));
    }
    if let Some(files) = layer.level_files() {
        let mut ids = Vec::new();
        let add = |_, entry: Entry| {
            ids.push(entry.row);
            Ok::<_, sj_buffer::Error>(())
        };
        files.search(pages, &[rect], add).unwrap();
        all.push(("levels", ids));
    }
    if let Some(index) = layer.dot_index() {
        let mut ids = Vec::new();
        index.search(pages, &rect, |entry| ids.push(entry.row)).unwrap();
        all.push(("dot", ids));
    }
    if let Some(index) = layer.bitmap_index() {
        // Whole numbers leave no row in doubt that is outside.
        let sets = index.workload(pages, &[*window]).search(|_| Ok::<_, sj_bitmap::Error>(()));
        all.push(("bitmap", sets.unwrap()[0].iter().map(RowId).collect()));
    }
    all
}

/// The ids and boxes of a layer's usable rows.
pub(crate) fn boxes(layer: &Layer) -> Vec<(RowId, Envelope)> {
    let rows = read(layer, Selection::All).unwrap().into_iter();
    rows.filter_map(|(id, row)| Some((id, sj_geom::wkb::envelope(&row.wkb?).unwrap()?))).collect()
}

/// As [`row`], for a layer of points.
pub(crate) fn point_row(id: i64) -> Row {
    row(if (3..6).contains(&(id % 12)) { id + 3 } else { id })
}

/// The layer that has only points.
const POINTS: &str = "p";

fn any_index(random: &mut Rng, layer: &str) -> IndexSpec {
    match random.usize(..if layer == POINTS { 10 } else { 6 }) {
        3 => IndexSpec::HASH,
        4 => IndexSpec::LEVELS,
        5 => IndexSpec::DOT,
        6.. => IndexSpec::BITMAP,
        packing => IndexSpec::rtree(
            [Packing::Str, Packing::Hilbert, Packing::RStar][packing],
            random.usize(4..40),
        ),
    }
}

/// What `insert --key id` does: in one transaction it deletes the rows that have a new row's id, and
/// inserts. Every third row is replaced, and the ids of the `new` ones need floats. A column of nulls
/// is added too, or gets another type. `model` has the change even if the database fails.
pub(crate) fn upsert(
    database: &Database,
    model: &mut Model,
    name: &str,
    new: &[Row],
) -> Result<(), Error> {
    let rows = model.get_mut(name).unwrap();
    let renamed =
        rows.iter().step_by(3).map(|row| Row { name: Some("new".to_owned()), ..row.clone() });
    let new: Vec<_> =
        renamed.chain(new.iter().map(|row| Row { has_half: true, ..row.clone() })).collect();
    let keys: BTreeSet<_> = new.iter().map(|row| (row.id, row.has_half)).collect();
    let is_replaced = |row: &Row| keys.contains(&(row.id, row.has_half));
    rows.retain(|row| !is_replaced(row));
    rows.extend(new.clone());

    let floats = Arc::new(Field::new("id", DataType::Float64, false));
    let nulls = [DataType::Null, DataType::Utf8, DataType::Int32, DataType::Boolean];
    // As a feature key, it may be missing from the rows that are inserted.
    let nulls = Arc::new(mark_key(Field::new("fid", nulls[new.len() % 4].clone(), true), false));
    let mut heading = heading();
    heading.attributes = vec![floats.clone(), heading.attributes[1].clone()].into();
    let mut transaction = database.begin(&scratch())?;
    let intake =
        fill_with(transaction.widening_intake(name, heading, &[floats, nulls])?, &new, |rows| {
            let id = |row: &Row| row.id as f64 + if row.has_half { 0.5 } else { 0.0 };
            Arc::new(Float64Array::from_iter_values(rows.iter().map(id)))
        })?;
    transaction.delete(name, ids_of(database, name, is_replaced)?)?;
    transaction.insert(name, intake)?;
    transaction.commit()
}

/// The ascending ids of the rows that are `wanted`.
fn ids_of(
    database: &Database,
    name: &str,
    wanted: impl Fn(&Row) -> bool,
) -> Result<Vec<RowId>, Error> {
    let rows = read(&database.read()?.layer(name)?, Selection::All)?.into_iter();
    let mut ids: Vec<_> = rows.filter(|(_, row)| wanted(row)).map(|(id, _)| id).collect();
    ids.sort();
    Ok(ids)
}

/// Makes one change of `most` rows at most. `model` has it even if the database fails.
pub(crate) fn step(
    database: &Database,
    model: &mut Model,
    seed: u64,
    most: usize,
) -> Result<(), Error> {
    let (mut random, scratch) = (Rng::with_seed(seed), scratch());
    let (name, choice) = (["a", "b", POINTS][random.usize(..3)], random.u8(..22));
    let count = random.usize(..=most) >> (3 * random.usize(..3));
    let any_row = if name == POINTS { point_row } else { row };
    let new: Vec<_> = (0..count).map(|_| any_row(random.i64(0..1 << 40))).collect();
    let (exists, (period, keeps)) =
        (model.contains_key(name), (random.i64(1..200), random.u8(..6) == 0));
    let is_deleted = |row: &Row| (row.id / 12 % period == 0) != keeps;
    match choice {
        _ if !exists => drop(model.insert(name.to_owned(), new.clone())),
        0..5 => model.get_mut(name).unwrap().extend(new.clone()),
        5..8 => return upsert(database, model, name, &new),
        8..15 => model.get_mut(name).unwrap().retain(|row| !is_deleted(row)),
        15 => drop(model.remove(name)),
        16 => return database.compact(&scratch),
        _ => {}
    }
    let partner = random.choice(model.keys()).cloned().unwrap_or_default();
    let mut transaction = database.begin(&scratch)?;
    match choice {
        _ if !exists => {
            let indexes = [any_index(&mut random, name), any_index(&mut random, name)];
            transaction.create_layer(
                name,
                fill(Intake::new(heading(), &scratch), &new)?,
                &indexes,
            )?;
            if choice % 2 == 0 {
                transaction.create_join_bitmap(name, &partner)?;
            }
        }
        0..5 => drop(transaction.insert(name, fill(transaction.intake(name, heading())?, &new)?)?),
        8..15 => {
            let ids = ids_of(database, name, is_deleted)?;
            assert_eq!(transaction.delete(name, ids.iter().copied())?, ids.len() as u64);
        }
        15 => transaction.drop_layer(name)?,
        20.. => {
            transaction.create_join_bitmap(name, &partner)?;
            if random.u8(..4) == 0 {
                transaction.drop_join_bitmap(&partner, name)?;
            }
        }
        _ => {
            let index = any_index(&mut random, name);
            transaction.create_index(name, index)?;
            if choice == 19 {
                transaction.drop_index(name, index.kind())?;
            }
        }
    }
    transaction.commit()
}
