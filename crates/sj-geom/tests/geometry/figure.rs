//! Geometries with integer coordinates: made at random, or read back from WKB.

use fastrand::Rng;
use sj_geom::Geometry;
use sj_geom::wkb::{Header, Kind, Reader};

pub(crate) type Vertex = (i64, i64);

#[derive(Clone, Debug, Default)]
pub(crate) struct Figure {
    pub(crate) points: Vec<Vertex>,
    pub(crate) lines: Vec<Vec<Vertex>>,
    pub(crate) polygons: Vec<Vec<Vec<Vertex>>>,
}

pub(crate) fn edges(chain: &[Vertex]) -> impl Iterator<Item = (Vertex, Vertex)> + '_ {
    chain.windows(2).map(|pair| (pair[0], pair[1])).filter(|(a, b)| a != b)
}

pub(crate) fn cross(a: Vertex, b: Vertex, c: Vertex) -> i64 {
    (b.0 - a.0) * (c.1 - a.1) - (b.1 - a.1) * (c.0 - a.0)
}

impl Figure {
    /// Any mix of parts. They may overlap, and rings may cross themselves and each other.
    pub(crate) fn random(random: &mut Rng, grid: i64) -> Self {
        let most = [1, 1, 2, 3][random.usize(..4)];
        let kinds = [1, 2, 2, 4, 4, 4, 3, 5, 6, 7][random.usize(..10)];
        let mut count = |bit: u8| if kinds & bit == 0 { 0 } else { random.usize(1..=most) };
        let (points, lines, polygons) = (count(1), count(2), count(4));
        Self {
            points: (0..points).map(|_| vertex(random, grid)).collect(),
            lines: (0..lines).map(|_| line(random, grid)).collect(),
            polygons: (0..polygons).map(|_| polygon(random, grid)).collect(),
        }
    }

    pub(crate) fn all_edges(&self) -> impl Iterator<Item = (Vertex, Vertex)> + '_ {
        self.lines.iter().chain(self.polygons.iter().flatten()).flat_map(|chain| edges(chain))
    }

    pub(crate) fn dimension(&self) -> u8 {
        if self.polygons.is_empty() { u8::from(!self.lines.is_empty()) } else { 2 }
    }

    /// The figure with each edge cut into `pieces`, a power of two, and then moved by `map`.
    pub(crate) fn geometry(&self, pieces: u32, map: impl Fn(f64, f64) -> (f64, f64)) -> Geometry {
        let position = |x: f64, y: f64| format!("{:e} {:e}", map(x, y).0, map(x, y).1);
        let chain = |chain: &Vec<Vertex>| {
            let mut positions = vec![position(chain[0].0 as f64, chain[0].1 as f64)];
            for (pair, step) in
                chain.windows(2).flat_map(|pair| (1..=pieces).map(move |step| (pair, step)))
            {
                let at = |from: i64, to: i64| {
                    from as f64 + (to - from) as f64 * f64::from(step) / f64::from(pieces)
                };
                positions.push(position(at(pair[0].0, pair[1].0), at(pair[0].1, pair[1].1)));
            }
            format!("({})", positions.join(","))
        };
        let rings = |rings: &Vec<_>| rings.iter().map(chain).collect::<Vec<_>>().join(",");
        let parts: Vec<_> =
            (self.points.iter().map(|p| format!("POINT({})", position(p.0 as f64, p.1 as f64))))
                .chain(self.lines.iter().map(|line| format!("LINESTRING{}", chain(line))))
                .chain(self.polygons.iter().map(|polygon| format!("POLYGON({})", rings(polygon))))
                .collect();
        let text = if parts.len() == 1 {
            parts.concat()
        } else {
            format!("GEOMETRYCOLLECTION({})", parts.join(","))
        };
        Geometry::from_wkt(&text).unwrap()
    }

    pub(crate) fn plain(&self) -> Geometry {
        self.geometry(1, |x, y| (x, y))
    }

    pub(crate) fn from_wkb(wkb: &[u8]) -> Self {
        let mut figure = Self::default();
        figure.read(&mut Reader::new(wkb));
        figure
    }

    fn read(&mut self, reader: &mut Reader) {
        let vertex = |reader: &mut Reader| {
            let [x, y, ..] = reader.position(Header::xy(Kind::Point)).unwrap();
            (x as i64, y as i64)
        };
        let chain =
            |reader: &mut Reader| (0..reader.count().unwrap()).map(|_| vertex(reader)).collect();
        match reader.header().unwrap().kind {
            Kind::Point => self.points.push(vertex(reader)),
            Kind::LineString => self.lines.push(chain(reader)),
            Kind::Polygon => {
                self.polygons.push((0..reader.count().unwrap()).map(|_| chain(reader)).collect())
            }
            _ => (0..reader.count().unwrap()).for_each(|_| self.read(reader)),
        }
    }
}

