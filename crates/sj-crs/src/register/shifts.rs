//! The register's shifts: between datums, and straight between two maps.

use super::table::{Cells, Table};
use crate::area::Area;

static SHIFTS: Table = Table::new(include_bytes!("shifts.tsv.gz"));
static MAP_SHIFTS: Table = Table::new(include_bytes!("map_shifts.tsv.gz"));

/// A transformation between two datums, or a chain of them that EPSG lists as one.
#[derive(Clone)]
pub(crate) struct Shift {
    pub(crate) datums: [u32; 2],
    /// In metres.
    pub(crate) accuracy: Option<f64>,
    area: u32,
    pub(crate) is_offshore: bool,
    /// Whether it is defined between geocentric or 3D CRSs.
    pub(crate) is_3d: bool,
    /// The CRSs that it is defined between, one on each datum.
    crs_codes: [u32; 2],
    steps: Cells,
}

/// What one step of a shift does.
pub(crate) enum Change {
    /// The values of `TOWGS84`.
    Helmert([f64; 7]),
    /// Degrees to add to the longitude from Greenwich, and to the latitude.
    Offsets([f64; 2]),
}

impl Shift {
    pub(crate) fn area(&self) -> Option<Area> {
        super::area(self.area)
    }

    /// The code of the CRS at its end on this datum.
    pub(crate) fn crs_on(&self, datum: u32) -> u32 {
        self.crs_codes[usize::from(self.datums[1] == datum)]
    }

    /// Each step with the datums that it is defined from and to. A chain may take one backwards.
    pub(crate) fn steps(&self) -> impl Iterator<Item = ([u32; 2], Change)> {
        let mut cells = self.steps.clone();
        std::iter::from_fn(move || {
            let mut words = cells.text().split(' ');
            let datums = [words.next()?.parse().ok()?, words.next()?.parse().ok()?];
            let values: Vec<f64> = words.flat_map(str::parse).collect();
            match values[..] {
                [east, north] => Some((datums, Change::Offsets([east, north]))),
                _ => Some((datums, Change::Helmert(values.try_into().ok()?))),
            }
        })
    }
}

/// The shifts to or from a datum, in the order in which PROJ breaks a tie.
pub(crate) fn shifts(datum: u32) -> impl Iterator<Item = Shift> {
    SHIFTS.rows().filter_map(move |(_, mut row)| {
        Some(Shift {
            datums: Some([row.number()?, row.number()?]).filter(|it| it.contains(&datum))?,
            accuracy: row.number(),
            area: row.number()?,
            is_offshore: !row.text().is_empty(),
            is_3d: !row.text().is_empty(),
            crs_codes: [row.number()?, row.number()?],
            steps: row,
        })
    })
}

/// An affine transformation from one projected CRS to another.
pub(crate) struct MapShift {
    pub(crate) codes: [u32; 2],
    /// In metres.
    pub(crate) accuracy: Option<f64>,
    pub(crate) area: Area,
    /// For x and for y: a constant, and the factors of x and y.
    pub(crate) rows: [[f64; 3]; 2],
}

/// The shifts between two projected CRSs, in either direction.
pub(crate) fn map_shifts([one, other]: [u32; 2]) -> impl Iterator<Item = MapShift> {
    MAP_SHIFTS.rows().filter_map(move |(_, mut row)| {
        let codes = [row.number()?, row.number()?];
        Some(MapShift {
            codes: Some(codes).filter(|it| *it == [one, other] || *it == [other, one])?,
            accuracy: row.number(),
            area: super::area(row.number()?)?,
            rows: [row.numbers()?, row.numbers()?],
        })
    })
}
