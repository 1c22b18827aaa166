//! The steps that move a longitude and latitude from one datum to another.

use std::sync::Arc;

use super::helmert::Helmert;
use super::plane::Plane;
use crate::area::wrapped;
use crate::definition::Ellipsoid;

#[derive(Clone, Debug)]
pub(super) enum Step {
    /// From the first ellipsoid to the second, through Earth-centred space.
    Helmert(Helmert, [Ellipsoid; 2]),
    /// Degrees to add to the longitude and the latitude.
    Offsets([f64; 2]),
    /// From the first map to the second. Each row has a constant, and the factors of x and y.
    Affine([[f64; 3]; 2], [Arc<Plane>; 2]),
}

/// Steps in a row, as few as do the same.
#[derive(Clone, Debug, Default)]
pub(super) struct Steps(Vec<Step>);

impl Step {
    pub(super) fn inverse(&self) -> Self {
        match self {
            Self::Helmert(helmert, [from, to]) => Self::Helmert(helmert.inverse(), [*to, *from]),
            Self::Offsets(offsets) => Self::Offsets(offsets.map(|degrees| -degrees)),
            Self::Affine([[x, a, b], [y, c, d]], [from, to]) => {
                let rows = [[b * y - d * x, *d, -b], [c * x - a * y, -c, *a]];
                let rows = rows.map(|row| row.map(|value| value / (a * d - b * c)));
                Self::Affine(rows, [to.clone(), from.clone()])
            }
        }
    }

    fn is_identity(&self) -> bool {
        match self {
            Self::Helmert(helmert, [from, to]) => {
                *helmert == Helmert::IDENTITY && from.is_like(*to)
            }
            Self::Offsets(offsets) => *offsets == [0.0; 2],
            Self::Affine(..) => false,
        }
    }

    #[inline]
    fn apply(&self, place: [f64; 2]) -> [f64; 2] {
        match self {
            Self::Helmert(helmert, ellipsoids) => helmert.apply(*ellipsoids, place),
            // A ring that runs along a pole must stay on it.
            Self::Offsets(_) if place[1].abs() == 90.0 => place,
            Self::Offsets([east, north]) => {
                [place[0] + east, (place[1] + north).clamp(-90.0, 90.0)]
            }
            Self::Affine(rows, planes) => across_maps(rows, planes, place).unwrap_or(place),
        }
    }
}

/// `None` if the place is off either map.
fn across_maps(
    rows: &[[f64; 3]; 2],
    [from, to]: &[Arc<Plane>; 2],
    [longitude, latitude]: [f64; 2],
) -> Option<[f64; 2]> {
    let [x, y] = from.position([wrapped(longitude - from.meridian), latitude])?;
    let moved = to.place(rows.map(|[constant, a, b]| constant + a * x + b * y))?;
    Some([longitude + wrapped(moved[0] + to.meridian - longitude), moved[1]])
}

impl Steps {
    pub(super) fn inverse(&self) -> Self {
        self.0.iter().rev().map(Step::inverse).collect()
    }

    pub(super) fn then(&self, next: &Self) -> Self {
        self.0.iter().chain(&next.0).cloned().collect()
    }

    /// Moves a longitude from Greenwich and a latitude.
    #[inline]
    pub(super) fn apply(&self, place: [f64; 2]) -> [f64; 2] {
        self.0.iter().fold(place, |place, step| step.apply(place))
    }
}

impl FromIterator<Step> for Steps {
    fn from_iter<I: IntoIterator<Item = Step>>(steps: I) -> Self {
        let mut merged = Vec::new();
        for step in steps {
            match (merged.last_mut(), step) {
                (Some(Step::Helmert(first, ends)), Step::Helmert(next, [_, to])) => {
                    (*first, ends[1]) = (first.then(&next), to);
                }
                (_, step) => merged.push(step),
            }
        }
        merged.retain(|step| !step.is_identity());
        Self(merged)
    }
}
