//! The positions of a leaf's points, in the order of their rows.
//!
//! The paper answers by whole cells. Here a leaf also keeps each point's codes, less those of its
//! own corner, so that a window's edge is decided in the index. Their top 15 bits come in groups
//! that are compared sixteen at a time; the rest is read only when those tie with a bound.

use super::point::{Bounds, Point, Window};

/// The most points in a leaf.
pub(crate) const MAX_POINTS: usize = 512;
const GROUP: usize = 16;
const GROUP_BYTES: usize = 4 * GROUP;
const COARSE_BITS: u32 = 15;

/// A bit for each point of a leaf.
pub(crate) type Mask = [u64; MAX_POINTS / 64];

/// How a leaf with some bounds and count is laid out.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    count: usize,
    /// For each axis, the least code, and the bits that are not in the groups.
    base: [i64; 2],
    shift: [u32; 2],
}

impl Layout {
    /// `count` is at most [`MAX_POINTS`].
    #[inline]
    pub(crate) fn new(bounds: &Bounds, count: u32) -> Self {
        let shift = |axis: usize| {
            let range = 2 * u64::from(bounds[axis + 2].wrapping_sub(bounds[axis]));
            (u64::BITS - range.leading_zeros()).saturating_sub(COARSE_BITS)
        };
        let base = [0, 1].map(|axis| 2 * i64::from(bounds[axis]));
        Self { count: count as usize, base, shift: [shift(0), shift(1)] }
    }

    #[inline]
    fn coarse_bytes(&self) -> usize {
        self.count.div_ceil(GROUP) * GROUP_BYTES
    }

    #[inline]
    fn fine_bits(&self) -> usize {
        (self.shift[0] + self.shift[1]) as usize
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.coarse_bytes() + (self.count * self.fine_bits()).div_ceil(8)
    }

    pub(crate) fn encode(&self, points: &[Point], bytes: &mut Vec<u8>) {
        let start = bytes.len();
        // Unused places hold -1, which is in no window.
        bytes.resize(start + self.coarse_bytes(), 0xff);
        let (mut waiting, mut bits) = (0u64, 0);
        for (at, point) in points.iter().enumerate() {
            for axis in 0..2 {
                let (offset, shift) = (point.code(axis) - self.base[axis] as u64, self.shift[axis]);
                let place = start + Self::place(at, axis);
                bytes[place..place + 2].copy_from_slice(&((offset >> shift) as u16).to_le_bytes());
                waiting |= (offset & ((1 << shift) - 1)) << bits;
                bits += shift;
            }
            while bits >= 8 {
                bytes.push(waiting as u8);
                (waiting, bits) = (waiting >> 8, bits - 8);
            }
        }
        bytes.extend((bits > 0).then_some(waiting as u8));
    }

    #[inline]
    fn place(at: usize, axis: usize) -> usize {
        at / GROUP * GROUP_BYTES + 2 * (axis * GROUP + at % GROUP)
    }

    /// The codes of point `at`. `bytes` has [`len`](Self::len) bytes.
    pub(crate) fn codes(&self, bytes: &[u8], at: usize) -> [u64; 2] {
        let bit = at * self.fine_bits();
        let fine = bytes[self.coarse_bytes() + bit / 8..].iter().take(6);
        let fine = fine.rev().fold(0, |word, &byte| word << 8 | u64::from(byte)) >> (bit % 8);
        [(0, fine), (1, fine >> self.shift[0])].map(|(axis, fine)| {
            let (place, shift) = (Self::place(at, axis), self.shift[axis]);
            let coarse = u64::from(u16::from_le_bytes([bytes[place], bytes[place + 1]]));
            self.base[axis] as u64 + (coarse << shift | fine & ((1 << shift) - 1))
        })
    }

    /// The points that are surely in `window`. Those that may be are given to `doubt`.
    #[inline]
    pub(crate) fn test(&self, bytes: &[u8], window: &Window, mut doubt: impl FnMut(usize)) -> Mask {
        let codes = [window.codes(0), window.codes(1)];
        // For each axis: coarse values above the first and up to the second are surely inside, and
        // those above the third and up to the fourth may be.
        let limits = [0, 1].map(|axis| {
            let [[low, high], [lowest, highest]] = codes[axis];
            let coarse = |code: i64| (code - self.base[axis]) >> self.shift[axis];
            [coarse(low - 1), coarse(high + 1) - 1, coarse(lowest) - 1, coarse(highest)]
                .map(|limit| limit.clamp(-1, i16::MAX.into()) as i16)
        });
        let mut mask = Mask::default();
        let groups = bytes[..self.coarse_bytes()].as_chunks::<GROUP_BYTES>().0;
        for (number, group) in groups.iter().enumerate() {
            let (mut sure, mut tied) = compare(group, &limits);
            while tied != 0 {
                let at = number * GROUP + tied.trailing_zeros() as usize;
                let of_point = self.codes(bytes, at.min(self.count - 1));
                let is_within = |kind: usize| {
                    let along = |axis: usize| codes[axis][kind][0]..=codes[axis][kind][1];
                    at < self.count
                        && (0..2).all(|axis| along(axis).contains(&(of_point[axis] as i64)))
                };
                if is_within(0) {
                    sure |= 1 << (at % GROUP);
                } else if is_within(1) {
                    doubt(at);
                }
                tied &= tied - 1;
            }
            mask[number / 4] |= sure << (number % 4 * GROUP);
        }
        mask
    }
}

/// The points of a group that are surely inside, and those that the coarse values leave open.
#[inline]
fn compare(group: &[u8; GROUP_BYTES], [x_limits, y_limits]: &[[i16; 4]; 2]) -> (u64, u64) {
    let [xs, ys]: [[i16; GROUP]; 2] = bytemuck::cast(*group);
    // Written so that it is vectorised: each lane keeps its own bit, and the lanes are then joined.
    let (mut sure, mut maybe) = (0u16, 0u16);
    for at in 0..GROUP {
        let within = |kind: usize| {
            (xs[at] > x_limits[kind])
                & (xs[at] <= x_limits[kind + 1])
                & (ys[at] > y_limits[kind])
                & (ys[at] <= y_limits[kind + 1])
        };
        sure |= u16::from(within(0)) << at;
        maybe |= u16::from(within(2)) << at;
    }
    (sure.into(), (maybe & !sure).into())
}
