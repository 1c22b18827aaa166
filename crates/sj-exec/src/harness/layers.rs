//! Seeded layers on a small grid, where coincidences are the rule.

use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryViewArray, Int64Array, RecordBatch};
use arrow_schema::{DataType, Field, Schema};
use fastrand::Rng;
use sj_geom::{Evaluator, Geometry, Predicate, Shape};
use sj_io::geometry_field;

use super::stored::stored;
use crate::source::Source;

#[derive(Clone)]
pub(super) struct Layer {
    geometries: Arc<[Option<Geometry>]>,
    pub(super) source: Source,
    rows: RecordBatch,
}

impl Layer {
    /// Each row's `id` is its number, and its `group` is [`group_of`] that.
    /// An empty text stands for a null.
    fn new(texts: impl IntoIterator<Item = String>) -> Self {
        let parse = |text: String| {
            (!text.is_empty()).then(|| Geometry::from_wkt(&text).expect("sound WKT"))
        };
        let geometries: Arc<[_]> = texts.into_iter().map(parse).collect();
        let schema = Arc::new(Schema::new(vec![
            Field::new("id", DataType::Int64, false),
            Field::new("group", DataType::Int64, false),
            geometry_field("geometry", None),
        ]));
        let ids: ArrayRef = Arc::new(Int64Array::from_iter_values(0..geometries.len() as i64));
        let groups = Int64Array::from_iter_values((0..geometries.len()).map(group_of));
        let wkb: BinaryViewArray =
            geometries.iter().map(|geometry| geometry.as_ref().map(Geometry::wkb)).collect();
        let all = RecordBatch::try_new(schema.clone(), vec![ids, Arc::new(groups), Arc::new(wkb)])
            .expect("arrays that fit the schema");
        // Parts of uneven sizes, one of them larger than a block.
        let cuts = [0, 1, 18, 100, 113, usize::MAX].map(|cut| cut.min(geometries.len()));
        let batches = cuts.windows(2).map(|cut| all.slice(cut[0], cut[1] - cut[0])).collect();
        let source = Source::from_batches("layer", &schema, batches).expect("a geometry column");
        Self { source, rows: all, geometries }
    }

    /// The rows of both in one database, with every kind of index.
    pub(super) fn stored_with(&self, other: &Self) -> [Source; 2] {
        let count = if self.source.is_same(&other.source) { 1 } else { 2 };
        let layers = stored(&[&self.rows, &other.rows][..count]).expect("a database in memory");
        let sources: Vec<_> = layers.into_iter().map(Source::from).collect();
        [sources[0].clone(), sources[count - 1].clone()]
    }

    pub(super) fn len(&self) -> usize {
        self.geometries.len()
    }

    pub(super) fn wkb(&self, row: usize) -> Option<&[u8]> {
        self.geometries[row].as_ref().map(Geometry::wkb)
    }

    pub(super) fn shape(&self, row: usize) -> Option<Shape<'_>> {
        self.geometries[row].as_ref()?.shape()
    }

    pub(super) fn shapes(&self) -> impl Iterator<Item = (usize, Shape<'_>)> {
        (0..self.len()).filter_map(|row| Some((row, self.shape(row)?)))
    }

    /// The rows that take part in a join with this window.
    pub(super) fn within(&self, window: Option<&Geometry>) -> Vec<bool> {
        let Some(window) = window.and_then(Geometry::shape) else { return vec![true; self.len()] };
        let (mut inside, mut evaluator) = (vec![false; self.len()], Evaluator::default());
        for (row, shape) in self.shapes() {
            inside[row] = evaluator.holds(Predicate::Intersects, shape, window);
        }
        inside
    }

    pub(super) fn unusable(&self) -> u64 {
        (self.len() - self.shapes().count()) as u64
    }
}

pub(super) fn group_of(row: usize) -> i64 {
    (row * 7 % 5) as i64
}

/// A square's ring, with `steps` edges to a side.
fn ring(x: i32, y: i32, side: i32, steps: i32) -> String {
    let position = |step: i32| {
        let (along, far) = (f64::from(step % steps * side) / f64::from(steps), f64::from(side));
        let (dx, dy) = [(along, 0.0), (far, along), (far - along, far), (0.0, far - along)]
            [(step / steps % 4) as usize];
        format!("{} {}", f64::from(x) + dx, f64::from(y) + dy)
    };
    format!("({})", (0..=4 * steps).map(position).collect::<Vec<_>>().join(", "))
}