fn vertex(random: &mut Rng, grid: i64) -> Vertex {
    (random.i64(0..=grid), random.i64(0..=grid))
}

fn line(random: &mut Rng, grid: i64) -> Vec<Vertex> {
    loop {
        let line: Vec<_> = (0..random.usize(2..=4)).map(|_| vertex(random, grid)).collect();
        if edges(&line).next().is_some() {
            return line;
        }
    }
}

fn ring(random: &mut Rng, grid: i64) -> Vec<Vertex> {
    let (a, b) = (vertex(random, grid), vertex(random, grid));
    let mut ring = vec![a, (b.0, a.1), b, (a.0, b.1)];
    if random.bool() {
        ring = (0..random.usize(3..=5)).map(|_| vertex(random, grid)).collect();
    }
    ring.push(ring[0]);
    ring
}

/// Whether no two edges run along each other, so every edge has the polygon on exactly one side.
fn is_clean(rings: &[Vec<Vertex>]) -> bool {
    let all: Vec<_> = rings.iter().flat_map(|ring| edges(ring)).collect();
    let doubled = |&(a, b): &(Vertex, Vertex), &(c, d): &(Vertex, Vertex)| {
        cross(a, b, c) == 0
            && cross(a, b, d) == 0
            && a.min(b).max(c.min(d)) < a.max(b).min(c.max(d))
    };
    all.iter().enumerate().all(|(i, edge)| !all[..i].iter().any(|other| doubled(edge, other)))
        && rings.iter().all(|ring| edges(ring).next().is_some())
}

fn polygon(random: &mut Rng, grid: i64) -> Vec<Vec<Vertex>> {
    loop {
        let rings: Vec<_> =
            (0..1 + usize::from(random.u8(..4) == 0)).map(|_| ring(random, grid)).collect();
        if is_clean(&rings) {
            return rings;
        }
    }
}

/// Two figures with a border in common, vertex for vertex. Anything else of theirs may meet it.
pub(crate) fn neighbours(random: &mut Rng) -> [Figure; 2] {
    const GRID: i64 = 8;
    let border = Vec::from_iter((0..=4).map(|step| (2 * step, random.i64(3..=5))));
    [(); 2].map(|()| {
        let mut figure =
            if random.u8(..4) == 0 { Figure::random(random, GRID) } else { Figure::default() };
        loop {
            let mut chain = border[random.usize(..4) / 3..].to_vec();
            let far = [0, GRID][random.usize(..2)];
            let corner = [(GRID, far), vertex(random, GRID)][random.usize(..4) / 3];
            chain.extend([corner, (0, far)]);
            if random.bool() {
                chain.reverse();
            }
            if random.u8(..4) == 0 {
                figure.lines.push(chain[..random.usize(5..=chain.len())].to_vec());
                return figure;
            }
            let turn = random.usize(..chain.len());
            chain.rotate_left(turn);
            chain.push(chain[0]);
            let mut rings = vec![chain];
            rings.extend((random.u8(..4) == 0).then(|| ring(random, GRID)));
            if is_clean(&rings) {
                figure.polygons.push(rings);
                return figure;
            }
        }
    })
}
