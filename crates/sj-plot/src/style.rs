//! The colours and marks of the four classes of rows.
//!
//! Matched rows are cool and unmatched ones warm, which holds under every common kind of colour
//! blindness. The two sides differ in lightness too, and their points in shape.

pub(crate) type Colour = [u8; 3];

pub(crate) const WHITE: Colour = [255; 3];
pub(crate) const TEXT: Colour = [24, 28, 34];
pub(crate) const FAINT_TEXT: Colour = [88, 96, 106];
pub(crate) const RULE: Colour = [170, 176, 184];
pub(crate) const GRID: Colour = [236, 238, 241];
pub(crate) const ALERT: Colour = [176, 42, 12];

/// The rows of one side that matched, or those that did not.
#[derive(Clone, Copy)]
pub(crate) struct Class {
    pub(crate) side: usize,
    pub(crate) is_matched: bool,
}

impl Class {
    pub(crate) const ALL: [Self; 4] = [
        Self { side: 0, is_matched: true },
        Self { side: 0, is_matched: false },
        Self { side: 1, is_matched: true },
        Self { side: 1, is_matched: false },
    ];

    pub(crate) fn index(self) -> usize {
        2 * self.side + usize::from(!self.is_matched)
    }

    /// From 0 where rows are sparsest, through the class's own colour at a half, to 1.
    pub(crate) fn shade(self, density: f32) -> Colour {
        let [light, middle, dark] = [
            [[112, 176, 222], [0, 108, 178], [6, 32, 84]],
            [[244, 124, 92], [218, 52, 18], [104, 8, 8]],
            [[164, 172, 180], [112, 122, 134], [36, 42, 50]],
            [[246, 196, 60], [232, 160, 0], [150, 96, 0]],
        ][self.index()];
        match 2.0 * density.clamp(0.0, 1.0) {
            low @ ..1.0 => mix(light, middle, low),
            high => mix(middle, dark, high - 1.0),
        }
    }

    pub(crate) fn colour(self) -> Colour {
        self.shade(0.5)
    }

    /// How opaque the fill is where one polygon lies.
    pub(crate) fn fill(self) -> f32 {
        [0.14, 0.3, 0.1, 0.32][self.index()]
    }

    /// How far a pixel at this offset is from a dot's centre: left dots are round, and right ones
    /// are diamonds.
    pub(crate) fn distance(self, x: f32, y: f32) -> f32 {
        if self.side == 0 { x.hypot(y) } else { 0.8 * (x.abs() + y.abs()) }
    }
}

pub(crate) fn mix(under: Colour, over: Colour, opacity: f32) -> Colour {
    let channel = |index: usize| {
        let [under, over] = [under[index], over[index]].map(f32::from);
        (under + (over - under) * opacity.clamp(0.0, 1.0) + 0.5) as u8
    };
    std::array::from_fn(channel)
}
