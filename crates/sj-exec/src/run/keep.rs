//! One match for each left row.
//!
//! Where a row's matches come bit by bit, the best of each batch goes to the output's sort, which
//! then lets only the first of each left row through.

use parking_lot::Mutex;
use sj_core::Reservation;

use super::Run;
use super::assemble::Scene;
use super::matches::Matches;
use crate::error::Result;
use crate::join::Surface;
use crate::rows::Blocks;
use crate::{Keep, Side};

/// A match's rank and its right row's ordinal. The least is kept.
type Standing = (u64, u32);

/// The best so far for each held left row, which spares the sort nearly all that would lose.
pub(super) struct Leaders {
    best: Mutex<Vec<Standing>>,
    _charge: Reservation,
}

impl Run<'_> {
    /// Prepares for matches that come bit by bit, of the `held` left rows or else of any.
    pub(super) fn begin_keeping(&self, held: Option<&Blocks>) {
        let rows = held.map_or(0, Blocks::len) as usize;
        let _charge = self.budget().charge((rows * size_of::<Standing>()) as u64);
        self.leaders
            .get_or_init(|| Leaders { best: vec![(u64::MAX, u32::MAX); rows].into(), _charge });
        self.output.sort_rows(self.is_ranked());
        self.output.keep_first_of_each();
    }

    /// Those of `matches` that may be their left row's best.
    pub(super) fn keep(&self, scene: Scene, mut matches: Matches) -> Result<Matches> {
        if self.join.keep == Keep::Largest {
            matches.ranks = self.rank_by_overlap(scene, &matches)?;
        }
        let blocks = scene.side.arrange(scene.own, scene.other)[Side::Right];
        let rights = scene.side.arrange(&matches.own, &matches.other)[Side::Right];
        let standing = |at: usize| (matches.rank(at), blocks.ordinal(rights[at]));
        let kept: Vec<_> = match self.leaders.get().filter(|_| scene.side == Side::Right) {
            Some(leaders) => {
                let entrants: Vec<_> = (matches.other.iter().enumerate())
                    .map(|(at, &left)| (scene.other.place(left) as usize, standing(at)))
                    .collect();
                let mut best = leaders.best.lock();
                entrants.iter().for_each(|&(left, own)| best[left] = best[left].min(own));
                (0..entrants.len()).filter(|&at| best[entrants[at].0] == entrants[at].1).collect()
            }
            None => matches.groups().filter_map(|all| all.min_by_key(|&at| standing(at))).collect(),
        };
        Ok(matches.pick(&kept))
    }

    fn rank_by_overlap(&self, scene: Scene, matches: &Matches) -> Result<Vec<u64>> {
        let (mut ranks, mut evaluator) =
            (vec![0; matches.own.len()], sj_geom::Evaluator::default());
        // Sums over the ground are good to about eight digits, so those that agree to seven tie.
        let bits = |size: f64| match self.join.measure.surface {
            Surface::Plane => size.to_bits(),
            _ => u64::from((size as f32).to_bits()),
        };
        // A row's only match need not be measured.
        for at in
            matches.groups().filter(|all| all.len() > 1 || self.leaders.get().is_some()).flatten()
        {
            let shapes = scene.own.shape(matches.own[at]).zip(scene.other.shape(matches.other[at]));
            let Some((own, other)) = shapes else { continue };
            // Always in this order, so that no rounding depends on which side is held.
            let [left, right] = scene.side.arrange(own, other).0;
            // Doubles that are not negative order as their bits do, and any area beats any length.
            let overlap = self.join.measure.overlap(&mut evaluator, left, right);
            let overlap =
                overlap.ok_or_else(|| self.no_place(scene, matches.own[at], matches.other[at]))?;
            ranks[at] = match overlap.area > 0.0 {
                true => !(1 << 63 | bits(overlap.area)),
                false => !bits(overlap.length.abs()),
            };
        }
        Ok(ranks)
    }
}
