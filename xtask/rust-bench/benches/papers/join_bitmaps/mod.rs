//! The experiments of the paper on Spatial Join Bitmaps.

mod layers;
mod savings;
mod upkeep;

use fastrand::Rng;
use sj_core::{Entry, Rect};

use crate::report::Report;
use crate::{Outcome, data};

/// The mean side of a generated box. The paper gives none.
const SIDE: f32 = 2e-4;

#[derive(Clone, Copy, PartialEq)]
enum Distribution {
    Lines,
    Uniform,
    Zipf,
}

const DISTRIBUTIONS: [Distribution; 3] =
    [Distribution::Lines, Distribution::Uniform, Distribution::Zipf];

impl Distribution {
    fn name(self) -> &'static str {
        match self {
            Self::Lines => "Lines",
            Self::Uniform => "Uniform",
            Self::Zipf => "Zipf",
        }
    }

    fn boxes(self, seed: u64, count: usize) -> Vec<Entry> {
        match self {
            Self::Lines => data::Towns::scattered(50).roads(seed, count, [3.0 * SIDE; 2]),
            Self::Uniform => data::uniform(seed, count, [SIDE; 2]),
            Self::Zipf => {
                // Of a thousand strips along each axis, the nth gets a share in proportion to 1/n.
                let mut random = Rng::with_seed(!seed);
                let mut skewed = || (1001_f32.powf(random.f32()) - 1.0) / 1000.0;
                let moved = |Entry { rect, row }| {
                    let (min_x, min_y) = (skewed(), skewed());
                    let (max_x, max_y) =
                        (min_x + (rect.max_x - rect.min_x), min_y + (rect.max_y - rect.min_y));
                    Entry { rect: Rect { min_x, min_y, max_x, max_y }, row }
                };
                Self::Uniform.boxes(seed, count).into_iter().map(moved).collect()
            }
        }
    }
}

pub(crate) fn report(report: &mut Report) -> Outcome {
    report.paper("Spatial Join Bitmap indices");
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    savings::report(report, &one_thread)?;
    savings::by_size(report, &one_thread)?;
    upkeep::report(report, &one_thread)
}
