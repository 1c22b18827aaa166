//! The entries that can hold the k shapes nearest to a place, as far as their boxes tell.
//!
//! The shapes are no farther than the far corners of any k boxes. Where boxes are small, that leaves
//! hardly more than k, and no shape need be fetched while the tree is searched.

use sj_core::RowId;
use sj_core::lanes::{LANES, Ruler};

use crate::levels::branch_and_bound;
use crate::{Hit, PackedTree};

/// A query is given up once it has met so many more boxes than it wants.
const MOST_SPARE: usize = 48;

impl PackedTree {
    /// The most neighbours that [`contenders`](Self::contenders) serves.
    #[doc(hidden)]
    pub const MOST_CONTENDERS: usize = 16;

    /// As [`shortlist_by`](Self::shortlist_by), for the `k` nearest within a `reach` for each ruler. It
    /// lists nothing more once many queries have been given up.
    #[doc(hidden)]
    pub fn contenders<R: Ruler>(
        &self,
        rulers: &[R],
        (k, reach): (usize, impl Fn(&R) -> f64),
        row: impl Fn(usize) -> RowId,
        hits: &mut Vec<Hit>,
    ) {
        let (leaves, mut failures) = (&self.levels[self.levels.len() - 1], 0);
        let mut met = [(0, 0); Self::MOST_CONTENDERS + MOST_SPARE];
        for (place, ruler) in rulers.iter().enumerate() {
            let (least, mut count) = (&mut [reach(ruler); Self::MOST_CONTENDERS][..k], 0);
            branch_and_bound(self, ruler, least[k - 1], |position, key| {
                let mut far =
                    ruler.reach_past(&leaves[position / LANES].rects.rect(position % LANES));
                // An insertion with no branch.
                for slot in &mut *least {
                    (*slot, far) = (
                        if far < *slot { far } else { *slot },
                        if far > *slot { far } else { *slot },
                    );
                }
                (met[count], count) = ((key, position as u32), count + 1);
                if count < k + MOST_SPARE { least[k - 1] } else { -1.0 }
            });
            let (limit, start) = (ruler.limit(least[k - 1]), hits.len());
            let mut kept = 0;
            for at in 0..count {
                met[kept] = met[at];
                kept += usize::from(met[at].0 <= limit);
            }
            hits.extend(met[..kept].iter().map(|&(_, position)| Hit {
                window: row(place),
                entry: self.row(position as usize),
            }));
            // Branch and bound on the shapes themselves would measure fewer than these.
            if count == k + MOST_SPARE || kept > 2 * k + 2 {
                hits.truncate(start);
                failures += 1;
                if failures > 4 + place / 4 {
                    return;
                }
            }
        }
    }
}
