//! Numbers of about 106 bits, each the sum of two doubles (Dekker, "A floating-point technique for
//! extending the available precision", 1971).
//!
//! A product takes a fused multiply-add. That is one instruction within a `dispatch!` to the
//! processor's own instruction set, and a library call elsewhere.

use std::ops::{Add, Div, Mul, Sub};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Wide {
    high: f64,
    low: f64,
}

impl From<f64> for Wide {
    #[inline(always)]
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl Wide {
    /// Exact.
    #[inline(always)]
    pub(crate) fn difference(a: f64, b: f64) -> Self {
        let high = a - b;
        let taken = a - high;
        Self { high, low: (a - (high + taken)) + (taken - b) }
    }

    /// Exact.
    #[inline(always)]
    fn product(a: f64, b: f64) -> Self {
        let high = a * b;
        Self { high, low: a.mul_add(b, -high) }
    }

    /// Adds a correction that is much smaller than the number.
    #[inline(always)]
    fn corrected(self, by: f64) -> Self {
        let low = self.low + by;
        let high = self.high + low;
        Self { high, low: low - (high - self.high) }
    }

    #[inline(always)]
    pub(crate) fn sqrt(self) -> Self {
        let root = self.high.sqrt();
        if root == 0.0 {
            return Self::default();
        }
        Self::from(root).corrected((self - Self::product(root, root)).high / (2.0 * root))
    }

    /// The nearest double. A number that is halfway but for the error of a long calculation
    /// always goes up, so that equal results of different calculations round alike.
    pub(crate) fn rounded(self) -> f64 {
        self.high + (self.low + self.high.abs() * 1e-23)
    }

    /// The double that is nearest to all numbers within `error` of this one, if there is one.
    #[inline(always)]
    pub(crate) fn rounded_despite(self, error: f64) -> Option<f64> {
        let least = self.high + (self.low - error);
        (least == self.high + (self.low + error)).then_some(least)
    }
}

impl Add for Wide {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::difference(self.high, -other.high).corrected(self.low + other.low)
    }
}

impl Sub for Wide {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::difference(self.high, other.high).corrected(self.low - other.low)
    }
}

impl Mul for Wide {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::product(self.high, other.high)
            .corrected(self.high * other.low + self.low * other.high)
    }
}

impl Div for Wide {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let quotient = Self::from(self.high / other.high);
        quotient.corrected((self - quotient * other).high / other.high)
    }
}