fn any_geometry(random: &mut Rng, large: bool) -> String {
    let [x, y, u, v] = [(); 4].map(|()| random.i32(-6..6));
    let [dx, dy, side] = [-2..3, -2..3, 1..4].map(|range| random.i32(range));
    match random.u8(..24) {
        0 => ["", "POINT EMPTY", "POINT (NaN 1)", "LINESTRING (0 0, Inf 0)"][random.usize(..4)]
            .to_owned(),
        1..6 => format!("POINT ({x} {y})"),
        6 => format!("POINT Z ({x} {y} {u})"),
        7..11 => format!("LINESTRING ({x} {y}, {} {})", x + dx, y + dy),
        11 => format!("LINESTRING ({x} {y}, {} {y}, {} {})", x + side, x + dx, y + dy),
        12 => format!("MULTIPOINT ({x} {y}, {u} {v}, {x} {y})"),
        13 => format!("MULTILINESTRING (({x} {y}, {} {y}), ({u} {v}, {u} {}))", x + 1, v + 1),
        14 | 15 => format!("MULTIPOLYGON (({}), ({}))", ring(x, y, 1, 1), ring(u, v, 1, 1)),
        16 => format!("GEOMETRYCOLLECTION (POINT ({u} {v}), POLYGON ({}))", ring(x, y, side, 1)),
        17 => format!("POLYGON ({}, {})", ring(x, y, 4, 1), ring(x + 1, y + 1, 2, 1)),
        18 => format!("POLYGON (({x} {y}, {} {y}, {x} {}, {x} {y}))", x + side, y + side),
        _ => format!("POLYGON ({})", ring(x, y, side, if large && random.bool() { 8 } else { 1 })),
    }
}

fn mixed(seed: u64, rows: usize, large: bool) -> Layer {
    let (mut random, mut texts) = (Rng::with_seed(seed), Vec::<String>::new());
    for row in 0..rows {
        texts.push(if row > 0 && random.u8(..8) == 0 {
            texts[random.usize(..row)].clone()
        } else {
            any_geometry(&mut random, large)
        });
    }
    Layer::new(texts)
}

/// Pairs of layers, each with a name.
pub(super) fn cases() -> Vec<(&'static str, Layer, Layer)> {
    let repeated = |rows, text: &str| Layer::new(vec![text.to_owned(); rows]);
    let along =
        |rows: i32, step: i32| {
            Layer::new((0..rows).map(|row| {
                format!("LINESTRING ({} 3, {} 3)", row * step % 41, row * step % 41 + 2)
            }))
        };
    let square = format!("POLYGON ({})", ring(0, 0, 2, 1));
    let dust: Vec<_> = (0..400).map(|at| format!("{} {}", at % 13 - 6, at % 7 * 2 - 6)).collect();
    let lattice =
        |shape: fn(i32, i32) -> String| Layer::new((0..81).map(|at| shape(at % 9 - 4, at / 9 - 4)));
    let both = mixed(1, 130, true);
    vec![
        ("a small right side", mixed(2, 260, true), mixed(3, 50, true)),
        ("a small left side", mixed(4, 50, true), mixed(5, 260, true)),
        ("small shapes", mixed(6, 120, false), mixed(7, 120, false)),
        ("a layer and itself", both.clone(), both),
        ("equal boxes", repeated(15, &square), repeated(70, &square)),
        ("boxes on one line", along(60, 3), along(130, 7)),
        (
            "one box over everything",
            repeated(1, &format!("POLYGON ({})", ring(-20, -20, 40, 16))),
            mixed(8, 150, false),
        ),
        (
            "a row of hundreds of parts",
            mixed(11, 40, false),
            repeated(2, &format!("MULTIPOINT ({})", dust.join(", "))),
        ),
        (
            "points on a lattice",
            lattice(|x, y| format!("POINT ({x} {y})")),
            lattice(|x, y| format!("POLYGON ({})", ring(x, y, 1, 1))),
        ),
        ("no left rows", Layer::new([]), mixed(9, 30, false)),
        ("no right rows", mixed(10, 30, false), Layer::new([])),
    ]
}

/// Pairs of layers whose entries outgrow the smallest budget, each with a name.
pub(super) fn large_cases() -> Vec<(&'static str, Layer, Layer)> {
    let layer = |rows: i32, text: &dyn Fn(i32) -> String| Layer::new((0..rows).map(text));
    let square = |x, y, side| format!("POLYGON ({})", ring(x, y, side, 1));
    let point = |row: i32| format!("POINT ({} {})", row * 37 % 64 - 32, row * 11 % 63 - 32);
    let upright =
        |row: i32| format!("LINESTRING ({0} -40, {0} 40)", f64::from(row * 7 % 2503) / 32.0 - 40.0);
    vec![
        (
            "many points on tile edges",
            layer(2500, &point),
            layer(700, &|row| square(row * 5 % 64 - 32, row % 61 - 32, 1)),
        ),
        ("many equal boxes", layer(3, &|_| square(0, 0, 2)), layer(2500, &|_| square(0, 0, 2))),
        ("many boxes on one sweep line", layer(2500, &upright), layer(500, &upright)),
        (
            "many boxes under one",
            layer(400, &|row| if row == 7 { square(-99, -99, 200) } else { point(row) }),
            layer(2500, &|row| square(row * 3 % 64 - 32, row % 59 - 32, 1)),
        ),
    ]
}
