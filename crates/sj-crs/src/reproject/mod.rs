//! Reprojection of WKB: off one plane, over to the other datum, onto the other plane.

mod course;
mod error;
mod formula;
mod helmert;
mod plane;
mod project;
mod route;
mod shift;
mod step;
mod unproject;

use std::borrow::Cow;

use parking_lot::Mutex;
use sj_geom::geodesic::cut_at_seam;
use sj_geom::wkb::{Kind, Part, edge_span, replace_parts};

use self::course::{Course, MOST_ADDED, Stop};
pub use self::error::{ReprojectError, TransformError};
pub(crate) use self::plane::Plane;
use self::project::press_into;
use self::shift::{Doubts, Shift};
use crate::area::wrapped;
use crate::{Crs, Edges};

/// Where a stand-in in longitude and latitude is opened if it holds a pole. Real data has many
/// points on the date line itself, which would then lie on the polygon's border.
const HIDDEN_SEAM: f64 = -180.123_456_789;

/// The header of a point in little-endian WKB with x and y only.
const POINT: [u8; 5] = [1, 1, 0, 0, 0];

/// The way from one CRS to another. Any number of threads may share it.
///
/// ```
/// use sj_crs::{Crs, Transform};
/// use sj_geom::Geometry;
///
/// let transform = Transform::new(&Crs::lon_lat(), &"EPSG:27700".parse()?)?;
/// assert_eq!(transform.warning(), None);
/// assert!(transform.position([151.21, -33.87]).is_err(), "Sydney is not on the British grid");
///
/// let (parallel, mut curve) = (Geometry::from_wkt("LINESTRING (-3 52, -1 52)")?, Vec::new());
/// transform.reprojector().reproject(parallel.wkb(), &mut curve)?;
/// assert!(curve.len() > 10 * parallel.wkb().len());
/// assert_eq!(transform.closing_warning(), None);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Transform {
    names: [String; 2],
    from: Course,
    to: Course,
    shift: Shift,
    is_shifted: bool,
    /// Whether the first CRS's polygons lie on the left of their curved rings.
    is_oriented: bool,
    /// Where the south and the north pole are on the first CRS's map.
    poles: [Option<[f64; 2]>; 2],
    /// About the metres in a unit of the first CRS.
    unit: f64,
    /// Where a definition and its own code disagree.
    conflicts: Vec<String>,
    /// What the rows so far have met.
    met: Mutex<Doubts>,
}

impl Transform {
    /// Finds the way, or says why there is none that can be trusted. Edges run in each CRS as its
    /// [`edges`](Crs::edges) say.
    pub fn new(from: &Crs, to: &Crs) -> Result<Self, TransformError> {
        let refuse = |cause| TransformError { from: from.to_string(), to: to.to_string(), cause };
        let mut conflicts = Vec::new();
        let mut end = |crs: &Crs| {
            let unusable = |cause: &str| {
                refuse(format!(
                    "{crs} cannot be used, as {cause}; name its CRS by an EPSG code if it has one, or reproject that source first"
                ))
            };
            let definition = crs.effective_definition().map_err(unusable)?;
            if matches!(definition, Cow::Owned(_)) {
                conflicts.push(format!(
                    "a definition says that it is {crs}, yet has other values, which are used"
                ));
            }
            let definition = definition.into_owned();
            Ok((Plane::new(&definition).map_err(|cause| unusable(&cause))?, definition))
        };
        let (first, second) = (end(from)?, end(to)?);
        Ok(Self {
            names: [from, to].map(Crs::to_string),
            shift: Shift::new(&first.1, &second.1, &first.0).map_err(refuse)?,
            is_shifted: !first.1.datum.shares_frame(&second.1.datum),
            is_oriented: from.is_oriented(),
            poles: [-90.0, 90.0].map(|latitude| first.0.position([0.0, latitude])),
            unit: from.metres_per_unit().unwrap_or(111_000.0),
            from: Course { plane: first.0, edges: from.edges() },
            to: Course { plane: second.0, edges: to.edges() },
            conflicts,
            met: Mutex::default(),
        })
    }

