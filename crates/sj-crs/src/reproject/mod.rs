//! Reprojection of columns of WKB: off one plane, over to the other datum, onto the other plane.

mod error;
mod formula;
mod helmert;
mod plane;
mod route;
mod shift;
mod walk;

use parking_lot::Mutex;

pub use self::error::{ReprojectError, TransformError};
use self::plane::Plane;
pub(crate) use self::plane::distorts_distances;
use self::shift::{Doubts, Shift};
use self::walk::{Stop, Walk};
use crate::Crs;

/// The way from one CRS to another. Any number of threads may share it.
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
            let definition = crs.edited(listed).inspect(|_| {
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

    /// Moves one position.
    pub fn position(&self, position: [f64; 2]) -> Result<[f64; 2], ReprojectError> {
        let mut point = vec![1, 1, 0, 0, 0];
        point.extend(position.map(f64::to_le_bytes).concat());
        let mut walk = Walk::new(self);
        let is_placed =
            walk.copy(&point).map_err(|stop| ReprojectError { cause: self.cause(&stop) })?;
        self.met.lock().0.merge(walk.doubts);
        let moved = [5, 13].map(|at| f64::from_le_bytes(std::array::from_fn(|i| walk.out[at + i])));
        is_placed.then_some(moved).ok_or_else(|| ReprojectError {
            cause: format!("it has no place in {}", self.names[1]),
        })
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
