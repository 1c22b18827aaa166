//! What an x outside ±180 means.

use std::sync::Arc;

use crate::error::Result;

#[derive(Clone, Default)]
pub(crate) enum Longitudes {
    /// x is a plain number.
    #[default]
    Plain,
    /// Longitudes that differ by 360 are one place, and a row that is no place is an error.
    Wrapped,
    /// They are one place if the rows of the sources can be in degrees. That is found out, and
    /// kept, when a row past the date line first makes it matter.
    Undecided(Arc<dyn Fn() -> Result<bool> + Send + Sync>),
}

impl Longitudes {
    /// Whether longitudes that differ by 360 are one place. It fails if one source is in degrees,
    /// and another that is merely taken to be cannot be.
    pub(crate) fn wrap(&self) -> Result<bool> {
        match self {
            Self::Undecided(decide) => decide(),
            settled => Ok(matches!(settled, Self::Wrapped)),
        }
    }
}
