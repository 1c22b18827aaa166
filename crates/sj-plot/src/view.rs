//! From coordinates to the pixels of one map.

use sj_core::Envelope;

use crate::extent::{FARTHEST, size};

/// The pixels between the rows and the edge of a map.
const MARGIN: f64 = 14.0;

/// A map's place on the page.
#[derive(Clone, Copy)]
pub(crate) struct Frame {
    pub(crate) left: usize,
    pub(crate) top: usize,
    pub(crate) width: usize,
    pub(crate) height: usize,
}

pub(crate) struct View {
    pub(crate) frame: Frame,
    /// The rows that it is of.
    pub(crate) bounds: Envelope,
    /// The coordinates that it shows, to its edges.
    pub(crate) window: Envelope,
    pub(crate) is_degrees: bool,
    /// Pixels for each unit of x and of y.
    scale: [f64; 2],
}

/// Whether these can be degrees. A source that is in the wrong CRS is not.
fn is_degrees(bounds: &Envelope, lon_lat: bool) -> bool {
    lon_lat && Envelope::new(-361.0, -100.0, 361.0, 100.0).covers(bounds)
}

/// The length of a unit of x, in units of y.
fn stretch(bounds: &Envelope, lon_lat: bool) -> f64 {
    match is_degrees(bounds, lon_lat) && !bounds.is_empty() {
        true => bounds.min_y.midpoint(bounds.max_y).to_radians().cos().max(0.2),
        false => 1.0,
    }
}

/// Height over width, as drawn; NaN for a point.
pub(crate) fn aspect(bounds: &Envelope, lon_lat: bool) -> f64 {
    bounds.height() / (bounds.width() * stretch(bounds, lon_lat))
}

impl View {
    /// The largest view of `bounds` that keeps its shapes.
    pub(crate) fn new(bounds: Envelope, frame: Frame, lon_lat: bool) -> Self {
        let bounds = if bounds.is_empty() { Envelope::new(-1.0, -1.0, 1.0, 1.0) } else { bounds };
        let (is_degrees, stretch) = (is_degrees(&bounds, lon_lat), stretch(&bounds, lon_lat));
        let (x, y) = (bounds.min_x.midpoint(bounds.max_x), bounds.min_y.midpoint(bounds.max_y));
        let magnitude = x.abs().max(y.abs());
        let least = match size(&bounds) > 0.0 {
            // The ticks must differ in the digits that their labels have room for.
            true => (1e-7 * magnitude).max(1.0 / FARTHEST),
            false if is_degrees => 0.02,
            false => (1e-3 * magnitude).max(2.0),
        };
        let (width, height) = (frame.width as f64, frame.height as f64);
        let scale = f64::min(
            (width - 2.0 * MARGIN) / (bounds.width() * stretch).max(least),
            (height - 2.0 * MARGIN) / bounds.height().max(least),
        );
        let (half_x, half_y) = (width / (2.0 * scale * stretch), height / (2.0 * scale));
        let window = Envelope::new(x - half_x, y - half_y, x + half_x, y + half_y);
        Self { frame, bounds, window, is_degrees, scale: [scale * stretch, scale] }
    }

    /// From the map's top left corner. It is finite if the coordinates are.
    #[inline]
    pub(crate) fn pixel(&self, x: f64, y: f64) -> [f64; 2] {
        let [x, y] = [x, y].map(|value| value.clamp(-FARTHEST, FARTHEST));
        [(x - self.window.min_x) * self.scale[0], (self.window.max_y - y) * self.scale[1]]
    }

    /// The centre of `envelope` on the map, and its width and height there.
    #[inline]
    pub(crate) fn place(&self, envelope: &Envelope) -> ([f64; 2], [f64; 2]) {
        let [left, top] = self.pixel(envelope.min_x, envelope.max_y);
        let [right, bottom] = self.pixel(envelope.max_x, envelope.min_y);
        ([(left + right) / 2.0, (top + bottom) / 2.0], [right - left, bottom - top])
    }
}
