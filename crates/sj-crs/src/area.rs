//! Areas of use: boxes of longitudes and latitudes, which may cross the date line.

/// Degrees from Greenwich. `east` is never less than `west`, and so may pass 180.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Area {
    pub(crate) west: f64,
    pub(crate) south: f64,
    pub(crate) east: f64,
    pub(crate) north: f64,
}

/// The same longitude, from -180 to 180.
#[inline]
pub(crate) fn wrapped(longitude: f64) -> f64 {
    if longitude.abs() <= 180.0 { longitude } else { (longitude + 180.0).rem_euclid(360.0) - 180.0 }
}

impl Area {
    pub(crate) const WORLD: Self = Self { west: -180.0, south: -90.0, east: 180.0, north: 90.0 };

    pub(crate) fn new([west, south, east, north]: [f64; 4]) -> Self {
        Self { west, south, east: if east < west { east + 360.0 } else { east }, north }
    }

    #[inline]
    pub(crate) fn contains(&self, [longitude, latitude]: [f64; 2]) -> bool {
        let within = |longitude: f64| self.west <= longitude && longitude <= self.east;
        (self.south <= latitude && latitude <= self.north)
            && (within(longitude) || within(longitude + 360.0) || within(longitude - 360.0))
    }

    /// Roughly how many degrees a place is outside.
    pub(crate) fn distance(&self, [longitude, latitude]: [f64; 2]) -> f64 {
        let [x, y] = self.centre();
        let across = wrapped(longitude - x).abs() - (self.east - x);
        across.max((latitude - y).abs() - (self.north - y)).max(0.0)
    }

    /// What both cover; the larger piece if there are two.
    pub(crate) fn intersection(&self, other: &Self) -> Option<Self> {
        let (south, north) = (self.south.max(other.south), self.north.min(other.north));
        let mut whole = [(self, other), (other, self)].into_iter();
        let pieces = [0.0, 360.0, -360.0].map(|turn| {
            let (west, east) = (self.west.max(other.west + turn), self.east.min(other.east + turn));
            Self { west, south, east, north }
        });
        match whole.find(|(round, _)| round.east - round.west >= 360.0) {
            Some((_, part)) => Some(Self { south, north, ..*part }),
            None => pieces.into_iter().max_by(|a, b| a.size().total_cmp(&b.size())),
        }
        .filter(|area| area.west < area.east && south < north)
    }

    /// In proportion to its surface.
    pub(crate) fn size(&self) -> f64 {
        (self.east - self.west) * (self.north.to_radians().sin() - self.south.to_radians().sin())
    }

    /// With this share of its longer side added all round.
    pub(crate) fn widened(&self, share: f64) -> Self {
        let margin = share * (self.east - self.west).max(self.north - self.south);
        Self {
            west: self.west - margin,
            south: (self.south - margin).max(-90.0),
            east: self.east + margin,
            north: (self.north + margin).min(90.0),
        }
    }

    pub(crate) fn centre(&self) -> [f64; 2] {
        [self.west.midpoint(self.east), self.south.midpoint(self.north)]
    }

    /// The middles of `steps` by `steps` cells.
    pub(crate) fn samples(self, steps: u32) -> impl Iterator<Item = [f64; 2]> {
        let along = move |low: f64, high: f64, step: u32| {
            low + (high - low) * (f64::from(step) + 0.5) / f64::from(steps)
        };
        (0..steps * steps).map(move |cell| {
            let longitude = wrapped(along(self.west, self.east, cell % steps));
            [longitude, along(self.south, self.north, cell / steps)]
        })
    }
}
