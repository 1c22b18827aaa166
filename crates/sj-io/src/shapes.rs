//! A geometry as a list of points, lines and polygons, for the formats that have no WKB.

use sj_geom::wkb::{Header, Kind, Part};

/// A position has x and y, and then Z and M as far as the geometry has them.
#[derive(Default)]
pub(crate) struct Shapes {
    pub(crate) parts: Vec<(Kind, Part)>,
    /// Whether a single part is a multi-geometry too.
    pub(crate) is_multi: bool,
    pub(crate) has_z: bool,
    pub(crate) has_m: bool,
}

impl Shapes {
    pub(crate) fn of(kind: Kind, part: Part) -> Self {
        Self { parts: vec![(kind, part)], ..Self::default() }
    }

    /// Appends it as WKB, or nothing if it has no part. Parts of several kinds are a collection.
    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        let Some(&(first, _)) = self.parts.first() else { return };
        let header = |kind| Header { kind, has_z: self.has_z, has_m: self.has_m };
        let count = |count: usize, out: &mut Vec<u8>| out.extend((count as u32).to_le_bytes());
        if self.is_multi || self.parts.len() > 1 {
            let is_uniform = self.parts.iter().all(|(kind, _)| *kind == first);
            let multi =
                Kind::ALL.into_iter().find(|whole| is_uniform && whole.part() == Some(first));
            header(multi.unwrap_or(Kind::GeometryCollection)).write(out);
            count(self.parts.len(), out);
        }
        for (kind, chains) in &self.parts {
            header(*kind).write(out);
            if *kind == Kind::Polygon {
                count(chains.len(), out);
            }
            for chain in chains {
                if *kind != Kind::Point {
                    count(chain.len(), out);
                }
                let ordinates =
                    chain.iter().flat_map(|position| &position[..header(*kind).ordinates()]);
                ordinates.for_each(|ordinate| out.extend(ordinate.to_le_bytes()));
            }
        }
    }
}