    /// What to tell the user before any work: that positions may be off by more than a few
    /// metres, and by how much.
    pub fn warning(&self) -> Option<String> {
        let mut clauses = self.conflicts.clone();
        clauses.extend(self.shift.assumption.clone());
        clauses.extend(self.shift.describe(self.shift.expected, Doubts::default()));
        self.sentence("in reprojecting", &clauses)
    }

    /// What to tell the user once the last [`Reprojector`] is dropped. A datum shift holds only in
    /// its own area, so this depends on where the rows lay, and a caller that leaves it out can be
    /// off silently. It never repeats [`warning`](Self::warning).
    pub fn closing_warning(&self) -> Option<String> {
        let clauses = self.shift.describe(*self.met.lock(), self.shift.expected);
        self.sentence("for some rows reprojected", &clauses)
    }

    fn sentence(&self, start: &str, clauses: &[String]) -> Option<String> {
        let [from, to] = &self.names;
        (!clauses.is_empty())
            .then(|| format!("{start} from {from} to {to}, {}", clauses.join("; ")))
    }

    /// What one thread moves geometries with.
    pub fn reprojector(&self) -> Reprojector<'_> {
        Reprojector { transform: self, doubts: Doubts::default(), allowed: 0 }
    }

    /// Moves one position. It fails if that is no place in the first CRS, or has none in the second.
    pub fn position(&self, position: [f64; 2]) -> Result<[f64; 2], ReprojectError> {
        let moved = self.reprojector().point(position, false);
        moved.map(|(position, _)| position).map_err(|stop| self.error(stop))
    }

    /// About how many bytes the added vertices of a geometry take, without finding them.
    pub fn added_bytes(&self, wkb: &[u8]) -> usize {
        /// Halving leaves pieces of about so many metres.
        const PIECE: f64 = 1000.0;
        if wkb.starts_with(&POINT) || (self.from.is_lon_lat() && self.to.is_lon_lat()) {
            return 0;
        }
        let pieces = edge_span(wkb).unwrap_or(0.0) * self.unit / PIECE;
        16 * (pieces as usize).min(MOST_ADDED)
    }

    /// Between geographic CRSs a longitude keeps its convention: 200 stays about 200.
    fn keeps_longitudes(&self) -> bool {
        self.from.is_lon_lat()
            && self.to.plane.is_geographic()
            && self.from.plane.meridian == self.to.plane.meridian
    }

    fn error(&self, stop: Stop) -> ReprojectError {
        let [from, to] = self.names.clone();
        match stop {
            Stop::Broken(error) => ReprojectError::Broken(error),
            Stop::Nowhere(position) => ReprojectError::Nowhere { position, crs: from },
            Stop::OffMap => ReprojectError::OffMap { crs: to },
            Stop::TooManyVertices => ReprojectError::TooManyVertices,
        }
    }
}

/// Moves unchecked WKB of any flavour, and appends it as little-endian ISO WKB.
///
/// Edges get the vertices that keep them within 10 cm of their course. Z and M are carried through,
/// and interpolated at new vertices. Parts that are empty or not finite stay as they are.
#[derive(Debug)]
pub struct Reprojector<'a> {
    transform: &'a Transform,
    doubts: Doubts,
    /// How many more vertices the geometry at hand may get.
    allowed: usize,
}

