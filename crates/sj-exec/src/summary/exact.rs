//! A sum that is never rounded on the way, and so does not depend on the order of its terms.

use num_bigint::{BigInt, Sign};

/// Every double is a whole multiple of two to this power.
const LEAST_EXPONENT: i32 = -1074;

/// `mantissa` times two to the `exponent`, plus `rest`. Few columns ever need the last.
#[derive(Clone, Default)]
pub(super) struct ExactSum {
    mantissa: i128,
    /// In units of the least exponent.
    rest: Option<Box<BigInt>>,
    pub(super) terms: u32,
    exponent: i16,
    /// A bit each for infinity and minus infinity. NaN sets both.
    infinite: u8,
}

fn shifted(value: i128, bits: i32) -> Option<i128> {
    ((bits as u32) < value.unsigned_abs().leading_zeros()).then(|| value << bits)
}

fn in_least_units(mantissa: i128, exponent: i32) -> BigInt {
    BigInt::from(mantissa) << (exponent - LEAST_EXPONENT) as u32
}

/// `value` times two to the `exponent`.
fn scaled(mut value: f64, mut exponent: i32) -> f64 {
    while exponent != 0 {
        let step = exponent.clamp(-1000, 1000);
        value *= f64::from_bits(((step + 1023) as u64) << 52);
        exponent -= step;
    }
    value
}

impl ExactSum {
    /// Adds `mantissa` times two to the `exponent`, and does not count it as a term.
    #[inline]
    pub(super) fn add(&mut self, mantissa: i128, exponent: i32) {
        let aligned = shifted(mantissa, exponent - i32::from(self.exponent));
        match aligned.and_then(|term| self.mantissa.checked_add(term)) {
            Some(sum) => self.mantissa = sum,
            None => self.add_unaligned(mantissa, exponent),
        }
    }

    #[cold]
    fn add_unaligned(&mut self, mantissa: i128, exponent: i32) {
        if mantissa == 0 {
            return;
        }
        let current = i32::from(self.exponent);
        let aligned =
            if self.mantissa == 0 { Some(0) } else { shifted(self.mantissa, current - exponent) };
        let sum = aligned.and_then(|aligned| aligned.checked_add(mantissa));
        if sum.is_none() {
            **self.rest.get_or_insert_default() += in_least_units(self.mantissa, current);
        }
        (self.mantissa, self.exponent) = (sum.unwrap_or(mantissa), exponent as i16);
    }

    #[inline]
    pub(super) fn add_float(&mut self, value: f64) {
        let (biased, fraction) =
            ((value.to_bits() >> 52 & 0x7ff) as i32, value.to_bits() << 12 >> 12);
        if !value.is_finite() {
            self.infinite |= if value.is_nan() { 3 } else { 1 << u8::from(value < 0.0) };
        } else if value != 0.0 {
            let size = i128::from(fraction | u64::from(biased > 0) << 52);
            self.add(if value < 0.0 { -size } else { size }, biased.max(1) - 1 + LEAST_EXPONENT);
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.add(other.mantissa, other.exponent.into());
        if let Some(rest) = &other.rest {
            **self.rest.get_or_insert_default() += &**rest;
        }
        self.terms += other.terms;
        self.infinite |= other.infinite;
    }

    pub(super) fn is_wide(&self) -> bool {
        self.rest.is_some()
    }

    fn whole(&self) -> BigInt {
        let sum = in_least_units(self.mantissa, self.exponent.into());
        self.rest.iter().fold(sum, |sum, rest| sum + &**rest)
    }

    /// A sum of whole numbers, in two's complement with the lowest byte first, if it fits.
    pub(super) fn to_integer(&self) -> Option<arrow_buffer::i256> {
        if self.rest.is_none() && self.exponent == 0 {
            return Some(arrow_buffer::i256::from_i128(self.mantissa));
        }
        let whole = self.whole() >> -LEAST_EXPONENT;
        let (mut all, bytes) =
            ([if whole.sign() == Sign::Minus { 255 } else { 0 }; 32], whole.to_signed_bytes_le());
        all.get_mut(..bytes.len())?.copy_from_slice(&bytes);
        Some(arrow_buffer::i256::from_le_bytes(all))
    }

    /// The nearest double to the sum times two to the `power`.
    pub(super) fn to_float(&self, power: i32) -> f64 {
        if self.infinite > 0 {
            return [f64::INFINITY, f64::NEG_INFINITY, f64::NAN][usize::from(self.infinite) - 1];
        } else if self.rest.is_none() {
            return scaled(self.mantissa as f64, i32::from(self.exponent) + power);
        }
        let whole = self.whole();
        let dropped = whole.bits().saturating_sub(64);
        let top = (whole.magnitude() >> dropped).iter_u64_digits().next().unwrap_or(0);
        // The lowest bit stands for all that were dropped, which is enough to round rightly.
        let is_inexact = whole.trailing_zeros().is_some_and(|zeros| zeros < dropped);
        let size =
            scaled((top | u64::from(is_inexact)) as f64, dropped as i32 + LEAST_EXPONENT + power);
        if whole.sign() == Sign::Minus { -size } else { size }
    }

    pub(super) fn mean(&self) -> f64 {
        match self.to_float(0) {
            sum if sum.is_finite() => sum / f64::from(self.terms),
            _ => scaled(self.to_float(-64) / f64::from(self.terms), 64),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sum(values: &[f64]) -> ExactSum {
        let mut sum = ExactSum { terms: values.len() as u32, ..ExactSum::default() };
        values.iter().for_each(|&value| sum.add_float(value));
        sum
    }

    #[test]
    fn a_sum_of_floats_is_rounded_once() {
        let half = f64::EPSILON / 2.0;
        for (values, expected) in [
            (&[0.1; 10][..], 1.0),
            (&[1e100, 1.0, -1e100], 1.0),
            (&[1.0, half], 1.0),
            (&[1.0, half, 1e-300], 1.0 + f64::EPSILON),
            (&[-1.0, -half, -1e-300], -1.0 - f64::EPSILON),
            (&[f64::MAX, f64::MAX, -f64::MAX], f64::MAX),
            (&[f64::MAX, f64::MAX], f64::INFINITY),
            (&[5e-324, 5e-324, 1.0, -1.0], 1e-323),
            (&[3.0, f64::NEG_INFINITY], f64::NEG_INFINITY),
            (&[2.5, -2.5, 0.0], 0.0),
        ] {
            assert_eq!(sum(values).to_float(0), expected, "{values:?}");
        }
        assert!(sum(&[f64::INFINITY, f64::NEG_INFINITY]).to_float(0).is_nan());
        assert_eq!(sum(&[f64::MAX, f64::MAX]).mean(), f64::MAX);
    }

    #[test]
    fn terms_that_cancel_leave_the_rest_in_any_order_and_any_split() {
        let mut random = fastrand::Rng::with_seed(1);
        for spread in [3, 40, 200, 1000].repeat(50) {
            let mut any = || (random.f64() - 0.5) * 2f64.powi(random.i32(-spread..spread));
            let (a, b) = (any(), any());
            let mut values: Vec<_> = (0..20).map(|_| any()).flat_map(|x| [x, -x]).collect();
            values.extend([a, b]);
            random.shuffle(&mut values);
            let (first, second) = values.split_at(random.usize(..values.len()));
            let mut all = sum(first);
            all.merge(&sum(second));
            assert_eq!(all.to_float(0), a + b);
        }
    }
}
