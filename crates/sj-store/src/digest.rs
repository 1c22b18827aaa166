//! Compares sets that are too large to hold.

use bytemuck::Pod;
use xxhash_rust::xxh3::xxh3_64;

/// Sums up values, whatever their order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Digest {
    pub(crate) count: u64,
    sum: u64,
}

impl Digest {
    pub(crate) fn of<T: Pod>(values: impl IntoIterator<Item = T>) -> Self {
        let mut digest = Self::default();
        values.into_iter().for_each(|value| digest.add(value));
        digest
    }

    #[inline]
    pub(crate) fn add<T: Pod>(&mut self, value: T) {
        *self = self.merged(Self { count: 1, sum: xxh3_64(bytemuck::bytes_of(&value)) });
    }

    #[inline]
    pub(crate) fn merged(self, other: Self) -> Self {
        Self { count: self.count + other.count, sum: self.sum.wrapping_add(other.sum) }
    }
}