impl Reprojector<'_> {
    /// Gives the geometry as it is drawn in the second CRS: cut in two where it crosses the edge of
    /// a map of the world, and with an edge along a pole that it holds. It fails if any of it has
    /// no place there.
    pub fn reproject(&mut self, wkb: &[u8], out: &mut Vec<u8>) -> Result<(), ReprojectError> {
        self.copy(wkb, out, false).map(drop)
    }

    /// Gives a geometry to compare in its place, wherever on Earth it lies.
    ///
    /// On a map, what lies beyond the [core](crate::Map::room_around) is pressed onto the core's border,
    /// and the result says so. Every predicate against a shape within the core keeps its answer.
    /// In longitude and latitude nothing is cut at the date line, so longitudes may pass 180.
    pub fn stand_in(&mut self, wkb: &[u8], out: &mut Vec<u8>) -> Result<bool, ReprojectError> {
        self.copy(wkb, out, true)
    }

    fn copy(
        &mut self,
        wkb: &[u8],
        out: &mut Vec<u8>,
        stands_in: bool,
    ) -> Result<bool, ReprojectError> {
        let transform = self.transform;
        if let Some((x, y)) = wkb.strip_prefix(&POINT).and_then(|rest| rest.split_first_chunk())
            && let Ok(y) = y.try_into()
            && let position = [*x, y].map(f64::from_le_bytes)
            && position.iter().all(|it| it.is_finite())
        {
            let moved = self.point(position, stands_in);
            let (position, is_pressed) = moved.map_err(|stop| transform.error(stop))?;
            out.extend(POINT);
            out.extend(position.map(f64::to_le_bytes).as_flattened());
            return Ok(is_pressed);
        }
        let mut is_pressed = false;
        self.allowed = MOST_ADDED;
        replace_parts(wkb, out, |kind, part| self.part(kind, part, stands_in, &mut is_pressed))
            .map_err(|stop| transform.error(stop))?;
        Ok(is_pressed)
    }

    /// With whether it was pressed onto the core's border.
    #[inline]
    fn point(&mut self, [x, y]: [f64; 2], stands_in: bool) -> Result<([f64; 2], bool), Stop> {
        let (Transform { from, to, .. }, doubts) = (self.transform, self.doubts);
        let [longitude, latitude, ..] = self.shifted(&from.at_position([x, y, 0.0, 0.0])?);
        let is_kept = longitude.abs() <= 180.0 + 1e-6 || self.transform.keeps_longitudes();
        let place = [if is_kept { longitude } else { wrapped(longitude) }, latitude];
        let pressed = match to.plane.core().filter(|_| stands_in) {
            Some(core) => {
                [place[0].clamp(core.west, core.east), latitude.clamp(core.south, core.north)]
            }
            None => place,
        };
        let moved = to.at_place([pressed[0], pressed[1], 0.0, 0.0]);
        // How far a datum shift is off does not matter for a place that is not drawn.
        if pressed != place || moved.is_err() {
            self.doubts = doubts;
        }
        Ok((moved?.xy(), pressed != place))
    }

    fn part(
        &mut self,
        kind: Kind,
        part: Part,
        stands_in: bool,
        is_pressed: &mut bool,
    ) -> Result<Vec<Part>, Stop> {
        let (transform, doubts) = (self.transform, self.doubts);
        let to = &transform.to;
        let core = to.plane.core().filter(|_| stands_in);
        let is_uncut = stands_in && to.plane.is_geographic();
        let mut pieces = self.unproject(kind, part, if is_uncut { HIDDEN_SEAM } else { -180.0 })?;
        // A core that goes round the globe is that of a pole, or of a map that has a seam anyway.
        let has_seam = to.plane.has_seam() || core.is_some_and(|core| core.east < 180.0);
        let keeps_turn = transform.keeps_longitudes() && to.edges == Edges::Planar;
        if has_seam && !is_uncut && !keeps_turn {
            pieces =
                pieces.into_iter().flat_map(|piece| cut_at_seam(kind, piece, -180.0)).collect();
        }
        if let Some(core) = core {
            let is_near = pieces.iter().flatten().flatten().any(|it| core.contains([it[0], it[1]]));
            let mut is_changed = false;
            pieces.iter_mut().flatten().for_each(|chain| is_changed |= press_into(core, chain));
            *is_pressed |= is_changed;
            // How far a datum shift is off does not matter beyond the core.
            if is_changed && !is_near {
                self.doubts = doubts;
            }
        }
        let drawn = pieces.into_iter().map(|piece| self.project(kind, piece, core));
        drawn.collect::<Result<_, _>>().inspect_err(|_| self.doubts = doubts)
    }
}

impl Drop for Reprojector<'_> {
    fn drop(&mut self) {
        self.transform.met.lock().merge(self.doubts);
    }
}
