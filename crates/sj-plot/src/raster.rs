//! What one class of rows leaves on one map. Every mark is an addition, so threads need no lock
//! and their order changes nothing.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI16, AtomicU16, AtomicU32};

/// The ink that a line leaves in a pixel that it runs right through.
const FULL_INK: f64 = 32.0;
/// The rest of a `u16` is room for threads that add at the same moment.
const MOST_INK: u16 = 40_000;

/// Each plane is made when it is first marked.
pub(crate) struct Raster {
    width: usize,
    height: usize,
    /// How many points, and shapes too small to draw, lie in each pixel.
    dots: OnceLock<Box<[AtomicU32]>>,
    ink: OnceLock<Box<[AtomicU16]>>,
    /// How the number of polygons over a pixel differs from that to its left. A polygon then costs
    /// its outline, not its area.
    winding: OnceLock<Box<[AtomicI16]>>,
}

impl Raster {
    pub(crate) fn new(width: usize, height: usize) -> Self {
        Self {
            width,
            height,
            dots: OnceLock::new(),
            ink: OnceLock::new(),
            winding: OnceLock::new(),
        }
    }

    #[inline]
    fn plane<'a, T: Default>(&self, plane: &'a OnceLock<Box<[T]>>) -> &'a [T] {
        plane.get_or_init(|| (0..self.width * self.height).map(|_| T::default()).collect())
    }

    #[inline]
    fn index(&self, x: f64, y: f64) -> Option<usize> {
        let is_inside = x >= 0.0 && y >= 0.0 && x < self.width as f64 && y < self.height as f64;
        is_inside.then(|| y as usize * self.width + x as usize)
    }

    #[inline]
    pub(crate) fn dot(&self, [x, y]: [f64; 2]) {
        if let Some(index) = self.index(x, y) {
            self.plane(&self.dots)[index].fetch_add(1, Relaxed);
        }
    }

    /// Steps along the longer axis, and shares each step's ink between the two nearest pixels.
    pub(crate) fn line(&self, from: [f64; 2], to: [f64; 2]) {
        let along = usize::from((to[1] - from[1]).abs() > (to[0] - from[0]).abs());
        let (from, to) = if from[along] < to[along] { (from, to) } else { (to, from) };
        let limits = [self.width as f64, self.height as f64];
        let (mut at, end) = (from[along].max(0.0), to[along].min(limits[along]));
        let [a, b] = [from[1 - along], to[1 - along]];
        if a.max(b) < 0.0 || a.min(b) > limits[1 - along] {
            return;
        }
        let slope = (b - a) / (to[along] - from[along]);
        let (plane, rate) = (self.plane(&self.ink), FULL_INK * (1.0 + slope * slope).sqrt());
        while at < end {
            let next = ((at as usize + 1) as f64).min(end);
            let across = a + slope * ((at + next) / 2.0 - from[along]) - 0.5;
            let low = across.floor();
            for (across, share) in [(low, 1.0 - (across - low)), (low + 1.0, across - low)] {
                let index =
                    if along == 0 { self.index(at, across) } else { self.index(across, at) };
                if let Some(pixel) = index.map(|index| &plane[index])
                    && pixel.load(Relaxed) < MOST_INK
                {
                    pixel.fetch_add((rate * (next - at) * share + 0.5) as u16, Relaxed);
                }
            }
            at = next;
        }
    }

    /// An edge of a ring, which adds `turn` to the pixels on its right if it runs down.
    pub(crate) fn edge(&self, from: [f64; 2], to: [f64; 2], turn: i16) {
        let (top, bottom, turn) =
            if from[1] < to[1] { (from, to, turn) } else { (to, from, -turn) };
        let row = |y: f64| ((y + 0.5) as usize).min(self.height);
        let slope = (bottom[0] - top[0]) / (bottom[1] - top[1]);
        for row in row(top[1])..row(bottom[1]) {
            let column = (top[0] + slope * (row as f64 + 0.5 - top[1]) + 0.5) as usize;
            if column < self.width {
                self.plane(&self.winding)[row * self.width + column].fetch_add(turn, Relaxed);
            }
        }
    }

    /// The pixels that have dots, by index, with their number.
    pub(crate) fn dots(&self) -> impl Iterator<Item = (u32, u32)> {
        let counts = self.dots.get().into_iter().flatten().map(|count| count.load(Relaxed));
        (0..).zip(counts).filter(|&(_, count)| count > 0)
    }

    /// For each pixel, how many lines run through it. There are no pixels if no line was drawn.
    pub(crate) fn lines(&self) -> impl Iterator<Item = f32> {
        let pixels = self.ink.get().into_iter().flatten();
        pixels.map(|ink| f32::from(ink.load(Relaxed).min(MOST_INK)) / FULL_INK as f32)
    }

    /// For each pixel, how many polygons cover it. There are no pixels if none was drawn.
    pub(crate) fn cover(&self) -> impl Iterator<Item = u16> {
        let rows = self.winding.get().into_iter().flat_map(|plane| plane.chunks(self.width));
        rows.flat_map(|row| {
            row.iter().scan(0i16, |sum, change| {
                *sum = sum.wrapping_add(change.load(Relaxed));
                Some(sum.unsigned_abs())
            })
        })
    }
}
