//! Reprojection of columns of WKB: off one plane, over to the other datum, onto the other plane.

mod error;
mod formula;
mod helmert;
mod plane;
mod route;
mod shift;
mod walk;

use arrow_array::builder::BinaryViewBuilder;
use arrow_array::{Array, BinaryViewArray};
use parking_lot::Mutex;

pub use self::error::{ReprojectError, TransformError};
use self::plane::Plane;
pub(super) use self::plane::distorts_distances;
use self::shift::{Doubts, Shift};
use self::walk::{Stop, Walk};
use super::definition::Definition;
use super::{Crs, read};

/// What to do with a geometry that is sound in its own CRS, and has no place in the other: one on
/// the far side of the world from a national grid, or one that the edge of the map would tear.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outside {
    /// It is an error.
    Fail,
    /// It becomes null, and is listed in [`Reprojected::outside`]. One with several parts loses
    /// only those that have no place, which [`Transform::closing_warning`] reports.
    Null,
}

/// A column in its new CRS.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reprojected {
    /// Little-endian ISO WKB, row for row.
    pub geometry: BinaryViewArray,
    /// The places of the rows that [`Outside::Null`] made null, ascending.
    pub outside: Vec<usize>,
}

/// The way from one CRS to another. Any number of threads may share it.
///
/// ```
/// use arrow_array::BinaryViewArray;
/// use sj_io::{Crs, Outside, Transform};
///
/// let transform = Transform::new(&Crs::lon_lat(), &"EPSG:27700".parse()?)?;
/// assert_eq!(transform.warning(), None);
///
/// let point = |x: f64, y: f64| [&[1, 1, 0, 0, 0], &x.to_le_bytes()[..], &y.to_le_bytes()].concat();
/// let cities = BinaryViewArray::from_iter_values([point(-0.13, 51.51), point(151.21, -33.87)]);
/// let moved = transform.reproject(&cities, Outside::Null)?;
/// assert_eq!(moved.outside, [1], "Sydney has no place on the British grid");
/// assert_eq!(transform.closing_warning(), None);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Transform {
    names: [String; 2],
    from: Plane,
    to: Plane,
    shift: Shift,
    /// Where a definition and its own code disagree.
    conflicts: Vec<String>,
    /// What the rows so far have met, and whether any lost parts.
    met: Mutex<(Doubts, bool)>,
}

impl Transform {
    /// Finds the way, or says why there is none that can be trusted.
    pub fn new(from: &Crs, to: &Crs) -> Result<Self, TransformError> {
        let refuse = |cause| TransformError { from: from.to_string(), to: to.to_string(), cause };
        let mut conflicts = Vec::new();
        let mut end = |crs: &Crs| {
            let unusable = |cause: &str| {
                refuse(format!(
                    "{crs} cannot be used, as {cause}; name its CRS by an EPSG code if it has one, or reproject that source first"
                ))
            };
            let listed = crs.definition().map_err(unusable)?;
            let definition = edited(crs, listed).inspect(|_| {
                conflicts.push(format!(
                    "a definition says that it is {crs}, yet has other values, which are used"
                ));
            });
            let definition = definition.unwrap_or_else(|| listed.clone());
            Ok((Plane::new(&definition).map_err(|cause| unusable(&cause))?, definition))
        };
        let (first, second) = (end(from)?, end(to)?);
        Ok(Self {
            names: [from, to].map(Crs::to_string),
            shift: Shift::new(&first.1, &second.1, &first.0).map_err(refuse)?,
            from: first.0,
            to: second.0,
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

    /// What to tell the user after the last [`reproject`](Self::reproject). A datum shift holds
    /// only in its own area, so this depends on where the rows lay, and a caller that leaves it
    /// out can be off silently. It never repeats [`warning`](Self::warning), and does not count
    /// the rows of [`Reprojected::outside`].
    pub fn closing_warning(&self) -> Option<String> {
        let (doubts, has_trimmed) = *self.met.lock();
        let mut clauses = self.shift.describe(doubts, self.shift.expected);
        if has_trimmed {
            clauses.push(format!("parts that have no place in {} were left out", self.names[1]));
        }
        self.sentence("for some rows reprojected", &clauses)
    }

    fn sentence(&self, start: &str, clauses: &[String]) -> Option<String> {
        let [from, to] = &self.names;
        (!clauses.is_empty())
            .then(|| format!("{start} from {from} to {to}, {}", clauses.join("; ")))
    }

    /// Reprojects unchecked WKB of any flavour, vertex by vertex. Z and M are carried through.
    /// Nulls, empty geometries and positions that are not finite stay as they are.
    ///
    /// Broken WKB is an error, and so is a position that cannot be in the first CRS, such as a
    /// latitude past 90.
    pub fn reproject(
        &self,
        geometry: &BinaryViewArray,
        outside: Outside,
    ) -> Result<Reprojected, ReprojectError> {
        // No geometry grows, so one block of this size holds all.
        let bytes = geometry.total_buffer_bytes_used().clamp(1, 1 << 30) as u32;
        let mut builder =
            BinaryViewBuilder::with_capacity(geometry.len()).with_fixed_block_size(bytes);
        let (mut walk, mut lost, mut has_trimmed) = (Walk::new(self), Vec::new(), false);
        for (index, wkb) in geometry.iter().enumerate() {
            let Some(wkb) = wkb else {
                builder.append_null();
                continue;
            };
            let is_placed = walk
                .copy(wkb)
                .map_err(|stop| ReprojectError { index, cause: self.cause(&stop) })?;
            if outside == Outside::Fail && (walk.is_trimmed || !is_placed) {
                let cause = format!(
                    "the geometry has no place in {}: it is too far away, or crosses the edge of the map",
                    self.names[1]
                );
                return Err(ReprojectError { index, cause });
            } else if is_placed {
                builder.append_value(&walk.out);
                has_trimmed |= walk.is_trimmed;
            } else {
                builder.append_null();
                lost.push(index);
            }
        }
        let mut met = self.met.lock();
        met.0.merge(walk.doubts);
        met.1 |= has_trimmed;
        Ok(Reprojected { geometry: builder.finish(), outside: lost })
    }

    fn cause(&self, stop: &Stop) -> String {
        match stop {
            Stop::Broken(error) => error.to_string(),
            Stop::Nowhere([x, y]) => format!(
                "({x:?} {y:?}) is no place in {}, so it cannot be reprojected; check the source's CRS, and that x is the longitude or easting",
                self.names[0]
            ),
        }
    }
}

/// The given definition, if someone changed its values or its unit and left its code in.
fn edited(crs: &Crs, listed: &Definition) -> Option<Definition> {
    let stated = read::definition(crs.0.given.as_ref().filter(|_| crs.number().is_some())?).ok()?;
    let [own, usual] = [&stated, listed].map(|it| it.projected.as_ref()?.conversion.as_ref().ok());
    let (own, usual) =
        own.zip(usual).filter(|(own, usual)| own.method.name == usual.method.name)?;
    let is_same = own.agrees_with(usual, listed.datum.ellipsoid)
        && (stated.unit() / listed.unit() - 1.0).abs() < 1e-7;
    (!is_same).then(|| Definition { datum: listed.datum.clone(), ..stated })
}
