//! Links paths into rings, each of which goes round one face and passes no junction twice.

use std::cmp::Ordering;
use std::ops::Range;

use super::paths::{ChainId, Path, Paths};
use super::vertex::{ValueTable, Vertex};
use crate::coord::{Coord, Segment};
use crate::error::Error;
use crate::exact::orient;

const NONE: u32 = u32::MAX;

#[derive(Clone, Debug)]
pub(super) struct Ring {
    /// The last repeats the first.
    pub(super) vertices: Range<usize>,
    /// The chain that all of it comes from, if there is one.
    pub(super) chain: Option<ChainId>,
}

#[derive(Debug, Default)]
pub(super) struct Rings {
    /// Those of the paths, and then those of the rings that have several.
    pub(super) vertices: Vec<Vertex>,
    pub(super) list: Vec<Ring>,
    /// The paths by their starts and by their ends, and anticlockwise round each.
    leaving: Vec<u32>,
    arriving: Vec<u32>,
    /// For each path: the junction at its start, and the path that follows it until it is used.
    links: Vec<(u32, u32)>,
    /// The paths of the ring in the making, and for each junction its place among them.
    trail: Vec<u32>,
    places: Vec<u32>,
}

/// Orders spokes by their starts, and then anticlockwise.
#[inline]
fn order_spokes(first: Segment, second: Segment) -> Ordering {
    let half = |spoke: Segment| spoke.a.order(spoke.b);
    first
        .a
        .order(second.a)
        .then_with(|| half(first).cmp(&half(second)))
        .then_with(|| 0.cmp(&orient(first.a, first.b, second.b)))
}

/// Cuts a path in two at each vertex that another path has too, and takes out the other optional
/// vertices and all that repeat. A path that is left with one vertex goes.
fn tidy(paths: &mut Paths, table: &mut ValueTable) {
    let Paths { vertices, list, .. } = paths;
    let mut places =
        Vec::from_iter(vertices.iter().filter(|vertex| vertex.is_met).map(|vertex| vertex.at));
    if !places.is_empty() {
        places.extend(list.iter().map(|path| vertices[path.vertices.start].at));
        places.sort_unstable_by(|a, b| a.order(*b));
    }
    let is_junction =
        |at: Coord| places.get(places.partition_point(|it| it.order(at).is_lt()) + 1) == Some(&at);
    for number in 0..list.len() {
        let Path { vertices: Range { mut start, end }, chain } = list[number];
        let mut last = start;
        for at in start + 1..end {
            let vertex = vertices[at];
            let is_junction = vertex.is_met && is_junction(vertex.at);
            if vertex.is_optional && !is_junction {
                continue;
            }
            if vertex.at == vertices[last].at {
                vertices[last] = table.merged(vertices[last], vertex);
            } else {
                last += 1;
                vertices[last] = vertex;
            }
            if is_junction {
                list.push(Path { vertices: std::mem::replace(&mut start, last)..last + 1, chain });
            }
        }
        list[number].vertices = start..last + 1;
    }
    list.retain(|path| path.vertices.len() > 1);
}

impl Rings {
    /// Replaces its rings by those of `paths`, which it takes the vertices from.
    pub(super) fn link(&mut self, paths: &mut Paths, table: &mut ValueTable) -> Result<(), Error> {
        tidy(paths, table);
        self.pair_up(paths)?;
        self.list.clear();
        std::mem::swap(&mut self.vertices, &mut paths.vertices);
        self.places.clear();
        self.places.resize(paths.list.len(), NONE);
        for first in 0..paths.list.len() {
            let mut path = first;
            while let (junction, next) = self.links[path]
                && next != NONE
            {
                // Where a face touches itself, what lies between is a ring of its own.
                if self.places[junction as usize] != NONE {
                    self.close_ring(self.places[junction as usize] as usize, paths, table);
                }
                self.places[junction as usize] = self.trail.len() as u32;
                self.trail.push(path as u32);
                self.links[path].1 = NONE;
                path = next as usize;
            }
            self.close_ring(0, paths, table);
        }
        Ok(())
    }

    /// Has each path go on with the next one clockwise, which has the same face on its left.
    fn pair_up(&mut self, paths: &Paths) -> Result<(), Error> {
        let spoke = |from: usize, to: usize| Segment {
            a: paths.vertices[from].at,
            b: paths.vertices[to].at,
        };
        let range = |path: u32| &paths.list[path as usize].vertices;
        let start = |path: u32| spoke(range(path).start, range(path).start + 1);
        let end = |path: u32| spoke(range(path).end - 1, range(path).end - 2);
        self.leaving.clear();
        self.leaving.extend(0..paths.list.len() as u32);
        self.arriving.clone_from(&self.leaving);
        self.leaving.sort_unstable_by(|&a, &b| order_spokes(start(a), start(b)));
        self.arriving.sort_unstable_by(|&a, &b| order_spokes(end(a), end(b)));
        self.links.resize(paths.list.len(), (NONE, NONE));
        let mut junction = 0;
        for leaving in self.leaving.chunk_by(|&a, &b| start(a).a == start(b).a) {
            // As many paths arrive as leave, and by turns unless rounding has tangled them.
            let (arriving, first) =
                (&self.arriving[junction..][..leaving.len()], start(leaving[0]));
            if arriving.iter().any(|&path| end(path).a != first.a) {
                return Err(Error::Unroundable);
            }
            let shift =
                if order_spokes(first, end(arriving[0])).is_lt() { 0 } else { leaving.len() - 1 };
            for (at, &path) in arriving.iter().enumerate() {
                self.links[path as usize].1 = leaving[(at + shift) % leaving.len()];
                self.links[leaving[at] as usize].0 = junction as u32;
            }
            junction += leaving.len();
        }
        Ok(())
    }

    /// Makes a ring of the trail from this place on.
    fn close_ring(&mut self, from: usize, paths: &Paths, table: &mut ValueTable) {
        let Some(&last) = self.trail.last() else { return };
        let (start, mut before) = (self.vertices.len(), &paths.list[last as usize]);
        let (mut chain, is_one_path) = (Some(before.chain), from + 1 == self.trail.len());
        for number in self.trail.drain(from..) {
            self.places[self.links[number as usize].0 as usize] = NONE;
            let path @ &Path { vertices: Range { start, end }, .. } = &paths.list[number as usize];
            let junction =
                table.merged(self.vertices[before.vertices.end - 1], self.vertices[start]);
            if is_one_path {
                (self.vertices[start], self.vertices[end - 1]) = (junction, junction);
                return self.list.push(Ring { vertices: start..end, chain });
            }
            self.vertices.push(junction);
            self.vertices.extend_from_within(start + 1..end - 1);
            (before, chain) = (path, chain.filter(|&chain| chain == path.chain));
        }
        self.vertices.push(self.vertices[start]);
        self.list.push(Ring { vertices: start..self.vertices.len(), chain });
    }

    pub(super) fn vertices_of(&self, ring: usize) -> &[Vertex] {
        &self.vertices[self.list[ring].vertices.clone()]
    }
}
