//! Turns the rasters of a map into colour.
//!
//! The fewer a class's marks, the larger they are and the later they are painted. So ten rows fill
//! the eye, ten million become a shading, and a few among those millions lie on top.

use crate::canvas::Canvas;
use crate::raster::Raster;
use crate::style::{Class, Colour, WHITE};
use crate::view::Frame;

/// A map's rasters, and the rows that each class has on all maps.
pub(crate) struct Painter<'a> {
    pub(crate) frame: Frame,
    pub(crate) rasters: &'a [Raster; 4],
    pub(crate) rows: [u64; 4],
}

impl Painter<'_> {
    pub(crate) fn paint(&self, canvas: &mut Canvas) {
        let mut layers = Vec::new();
        for class in [2, 0, 3, 1].map(|index| Class::ALL[index]) {
            self.fills(canvas, class);
            let raster = &self.rasters[class.index()];
            let inked = raster.lines().filter(|&ink| ink > 0.0).count();
            let dotted = raster.dots().count();
            // The right source is most often the ground that the left one is seen against.
            let weight = [4, 1, 12, 2][class.index()];
            layers.push((weight * (inked + dotted), class, inked > dotted));
        }
        layers.sort_by_key(|layer| std::cmp::Reverse(layer.0));
        for (_, class, is_mostly_lines) in layers {
            self.lines(canvas, class);
            self.dots(canvas, class, is_mostly_lines);
        }
    }

    fn blend(&self, canvas: &mut Canvas, index: usize, colour: Colour, opacity: f32) {
        let Frame { left, top, width, .. } = self.frame;
        canvas.blend(left + index % width, top + index / width, colour, opacity);
    }

    /// The number of rows that sets the size of a class's marks, as if on a map of the usual size.
    /// A few matched rows among many unmatched ones are not to stand out.
    fn crowd(&self, class: Class) -> f32 {
        let rows = self.rows[class.index()];
        let others = self.rows[class.index() ^ 1];
        let rows = if class.is_matched { rows + others / 8 } else { rows };
        rows as f32 * 600_000.0 / (self.frame.width * self.frame.height) as f32
    }

    fn fills(&self, canvas: &mut Canvas, class: Class) {
        let cover = self.rasters[class.index()].cover().enumerate();
        for (index, polygons) in cover.filter(|&(_, polygons)| polygons > 0) {
            let opacity = class.fill() + 0.07 * f32::from(polygons).log2();
            self.blend(canvas, index, class.colour(), opacity.min(0.8));
        }
    }

    fn lines(&self, canvas: &mut Canvas, class: Class) {
        let (ink, width): (Vec<_>, _) =
            (self.rasters[class.index()].lines().collect(), self.frame.width);
        let crowd = self.crowd(class).max(1.0).log10();
        // A few lines spread into the pixels beside them, and a great many are faint.
        let spread = ([0.6, 0.9, 0.3, 0.7][class.index()] * (1.0 - crowd / 4.0)).max(0.0);
        let strength = (1.4 - 0.3 * crowd).clamp([0.9, 1.0, 0.28, 0.5][class.index()], 1.0);
        for (index, &inked) in ink.iter().enumerate() {
            let column = index % width;
            let beside = [
                index.checked_sub(width),
                Some(index + width),
                (column > 0).then(|| index - 1),
                (column + 1 < width).then_some(index + 1),
            ];
            let beside =
                beside.iter().filter_map(|&index| ink.get(index?)).fold(0f32, |a, &b| a.max(b));
            let opacity = inked * strength + beside.min(1.0) * spread;
            if opacity > 0.0 {
                self.blend(
                    canvas,
                    index,
                    class.shade(0.5 + (inked / 2.0).max(1.0).log2() / 16.0),
                    opacity,
                );
            }
        }
    }

    fn dots(&self, canvas: &mut Canvas, class: Class, is_mostly_lines: bool) {
        let mut dots: Vec<_> = self.rasters[class.index()].dots().collect();
        dots.sort_by_key(|&(_, count)| count);
        let crowd = self.crowd(class).max(1.0).log10();
        let radius = match class.is_matched {
            true => (7.0 - 1.35 * crowd).clamp(0.7, 5.5),
            false => (7.5 - 1.35 * crowd).clamp(0.9, 6.0),
        };
        // The smallest of many shapes must not look larger than the rest.
        let radius =
            if is_mostly_lines { radius.min((5.0 - 1.5 * crowd).max(0.8)) } else { radius };
        // The darkest shade is for the fullest pixels but a few, which may be far fuller.
        let most = dots.get(dots.len() * 995 / 1000).map_or(1, |dot| dot.1).max(8) as f32;
        let lightest = if radius < 1.5 { 0.1 } else { 0.5 };
        for (index, count) in dots {
            let centre = [index as usize % self.frame.width, index as usize / self.frame.width];
            let density = lightest + (1.0 - lightest) * ((count as f32).ln() / most.ln()).powf(1.3);
            dot(canvas, self.frame, centre, class, radius, density);
        }
    }
}

/// A large dot has a white rim, which parts it from what lies beneath.
pub(crate) fn dot(
    canvas: &mut Canvas,
    frame: Frame,
    centre: [usize; 2],
    class: Class,
    radius: f32,
    density: f32,
) {
    let mut disc = |radius: f32, colour| {
        let opacity = |x, y| radius + 0.5 - class.distance(x, y);
        canvas.stamp(frame, centre, (1.25 * radius + 0.6) as usize, colour, opacity);
    };
    if radius >= 2.5 {
        disc(radius + 1.0, WHITE);
    }
    disc(radius, class.shade(density));
}

/// A ring around a row that would be overlooked.
pub(crate) fn ring(
    canvas: &mut Canvas,
    frame: Frame,
    centre: [usize; 2],
    class: Class,
    radius: f32,
) {
    for (colour, half_width) in [(WHITE, 2.6), (class.shade(0.6), 1.2)] {
        let opacity = |x: f32, y: f32| half_width + 0.5 - (x.hypot(y) - radius).abs();
        canvas.stamp(frame, centre, radius as usize + 4, colour, opacity);
    }
}
