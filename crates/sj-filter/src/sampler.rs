//! A sample of bounded size, drawn as boxes go by.

use sj_core::Rect;

use crate::shape::Shape;

/// An even sample of all the boxes that it is shown.
pub(crate) struct Sampler {
    sample: Vec<Rect>,
    most: usize,
    stride: u64,
    seen: u64,
}

impl Sampler {
    /// One that holds a small share of `room`.
    pub(crate) fn new(room: u64) -> Self {
        let most = (room / 1024).clamp(16, 512) as usize * 2;
        Self { sample: Vec::with_capacity(most), most, stride: 1, seen: 0 }
    }

    /// Shows it `count` more boxes.
    #[inline]
    pub(crate) fn see(&mut self, count: usize, rect: impl Fn(usize) -> Rect) {
        let end = self.seen + count as u64;
        loop {
            // Irregular steps, so that a pattern in the input's order is not mistaken for the whole.
            let slot = self.sample.len() as u64;
            let jitter = (slot.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) & (self.stride - 1);
            let next = (slot * self.stride + jitter).max(self.seen);
            if next >= end {
                break;
            }
            self.sample.push(rect((next - self.seen) as usize));
            if self.sample.len() == self.most {
                self.sample = self.sample.iter().copied().step_by(2).collect();
                self.stride *= 2;
            }
        }
        self.seen = end;
    }

    pub(crate) fn sample(&self) -> &[Rect] {
        &self.sample
    }

    pub(crate) fn shape(&self) -> Shape {
        Shape::of(&self.sample, self.seen)
    }
}
