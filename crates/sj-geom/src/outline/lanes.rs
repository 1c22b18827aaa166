//! The edges of a run side by side, and the SIMD kernel that tests a segment against all of them.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use sj_core::Envelope;

use super::index::RUN_EDGES;
use super::node::Node;
use crate::coord::{Coord, Segment};
use crate::exact::UNDERFLOW;

const LANES: usize = 8;

/// The first vertex of each group of lanes. The groups overlap, as there is a vertex more than edges.
const STARTS: [usize; 3] = [0, LANES, RUN_EDGES + 1 - LANES];

pub(crate) struct RunLanes<S: Simd> {
    /// The x and the y of the vertices.
    groups: [(f64x8<S>, f64x8<S>); STARTS.len()],
    bounds: Envelope,
    /// A bit for each edge that the run has.
    used: u32,
}

#[inline(always)]
fn points<S: Simd>(simd: S, coords: &[Coord], first: usize) -> (f64x8<S>, f64x8<S>) {
    let values: [[f64; LANES]; 2] =
        bytemuck::pod_read_unaligned(bytemuck::cast_slice(&coords[first..][..LANES]));
    f64x8::load_array(simd, values[0]).deinterleave(f64x8::load_array(simd, values[1]))
}

impl<S: Simd> RunLanes<S> {
    #[inline(always)]
    pub(crate) fn new(simd: S, run: Node) -> Self {
        let (coords, mut padded) = (run.coords(), [Coord { x: 0.0, y: 0.0 }; RUN_EDGES + 1]);
        let values = coords.first_chunk().unwrap_or_else(|| {
            padded[..coords.len()].copy_from_slice(coords);
            &padded
        });
        let groups = [
            points(simd, values, STARTS[0]),
            points(simd, values, STARTS[1]),
            points(simd, values, STARTS[2]),
        ];
        Self { groups, bounds: *run.envelope(), used: (1 << run.edge_numbers().len()) - 1 }
    }

    /// A bit for each edge that meets `segment`, and for few others.
    #[inline(always)]
    pub(crate) fn meeting(&self, Segment { a, b }: Segment) -> u32 {
        let (dx, dy, bounds) = (b.x - a.x, b.y - a.y, &self.bounds);
        let (across, up) = (
            bounds.width() + (bounds.min_x - a.x).abs(),
            bounds.height() + (bounds.min_y - a.y).abs(),
        );
        let error = ((dx * up).abs() + (dy * across).abs()) * (4.0 * f64::EPSILON) + UNDERFLOW;
        // The segment is held against the edges' ends only along the axis where it is longer.
        let is_level = dx.abs() > dy.abs();
        let (from, to) = if is_level { (a.x, b.x) } else { (a.y, b.y) };
        let (low, high) = if from < to { (from, to) } else { (to, from) };
        // The vertices that are surely to its left, to its right, before it and past it.
        let mut beyond = [0; 4];
        for (&(x, y), start) in self.groups.iter().zip(STARTS) {
            let (side, along) = ((y - a.y) * dx - (x - a.x) * dy, if is_level { x } else { y });
            let masks = [
                side.simd_gt(error),
                side.simd_lt(-error),
                along.simd_lt(low),
                along.simd_gt(high),
            ];
            for (bits, mask) in beyond.iter_mut().zip(masks) {
                *bits |= (mask.to_bitmask() as u32) << start;
            }
        }
        self.used & !beyond.iter().fold(0, |apart, bits| apart | bits & bits >> 1)
    }
}
