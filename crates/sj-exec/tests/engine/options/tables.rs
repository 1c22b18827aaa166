//! Seeded tables, as batches and as stored layers.

use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryViewArray, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow_schema::{Field, Schema};
use fastrand::Rng;
use sj_exec::{Editor, IndexSpec, Resources, Source};
use sj_geom::{FullShape, Geometry, Shape};
use sj_io::geometry_field;

pub(crate) struct Row {
    geometry: Option<Geometry>,
    pub(crate) kind: Option<&'static str>,
    pub(crate) level: Option<i64>,
    /// The column `weight` has an eighth of it. No double holds the sum of a few.
    pub(crate) eighths: Option<i64>,
    pub(crate) label: Option<String>,
}

pub(crate) struct Table {
    pub(crate) rows: Vec<Row>,
    sources: [Source; 2],
    _folder: tempfile::TempDir,
}

/// A source of these columns and geometries, in batches of 70 rows.
pub(crate) fn source(
    columns: Vec<(&str, ArrayRef)>,
    wkb: BinaryViewArray,
    crs: Option<&str>,
) -> Source {
    let crs = crs.map(|crs| crs.parse().unwrap());
    let fields = columns.iter().map(|(name, all)| Field::new(*name, all.data_type().clone(), true));
    let schema = Arc::new(Schema::new(
        fields.chain([geometry_field("geometry", crs.as_ref())]).collect::<Vec<_>>(),
    ));
    let arrays = columns.into_iter().map(|(_, all)| all).chain([Arc::new(wkb) as ArrayRef]);
    let all = RecordBatch::try_new(schema.clone(), arrays.collect()).unwrap();
    let batches = (0..all.num_rows())
        .step_by(70)
        .map(|start| all.slice(start, 70.min(all.num_rows() - start)));
    Source::from_batches("table", &schema, batches.collect()).unwrap()
}

impl Table {
    /// Each row's `id` is its number. One in twenty has no geometry.
    pub(crate) fn new(
        rows: usize,
        crs: Option<&str>,
        random: &mut Rng,
        mut wkt: impl FnMut(&mut Rng) -> String,
    ) -> Self {
        let row = |_| Row {
            geometry: (random.u8(..20) > 0).then(|| Geometry::from_wkt(&wkt(random)).unwrap()),
            kind: [None, Some(""), Some("a"), Some("a"), Some("a rather long kind")]
                [random.usize(..5)],
            level: Some(random.i64(-1..3)).filter(|&level| level >= 0),
            eighths: (random.u8(..5) > 0).then(|| random.i64(-99..99) << random.u8(..56)),
            label: (random.u8(..5) > 0)
                .then(|| random.alphanumeric().to_string().repeat(random.usize(1..90))),
        };
        let rows: Vec<_> = (0..rows).map(row).collect();
        let weight = |row: &Row| Some(row.eighths? as f64 / 8.0);
        let columns: Vec<(_, ArrayRef)> = vec![
            ("id", Arc::new(Int64Array::from_iter_values(0..rows.len() as i64))),
            ("kind", Arc::new(StringArray::from_iter(rows.iter().map(|row| row.kind)))),
            ("level", Arc::new(Int64Array::from_iter(rows.iter().map(|row| row.level)))),
            (
                "floor",
                Arc::new(Float64Array::from_iter(rows.iter().map(|row| Some(row.level? as f64)))),
            ),
            ("weight", Arc::new(Float64Array::from_iter(rows.iter().map(weight)))),
            (
                "label",
                Arc::new(StringArray::from_iter(rows.iter().map(|row| row.label.as_deref()))),
            ),
        ];
        let plain = source(
            columns,
            rows.iter().map(|row| row.geometry.as_ref().map(Geometry::wkb)).collect(),
            crs,
        );
        let folder = tempfile::tempdir().unwrap();
        // So little memory makes several parts.
        let editor = Editor::open_or_create(
            folder.path().join("test.sj"),
            &Resources::default().memory(300_000),
        );
        editor
            .unwrap()
            .load(
                &plain,
                "layer",
                &[IndexSpec::default(), IndexSpec::HASH, IndexSpec::LEVELS, IndexSpec::DOT],
            )
            .unwrap();
        let stored = Source::open(folder.path().join("test.sj:layer")).unwrap();
        Self { rows, sources: [plain, stored], _folder: folder }
    }

    pub(crate) fn source(&self, stored: bool) -> Source {
        self.sources[usize::from(stored)].clone()
    }

    pub(crate) fn shape(&self, row: usize) -> Option<Shape<'_>> {
        self.rows[row].geometry.as_ref()?.shape()
    }

    pub(crate) fn full_shape(&self, row: usize) -> Option<FullShape<'_>> {
        self.rows[row].geometry.as_ref()?.full_shape()
    }

    /// For each row, the rows of `right` to which `measure` gives a distance.
    pub(crate) fn loops(
        &self,
        right: &Self,
        mut measure: impl FnMut([&Row; 2], Shape, Shape) -> Option<f64>,
    ) -> Vec<super::Found> {
        let mut pair = |i: usize, j: usize| {
            Some((j, measure([&self.rows[i], &right.rows[j]], self.shape(i)?, right.shape(j)?)?))
        };
        (0..self.rows.len())
            .map(|i| (0..right.rows.len()).filter_map(|j| pair(i, j)).collect())
            .collect()
    }
}

/// A box, which with no width or height is a line or a point.
pub(crate) fn rectangle([x0, y0, x1, y1]: [f64; 4]) -> String {
    match (x0 == x1, y0 == y1) {
        (true, true) => format!("POINT ({x0} {y0})"),
        (false, false) => {
            format!("POLYGON (({x0} {y0}, {x1} {y0}, {x1} {y1}, {x0} {y1}, {x0} {y0}))")
        }
        _ => format!("LINESTRING ({x0} {y0}, {x1} {y1})"),
    }
}
