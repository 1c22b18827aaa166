//! The DE-9IM matrix by brute force in rational numbers, sharing nothing with the crate.
//!
//! It takes a sample point from every node, edge piece and face of the two figures' arrangement,
//! and locates each by the definitions.

use sj_geom::Predicate;

use crate::figure::{Figure, Vertex, cross, edges};

/// The point (x / w, y / w), with w positive.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sample {
    x: i128,
    y: i128,
    w: i128,
}

impl Sample {
    pub(crate) fn new(x: i128, y: i128, w: i128) -> Self {
        let gcd = |mut a: i128, mut b: i128| {
            while b != 0 {
                (a, b) = (b, a % b);
            }
            a.abs()
        };
        let divisor = gcd(gcd(x, y), w) * w.signum();
        Self { x: x / divisor, y: y / divisor, w: w / divisor }
    }

    fn at((x, y): Vertex) -> Self {
        Self { x: x.into(), y: y.into(), w: 1 }
    }

    fn order(&self, other: &Self) -> std::cmp::Ordering {
        (self.x * other.w, self.y * other.w).cmp(&(other.x * self.w, other.y * self.w))
    }

    fn midway(self, other: Self) -> Self {
        Self::new(
            self.x * other.w + other.x * self.w,
            self.y * other.w + other.y * self.w,
            2 * self.w * other.w,
        )
    }

    fn side(self, (a, b): (Vertex, Vertex)) -> i128 {
        let (a, b) = (Self::at(a), Self::at(b));
        ((b.x - a.x) * (self.y - a.y * self.w) - (b.y - a.y) * (self.x - a.x * self.w)).signum()
    }

    fn is_on(self, (a, b): (Vertex, Vertex)) -> bool {
        self.side((a, b)) == 0
            && Self::at(a.min(b)).order(&self).is_le()
            && self.order(&Self::at(a.max(b))).is_le()
    }

    /// By a ray upwards, where the crate casts to the right.
    fn is_inside(self, rings: &[Vec<Vertex>]) -> bool {
        let passes_above = |&(a, b): &(Vertex, Vertex)| {
            let (left, right) = (a.min(b), a.max(b));
            (i128::from(left.0) * self.w..i128::from(right.0) * self.w).contains(&self.x)
                && self.side((left, right)) < 0
        };
        rings.iter().flat_map(|ring| edges(ring)).filter(passes_above).count() % 2 == 1
    }
}

pub(crate) const INTERIOR: usize = 0;
pub(crate) const BOUNDARY: usize = 1;
pub(crate) const EXTERIOR: usize = 2;

pub(crate) fn locate(figure: &Figure, point: Sample) -> usize {
    let mut spokes = Vec::new();
    for rings in &figure.polygons {
        let before = spokes.len();
        for (a, b) in rings.iter().flat_map(|ring| edges(ring)).filter(|&edge| point.is_on(edge)) {
            let (dx, dy) = (b.0 - a.0, b.1 - a.1);
            spokes.extend([(dx, dy), (-dx, -dy), (dy, -dx), (-dy, dx)]);
        }
        if spokes.len() == before && point.is_inside(rings) {
            return INTERIOR;
        }
    }
    if !spokes.is_empty() {
        // The sums of two spokes point into every sector around the point.
        const FAR: i128 = 1 << 24;
        let sums = spokes.iter().flat_map(|a| spokes.iter().map(move |b| (a.0 + b.0, a.1 + b.1)));
        let mut around = sums
            .map(|(dx, dy)| Sample {
                x: point.x * FAR + i128::from(dx),
                y: point.y * FAR + i128::from(dy),
                w: point.w * FAR,
            })
            .filter(|near| {
                !figure
                    .polygons
                    .iter()
                    .flatten()
                    .flat_map(|ring| edges(ring))
                    .any(|edge| near.is_on(edge))
            });
        let covered = around.all(|near| figure.polygons.iter().any(|rings| near.is_inside(rings)));
        return if covered { INTERIOR } else { BOUNDARY };
    }
    let is_here = |vertex: &Vertex| Sample::at(*vertex).order(&point).is_eq();
    if figure.lines.iter().flat_map(|line| [line[0], line[line.len() - 1]]).filter(is_here).count()
        % 2
        == 1
    {
        BOUNDARY
    } else if figure.all_edges().any(|edge| point.is_on(edge)) || figure.points.iter().any(is_here)
    {
        INTERIOR
    } else {
        EXTERIOR
    }
}

/// Each sample with the next in order.
fn gaps(mut samples: Vec<Sample>) -> Vec<[Sample; 2]> {
    samples.sort_by(Sample::order);
    samples.dedup_by(|a, b| a.order(b).is_eq());
    samples.windows(2).map(|pair| [pair[0], pair[1]]).collect()
}

fn midpoints(samples: Vec<Sample>) -> Vec<Sample> {
    gaps(samples).into_iter().map(|[a, b]| a.midway(b)).collect()
}

/// Where the edges cross the upright line through `column`.
fn heights(edges: &[(Vertex, Vertex)], column: Sample) -> Vec<Sample> {
    let crossings = edges.iter().filter_map(|&(p, q)| {
        let (p, q) = (Sample::at(p.min(q)), Sample::at(p.max(q)));
        let y = p.y * column.w * (q.x - p.x) + (column.x - p.x * column.w) * (q.y - p.y);
        (p.x * column.w < column.x && column.x < q.x * column.w)
            .then(|| Sample::new(column.x * (q.x - p.x), y, column.w * (q.x - p.x)))
    });
    crossings.collect()
}

