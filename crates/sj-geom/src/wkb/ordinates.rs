//! The Z and M values that the plane form leaves out.

use super::rewrite::{Form, Found, rewrite};
use crate::error::Error;

/// Stands for a Z or an M that a vertex does not have. It is a NaN, and not one that files have
/// for an M that is unknown.
pub(crate) const MISSING: f64 = f64::from_bits(0x7ff8_0000_5a4d_0000);

#[inline]
pub(crate) fn is_missing(value: f64) -> bool {
    value.to_bits() == MISSING.to_bits()
}

/// What a geometry has besides its plane form.
#[derive(Debug, Default)]
pub(crate) struct Ordinates {
    /// Laid out as the plane form is, with each vertex's Z and M where that has its x and y.
    values: Vec<u8>,
    /// Whether any part has a Z, and whether any has an M.
    pub(crate) present: [bool; 2],
    /// Whether the plane form had to close a ring.
    pub(crate) has_open_ring: bool,
}

impl Ordinates {
    pub(crate) fn of(wkb: &[u8]) -> Result<Self, Error> {
        let mut values = Vec::new();
        let Found { has_z, has_m, has_open_ring } = rewrite(wkb, Form::Ordinates, &mut values)?;
        Ok(Self { values, present: [has_z, has_m], has_open_ring })
    }

    /// The Z and M of the vertex at this offset in the plane form.
    #[inline]
    pub(crate) fn at(&self, offset: usize) -> [f64; 2] {
        self.values.get(offset..offset + 16).map_or([MISSING; 2], |bytes| {
            bytemuck::pod_read_unaligned::<[[u8; 8]; 2]>(bytes).map(f64::from_le_bytes)
        })
    }
}
