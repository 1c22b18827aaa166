//! Which rings of a shape are shells, and which holes each has.
//!
//! A shell runs clockwise, and a hole belongs to the smallest shell around it. A hole in no shell
//! is a shell itself. Where that shows the directions to mean nothing, nesting decides, as in GDAL.

use std::cell::OnceCell;

use sj_core::{Entry, Envelope, Rect, RowId};
use sj_geom::wkb::{Header, Kind};
use sj_geom::{Evaluator, Geometry, Predicate};
use sj_rtree::PackedTree;

use crate::read::records::push_count;

struct Ring<'a> {
    xy: &'a [[u8; 16]],
    envelope: Envelope,
    /// Twice its area; negative if it runs clockwise.
    area: f64,
    /// Made when a point is first tested against it.
    polygon: OnceCell<Option<Box<Geometry>>>,
}

fn point(bytes: &[u8; 16]) -> [f64; 2] {
    bytemuck::cast(*bytes)
}

impl<'a> Ring<'a> {
    fn new(xy: &'a [[u8; 16]]) -> Self {
        let [x0, y0] = point(&xy[0]);
        let (mut envelope, mut area, mut last) = (Envelope::point(x0, y0), 0.0, (0.0, 0.0));
        for [x, y] in xy.iter().map(point) {
            // From the first position, so that a small ring far from the origin keeps its sign.
            let next = (x - x0, y - y0);
            (area, last) = (area + last.0 * next.1 - next.0 * last.1, next);
            envelope = envelope.union(&Envelope::point(x, y));
        }
        Self { xy, envelope, area, polygon: OnceCell::new() }
    }

    fn is_clockwise(&self) -> bool {
        self.area < 0.0
    }

    /// Whether `inner` lies inside this ring, by its first position that is not on this ring.
    fn surrounds(&self, inner: &Self, evaluator: &mut Evaluator) -> bool {
        let geometry = |kind: Kind, counts: &[usize], xy: &[u8]| {
            let mut wkb = Vec::with_capacity(13 + xy.len());
            Header::xy(kind).write(&mut wkb);
            counts.iter().for_each(|&count| push_count(count, &mut wkb));
            wkb.extend_from_slice(xy);
            Geometry::from_wkb(wkb).ok()
        };
        let made =
            || geometry(Kind::Polygon, &[1, self.xy.len()], self.xy.as_flattened()).map(Box::new);
        let Some(polygon) =
            self.polygon.get_or_init(made).as_ref().and_then(|polygon| polygon.shape())
        else {
            return false;
        };
        let verdict = inner.xy.iter().find_map(|xy| {
            let position = geometry(Kind::Point, &[], xy)?;
            let position = position.shape()?;
            match evaluator.holds(Predicate::Within, position, polygon) {
                true => Some(true),
                false => {
                    (!evaluator.holds(Predicate::Intersects, position, polygon)).then_some(false)
                }
            }
        });
        verdict.unwrap_or(true)
    }
}

/// For each ring that is `inner`, the smallest `outer` one around it.
fn parents(
    rings: &[Ring],
    inner: fn(&Ring) -> bool,
    outer: fn(&Ring) -> bool,
) -> Vec<Option<usize>> {
    let is_sound = |ring: &Ring| ring.area.is_finite() && !ring.envelope.is_empty();
    let entries = rings.iter().zip(0..).filter(|(ring, _)| outer(ring) && is_sound(ring));
    let entries =
        entries.map(|(ring, at)| Entry { rect: Rect::enclosing(&ring.envelope), row: RowId(at) });
    let (tree, mut evaluator, mut around) =
        (PackedTree::build(entries.collect()), Evaluator::default(), Vec::new());
    let parent = |ring: &Ring| {
        (inner(ring) && is_sound(ring)).then_some(())?;
        around.clear();
        let corner = Envelope::point(ring.envelope.min_x, ring.envelope.min_y);
        tree.search(&Rect::enclosing(&corner), |row| {
            let other = &rings[row.index()];
            if other.area.abs() > ring.area.abs() && other.envelope.covers(&ring.envelope) {
                around.push(row.index());
            }
        });
        around.sort_unstable_by(|&a, &b| {
            rings[a].area.abs().total_cmp(&rings[b].area.abs()).then(a.cmp(&b))
        });
        around.iter().copied().find(|&other| rings[other].surrounds(ring, &mut evaluator))
    };
    rings.iter().map(parent).collect()
}

/// Each ring's shell if it is a hole, when every other level of nesting is of holes.
fn by_nesting(rings: &[Ring]) -> Vec<Option<usize>> {
    let mut shells = parents(rings, |_| true, |_| true);
    let mut largest_first = Vec::from_iter(0..rings.len());
    largest_first.sort_unstable_by(|&a, &b| rings[b].area.abs().total_cmp(&rings[a].area.abs()));
    for ring in largest_first {
        shells[ring] = shells[ring].filter(|&parent| shells[parent].is_none());
    }
    shells
}

/// Each ring's shell if it is a hole: by direction where that is consistent, or else by nesting.
fn shells(rings: &[Ring]) -> Vec<Option<usize>> {
    let clockwise = || (0..rings.len()).filter(|&ring| rings[ring].is_clockwise());
    let (first, count) = (&rings[0], clockwise().count());
    let is_in_first = |ring: &Ring| first.envelope.covers(&ring.envelope);
    match (count, clockwise().next()) {
        _ if count == rings.len() => vec![None; count],
        (0, _)
            if rings[1..].iter().all(|ring| {
                is_in_first(ring) && first.surrounds(ring, &mut Evaluator::default())
            }) =>
        {
            vec![None; rings.len()]
        }
        (0, _) => by_nesting(rings),
        (1, Some(shell)) => {
            // A hole may stray a little over its only shell, and is still its hole.
            let outer = &rings[shell];
            let mut evaluator = Evaluator::default();
            let mut is_hole = |ring: &Ring| {
                ring.area.abs() < outer.area.abs()
                    && outer.envelope.intersects(&ring.envelope)
                    && ring
                        .xy
                        .chunks(ring.xy.len().div_ceil(4))
                        .any(|xy| outer.surrounds(&Ring::new(&xy[..1]), &mut evaluator))
            };
            match (0..rings.len()).all(|ring| ring == shell || is_hole(&rings[ring])) {
                true => (0..rings.len()).map(|ring| (ring != shell).then_some(shell)).collect(),
                false => by_nesting(rings),
            }
        }
        _ => parents(rings, |ring| !ring.is_clockwise(), |ring| ring.is_clockwise()),
    }
}

/// The polygons that these rings make, each as the numbers of its shell and its holes. There are
/// several rings, and none is empty.
pub(super) fn polygons<'a>(rings: impl Iterator<Item = &'a [[u8; 16]]>) -> Vec<Vec<usize>> {
    let shells = shells(&Vec::from_iter(rings.map(Ring::new)));
    let start =
        |(ring, shell): (usize, &Option<usize>)| Vec::from_iter(shell.is_none().then_some(ring));
    let mut polygons: Vec<_> = shells.iter().enumerate().map(start).collect();
    for (ring, shell) in shells.iter().enumerate() {
        if let Some(shell) = *shell {
            polygons[shell].push(ring);
        }
    }
    polygons.retain(|rings| !rings.is_empty());
    polygons
}
