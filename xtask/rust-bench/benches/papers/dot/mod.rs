//! Back et al., "Efficient processing of spatial joins with DOT-based indexing".

mod indexes;
mod race;
mod transforms;

use fastrand::Rng;
use sj_core::{Entry, Rect, RowId};

use crate::Outcome;
use crate::report::Report;

/// The distributions of the paper's figure 11.
#[derive(Clone, Copy, PartialEq)]
enum Distribution {
    /// Starts and ends anywhere, so that a box is a third as wide as the space on average.
    Uniform,
    /// Small boxes, which lie along the diagonal of starts and ends.
    Strip,
    /// The strip, with one box in 5,000 uniform.
    Mixed,
}

impl Distribution {
    const ALL: [Self; 3] = [Self::Uniform, Self::Strip, Self::Mixed];

    fn name(self) -> String {
        ["Uniform", "Strip", "Strip + uniform"][self as usize].into()
    }

    fn boxes(self, count: u32) -> Vec<Entry> {
        let mut random = Rng::with_seed(1);
        let mut next = |row: u32| {
            let is_large = self == Self::Uniform || self == Self::Mixed && row % 5000 == 2500;
            let [[min_x, max_x], [min_y, max_y]] = [(); 2].map(|()| {
                let (a, b) = (random.f32(), random.f32());
                if is_large { [a.min(b), a.max(b)] } else { [a, a + b / 250.0] }
            });
            Entry { rect: Rect { min_x, min_y, max_x, max_y }, row: RowId(row) }
        };
        (0..count).map(&mut next).collect()
    }
}

pub(crate) fn report(report: &mut Report) -> Outcome {
    report.paper("Back et al.: spatial joins with DOT");
    transforms::report(report);
    race::report(report)
}