/// Sample points by the dimension of the cell that they stand for.
fn samples(a: &Figure, b: &Figure) -> [Vec<Sample>; 3] {
    let all: Vec<_> = a.all_edges().chain(b.all_edges()).collect();
    let vertices =
        all.iter().flat_map(|&(p, q)| [p, q]).chain(a.points.clone()).chain(b.points.clone());
    let mut nodes: Vec<_> = vertices.map(Sample::at).collect();
    for (&(p, q), &(c, d)) in
        all.iter().enumerate().flat_map(|(i, s)| all[..i].iter().map(move |t| (s, t)))
    {
        let (from, to) = (cross(c, d, p), cross(c, d, q));
        if from * to < 0 && cross(p, q, c) * cross(p, q, d) < 0 {
            nodes.push(Sample::new(
                (q.0 * from - p.0 * to).into(),
                (q.1 * from - p.1 * to).into(),
                (from - to).into(),
            ));
        }
    }
    let on = |edge| nodes.iter().copied().filter(|node| node.is_on(edge)).collect();
    let pieces = all.iter().flat_map(|&edge| midpoints(on(edge))).collect();
    let columns = midpoints(nodes.iter().map(|node| Sample { y: 0, ..*node }).collect());
    let faces = columns.into_iter().flat_map(|column| midpoints(heights(&all, column))).collect();
    [nodes, pieces, faces]
}

/// The area in both figures, or else the length. Each is a sum over the cells that lie in both.
pub(crate) fn common(a: &Figure, b: &Figure) -> (f64, f64) {
    let all: Vec<_> = a.all_edges().chain(b.all_edges()).collect();
    let [nodes, ..] = samples(a, b);
    let in_both = |sample| locate(a, sample) != EXTERIOR && locate(b, sample) != EXTERIOR;
    let step = |[p, q]: [Sample; 2]| {
        let w = (p.w * q.w) as f64;
        ((q.x * p.w - p.x * q.w) as f64 / w, (q.y * p.w - p.y * q.w) as f64 / w)
    };
    let (mut area, mut pieces) = (0.0, Vec::new());
    for sides in gaps(nodes.iter().map(|node| Sample { y: 0, ..*node }).collect()) {
        for ends in gaps(heights(&all, sides[0].midway(sides[1]))) {
            if in_both(ends[0].midway(ends[1])) {
                area += step(sides).0 * step(ends).1;
            }
        }
    }
    for &edge in all.iter().filter(|_| area == 0.0) {
        pieces.extend(gaps(nodes.iter().copied().filter(|node| node.is_on(edge)).collect()));
    }
    pieces.sort_by(|s, t| s[0].order(&t[0]).then(s[1].order(&t[1])));
    pieces.dedup_by(|s, t| s[0].order(&t[0]).is_eq() && s[1].order(&t[1]).is_eq());
    pieces.retain(|ends| in_both(ends[0].midway(ends[1])));
    (area, pieces.into_iter().map(step).map(|(dx, dy)| dx.hypot(dy)).sum())
}

pub(crate) struct Matrix {
    cells: [[Option<u8>; 3]; 3],
    dimensions: (u8, u8),
}

impl Matrix {
    pub(crate) fn of(a: &Figure, b: &Figure) -> Self {
        let mut cells = [[None; 3]; 3];
        for (dimension, samples) in (0..).zip(samples(a, b)) {
            for sample in samples {
                cells[locate(a, sample)][locate(b, sample)] = Some(dimension);
            }
        }
        Self { cells, dimensions: (a.dimension(), b.dimension()) }
    }

    fn is(&self, pattern: &str) -> bool {
        self.cells.as_flattened().iter().zip(pattern.bytes()).all(|(cell, wanted)| match wanted {
            b'*' => true,
            b'T' => cell.is_some(),
            b'F' => cell.is_none(),
            digit => *cell == Some(digit - b'0'),
        })
    }

    /// By the patterns of the Simple Features standard.
    pub(crate) fn holds(&self, predicate: Predicate) -> bool {
        let (a, b) = self.dimensions;
        let meet = !self.is("FF*FF****");
        match predicate {
            Predicate::Intersects => meet,
            Predicate::Contains => self.is("T*****FF*"),
            Predicate::ContainsProperly => self.is("T**FF*FF*"),
            Predicate::Within => self.is("T*F**F***"),
            Predicate::Covers => meet && self.is("******FF*"),
            Predicate::CoveredBy => meet && self.is("**F**F***"),
            Predicate::Touches => meet && self.is("F********"),
            Predicate::Crosses if a < b => self.is("T*T******"),
            Predicate::Crosses if a > b => self.is("T*****T**"),
            Predicate::Crosses => a == 1 && self.is("0********"),
            Predicate::Overlaps => {
                a == b && self.is(if a == 1 { "1*T***T**" } else { "T*T***T**" })
            }
            Predicate::Equals => self.is("T*F**FFF*"),
            other => panic!("{other:?} is not in the DE-9IM"),
        }
    }
}

pub(crate) fn de9im() -> impl Iterator<Item = Predicate> {
    Predicate::ALL.iter().copied().filter(|&predicate| predicate != Predicate::Bbox)
}
