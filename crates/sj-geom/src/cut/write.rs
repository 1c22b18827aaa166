//! Writes the parts of a result as little-endian ISO WKB.

use super::vertex::{ValueTable, Vertex};
use crate::coord::Coord;
use crate::wkb::{Header, Kind};

pub(super) struct Writer<'a> {
    pub(super) out: &'a mut Vec<u8>,
    /// Whether positions get a Z, and whether an M.
    pub(super) ordinates: [bool; 2],
}

impl Writer<'_> {
    /// Begins the geometry that holds so many points, lines and polygons. A single part needs none.
    pub(super) fn begin_whole(&mut self, counts: [usize; 3]) {
        let kind = match counts {
            [_, 0, 0] => Kind::MultiPoint,
            [0, _, 0] => Kind::MultiLineString,
            [0, 0, _] => Kind::MultiPolygon,
            _ => Kind::GeometryCollection,
        };
        if let count @ (0 | 2..) = counts.iter().sum() {
            self.begin(kind, count);
        }
    }

    /// Begins a geometry of so many rings or parts.
    pub(super) fn begin(&mut self, kind: Kind, count: usize) {
        self.header(kind);
        self.count(count);
    }

    pub(super) fn header(&mut self, kind: Kind) {
        Header { kind, has_z: self.ordinates[0], has_m: self.ordinates[1] }.write(self.out);
    }

    pub(super) fn count(&mut self, count: usize) {
        self.out.extend((count as u32).to_le_bytes());
    }

    /// `values` gives its Z and M, if either is needed.
    #[inline]
    pub(super) fn position(&mut self, at: Coord, values: impl FnOnce() -> [f64; 2]) {
        self.out.extend_from_slice(bytemuck::bytes_of(&at));
        if self.ordinates != [false; 2] {
            for (value, _) in
                values().into_iter().zip(self.ordinates).filter(|(_, is_wanted)| *is_wanted)
            {
                self.out.extend(value.to_le_bytes());
            }
        }
    }

    /// The count and the positions of a line or a ring.
    pub(super) fn chain(&mut self, vertices: &[Vertex], table: &ValueTable) {
        self.count(vertices.len());
        vertices.iter().for_each(|vertex| self.position(vertex.at, || table.get(vertex)));
    }
}
