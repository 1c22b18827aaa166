//! The pixels of a page, and its text, which stays text until it is saved as PNG.

use std::fmt::Write;
use std::io;

use base64::Engine;
use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};

use crate::style::{Colour, WHITE, mix};
use crate::view::Frame;

#[derive(Clone, Copy)]
pub(crate) struct Font {
    height: RasterHeight,
    weight: FontWeight,
}

impl Font {
    pub(crate) const TITLE: Self = Self { height: RasterHeight::Size32, weight: FontWeight::Bold };
    pub(crate) const STRONG: Self = Self { height: RasterHeight::Size20, weight: FontWeight::Bold };
    pub(crate) const BODY: Self =
        Self { height: RasterHeight::Size20, weight: FontWeight::Regular };

    fn advance(self) -> usize {
        get_raster_width(self.weight, self.height)
    }

    pub(crate) fn width(self, text: &str) -> usize {
        text.chars().count() * self.advance()
    }

    /// `text` within `width` pixels, without its middle if need be, and with no character that
    /// XML forbids.
    pub(crate) fn fit(self, text: &str, width: usize) -> String {
        let is_forbidden =
            |letter: char| letter.is_control() || "\u{fffe}\u{ffff}".contains(letter);
        let letters: Vec<_> = text.chars().map(|c| if is_forbidden(c) { ' ' } else { c }).collect();
        let room = width / self.advance();
        if letters.len() <= room {
            return letters.into_iter().collect();
        }
        let kept = room.saturating_sub(3);
        let (start, end) = (&letters[..kept / 3], &letters[letters.len() - (kept - kept / 3)..]);
        start.iter().chain(&['.'; 3]).chain(end).collect()
    }
}

struct Label {
    /// The top left corner.
    at: [usize; 2],
    text: String,
    font: Font,
    colour: Colour,
}

pub(crate) struct Canvas {
    width: usize,
    pixels: Vec<Colour>,
    labels: Vec<Label>,
}

impl Canvas {
    pub(crate) fn new(width: usize, height: usize) -> Self {
        Self { width, pixels: vec![WHITE; width * height], labels: Vec::new() }
    }

    fn height(&self) -> usize {
        self.pixels.len() / self.width
    }

    /// A pixel outside the page is ignored.
    #[inline]
    pub(crate) fn blend(&mut self, x: usize, y: usize, colour: Colour, opacity: f32) {
        if opacity > 0.0 && x < self.width && y < self.height() {
            let pixel = &mut self.pixels[y * self.width + x];
            *pixel = mix(*pixel, colour, opacity);
        }
    }

    pub(crate) fn fill(&mut self, frame: Frame, colour: Colour, opacity: f32) {
        for y in frame.top..frame.top + frame.height {
            (frame.left..frame.left + frame.width).for_each(|x| self.blend(x, y, colour, opacity));
        }
    }

    /// A line just outside `frame`.
    pub(crate) fn outline(&mut self, Frame { left, top, width, height }: Frame, colour: Colour) {
        for top in [top - 1, top + height] {
            self.fill(Frame { left: left - 1, top, width: width + 2, height: 1 }, colour, 1.0);
        }
        for left in [left - 1, left + width] {
            self.fill(Frame { left, top, width: 1, height }, colour, 1.0);
        }
    }

    /// Paints the pixels of `frame` within `reach` of `centre`, each as opaque as `opacity` says
    /// for its offset.
    pub(crate) fn stamp(
        &mut self,
        frame: Frame,
        [x, y]: [usize; 2],
        reach: usize,
        colour: Colour,
        opacity: impl Fn(f32, f32) -> f32,
    ) {
        for row in y.saturating_sub(reach)..(y + reach + 1).min(frame.height) {
            for column in x.saturating_sub(reach)..(x + reach + 1).min(frame.width) {
                let opacity = opacity(column as f32 - x as f32, row as f32 - y as f32);
                self.blend(frame.left + column, frame.top + row, colour, opacity);
            }
        }
    }

    /// Text from its top left corner, cut to `width` pixels.
    pub(crate) fn write(
        &mut self,
        at: [usize; 2],
        width: usize,
        text: &str,
        font: Font,
        colour: Colour,
    ) {
        self.labels.push(Label { at, text: font.fit(text, width), font, colour });
    }

    pub(crate) fn into_png(mut self) -> io::Result<Vec<u8>> {
        for Label { at: [left, top], text, font, colour } in std::mem::take(&mut self.labels) {
            for (index, letter) in text.chars().enumerate() {
                let glyph = |letter| get_raster(letter, font.weight, font.height);
                let Some(glyph) = glyph(letter).or_else(|| glyph('?')) else { continue };
                for (row, opacities) in glyph.rows().enumerate() {
                    for (x, &opacity) in (left + index * font.advance()..).zip(opacities) {
                        self.blend(x, top + row, colour, f32::from(opacity) / 230.0);
                    }
                }
            }
        }
        self.encode()
    }

    fn encode(&self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, self.height() as u32);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixels.as_flattened())?;
        writer.finish()?;
        Ok(bytes)
    }

    /// The text over one embedded image, so that the size does not grow with the rows.
    pub(crate) fn into_svg(self) -> io::Result<String> {
        let (width, height) = (self.width, self.height());
        let image = base64::engine::general_purpose::STANDARD.encode(self.encode()?);
        let mut svg = format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="'Noto Sans Mono', 'DejaVu Sans Mono', Menlo, Consolas, monospace">
<image width="{width}" height="{height}" xlink:href="data:image/png;base64,{image}"/>
"#
        );
        for Label { at: [x, top], text, font, colour: [red, green, blue] } in self.labels {
            let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
            // The letters of these fonts are 0.6 of their size apart.
            let (size, y) = (font.advance() as f32 / 0.6, top + font.height.val() * 3 / 4);
            let weight = if font.weight == FontWeight::Bold { "bold" } else { "normal" };
            writeln!(
                svg,
                r##"<text x="{x}" y="{y}" font-size="{size:.1}" font-weight="{weight}" fill="#{red:02x}{green:02x}{blue:02x}">{text}</text>"##
            )
            .map_err(io::Error::other)?;
        }
        Ok(svg + "</svg>\n")
    }
}
