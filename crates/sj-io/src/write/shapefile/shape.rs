//! A geometry as a record of a .shp.

use sj_geom::wkb::{self, Chain, Kind, Reader};

use crate::error::Fault;

/// What a measure is where there is none: any number below −10³⁸.
const NO_MEASURE: f64 = -1e39;

/// A geometry before it is known which ordinates the file has.
#[derive(Default)]
pub(super) struct Shape {
    pub(super) form: ShapeType,
    /// Its lines or rings, or one chain of all its points. A position is x, y, Z and M.
    chains: Vec<Chain>,
}

/// What a shape is, or all the shapes of a file.
#[derive(Clone, Copy, Default)]
pub(super) struct ShapeType {
    /// Of the parts. `None` if there are none.
    pub(super) kind: Option<Kind>,
    pub(super) is_multi: bool,
    pub(super) has_z: bool,
    pub(super) has_m: bool,
}

/// The ranges of x and y, of Z and of M.
#[derive(Clone, Copy)]
pub(super) struct Bounds([[f64; 2]; 4]);

impl Bounds {
    pub(super) const NONE: Self = Self([[f64::INFINITY, f64::NEG_INFINITY]; 4]);

    fn add(&mut self, position: [f64; 4]) {
        for (range, value) in self.0.iter_mut().zip(position) {
            *range = [range[0].min(value), range[1].max(value)];
        }
    }

    fn range(&self, axis: usize) -> [f64; 2] {
        if self.0[axis][0] <= self.0[axis][1] { self.0[axis] } else { [0.0; 2] }
    }

    /// In the order of a header: the box, and then the range of Z and that of M.
    pub(super) fn values(&self) -> [f64; 8] {
        let [x, y, z, m] = [0, 1, 2, 3].map(|axis| self.range(axis));
        [x[0], y[0], x[1], y[1], z[0], z[1], m[0], m[1]]
    }
}

fn mixed(a: Kind, b: Kind) -> Fault {
    let plural = |kind| match kind {
        Kind::Point => "points",
        Kind::LineString => "lines",
        _ => "polygons",
    };
    Fault::new(format!(
        "a Shapefile holds one type of geometry, and the rows have {} and {}; write a GeoPackage",
        plural(a),
        plural(b)
    ))
}

/// Twice the area of a ring; negative if it runs clockwise.
fn signed_area(ring: &Chain) -> f64 {
    let [x0, y0, ..] = ring[0];
    ring.windows(2)
        .map(|edge| (edge[0][0] - x0) * (edge[1][1] - y0) - (edge[1][0] - x0) * (edge[0][1] - y0))
        .sum()
}

impl Shape {
    /// A collection serves if all its parts are of one kind.
    pub(super) fn of(geometry: Option<&[u8]>) -> Result<Self, Fault> {
        let Some(bytes) = geometry else { return Ok(Self::default()) };
        let (summary, header) = (wkb::inspect(bytes)?, Reader::new(bytes).header()?);
        if !summary.is_empty && summary.envelope.is_none() {
            return Err(Fault::new(
                "a Shapefile cannot hold coordinates that are not finite; write a GeoPackage",
            ));
        }
        let (has_z, has_m) = (header.has_z, header.has_m);
        let mut shape = Self {
            form: ShapeType { kind: None, is_multi: header.kind != Kind::Point, has_z, has_m },
            chains: Vec::new(),
        };
        wkb::replace_parts(bytes, &mut Vec::new(), |kind, chains| {
            match shape.form.kind.replace(kind) {
                Some(other) if other != kind => return Err(mixed(other, kind)),
                _ => chains
                    .into_iter()
                    .enumerate()
                    .for_each(|(at, chain)| shape.add(kind, at == 0, chain)),
            }
            Ok(Vec::new())
        })?;
        Ok(if shape.form.kind.is_some() { shape } else { Self::default() })
    }

    fn add(&mut self, kind: Kind, is_shell: bool, mut chain: Chain) {
        let ShapeType { has_z, has_m, .. } = self.form;
        let or_none = |is_there: bool, value: f64| if is_there { value } else { f64::NAN };
        for position in &mut chain {
            (position[2], position[3]) =
                (or_none(has_z, position[2]), or_none(has_m, position[2 + usize::from(has_z)]));
        }
        // A shell runs clockwise, and a hole the other way.
        if kind == Kind::Polygon && (signed_area(&chain) < 0.0) != is_shell {
            chain.reverse();
        }
        match self.chains.first_mut() {
            Some(points) if kind == Kind::Point => points.extend(chain),
            _ => self.chains.push(chain),
        }
    }

    pub(super) fn positions(&self) -> usize {
        self.chains.iter().map(Vec::len).sum()
    }

    /// Appends its record's content for a file of this type, and widens `all` by its positions.
    pub(super) fn write(&self, of_file: ShapeType, all: &mut Bounds, out: &mut Vec<u8>) {
        let Some(kind) = self.form.kind else { return out.extend(0u32.to_le_bytes()) };
        let (positions, mut bounds) = (|| self.chains.iter().flatten(), Bounds::NONE);
        positions().for_each(|&position| bounds.add(position));
        positions().for_each(|&position| all.add(position));
        let (is_point, limits) = (kind == Kind::Point && !of_file.is_multi, bounds.values());
        let push = |values: &[f64], out: &mut Vec<u8>| {
            values.iter().for_each(|value| out.extend(value.to_le_bytes()))
        };
        let count = |count: usize, out: &mut Vec<u8>| out.extend((count as u32).to_le_bytes());
        out.extend(of_file.code().to_le_bytes());
        if !is_point {
            push(&limits[..4], out);
            let lines = if kind == Kind::Point { &[][..] } else { &self.chains };
            (kind != Kind::Point).then(|| count(lines.len(), out));
            count(self.positions(), out);
            lines.iter().fold(0, |start, chain| {
                count(start, out);
                start + chain.len()
            });
        }
        positions().for_each(|position| push(&position[..2], out));
        for (axis, is_there, absent) in [(2, of_file.has_z, 0.0), (3, of_file.has_m, NO_MEASURE)] {
            if is_there {
                (!is_point).then(|| push(&limits[2 * axis..][..2], out));
                positions().for_each(|position| {
                    push(&[if position[axis].is_nan() { absent } else { position[axis] }], out)
                });
            }
        }
    }
}

impl ShapeType {
    /// Widens it to hold shapes of the `other` type too.
    pub(super) fn add(&mut self, other: Self) -> Result<(), Fault> {
        if let Some((a, b)) = self.kind.zip(other.kind).filter(|(a, b)| a != b) {
            return Err(mixed(a, b));
        }
        (self.kind, self.is_multi) = (self.kind.or(other.kind), self.is_multi | other.is_multi);
        (self.has_z, self.has_m) = (self.has_z | other.has_z, self.has_m | other.has_m);
        Ok(())
    }

    /// Its number in the format.
    pub(super) fn code(self) -> u32 {
        let plane = match self.kind {
            None => return 0,
            Some(Kind::Point) if self.is_multi => 8,
            Some(Kind::Point) => 1,
            Some(Kind::LineString) => 3,
            Some(_) => 5,
        };
        plane + if self.has_z { 10 } else { 20 * u32::from(self.has_m) }
    }
}
