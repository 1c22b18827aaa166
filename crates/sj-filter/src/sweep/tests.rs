//! The SIMD kernels against scalar code, at every instruction set that this processor can run.

use sj_core::{Rect, RowId};

use super::*;
use crate::sampler::Sampler;
use crate::sorting::sort;

#[cfg_attr(not(target_arch = "x86_64"), allow(unused_mut))]
fn levels() -> Vec<Level> {
    let best = Level::new();
    let mut levels = vec![Level::baseline(), best];
    #[cfg(target_arch = "x86_64")]
    levels.extend(
        best.as_sse4_2().map(Level::Sse4_2).into_iter().chain(best.as_avx2().map(Level::Avx2)),
    );
    levels
}

fn cases() -> impl Iterator<Item = [Vec<Entry>; 2]> {
    let mut random = fastrand::Rng::with_seed(1);
    (0..200).map(move |_| {
        let bounds =
            [f32::NEG_INFINITY, -3.0, -1.0, -0.0, 0.0, 1e-40, 1.0, 2.0, 3.0, 9.0, f32::INFINITY];
        let (count, longest) = ([random.u32(..70), random.u32(..70)], random.usize(..6));
        let mut ends = || {
            let low = random.usize(..bounds.len());
            (bounds[low], bounds[(low + random.usize(..=longest)).min(bounds.len() - 1)])
        };
        let mut entry = |row| {
            let ((min_x, max_x), (min_y, max_y)) = (ends(), ends());
            Entry { rect: Rect { min_x, min_y, max_x, max_y }, row: RowId(row) }
        };
        count.map(|count| {
            let mut entries: Vec<_> = (0..count).map(&mut entry).collect();
            sort(&mut entries);
            entries
        })
    })
}

fn scalar([left, right]: &[Vec<Entry>; 2], test: impl Fn(&Rect, &Rect) -> bool) -> Vec<[RowId; 2]> {
    let all = left.iter().flat_map(|a| right.iter().map(move |b| (a, b)));
    let mut pairs: Vec<_> =
        all.filter(|(a, b)| test(&a.rect, &b.rect)).map(|(a, b)| [a.row, b.row]).collect();
    pairs.sort_unstable();
    pairs
}

#[test]
fn both_sweeps_find_and_count_what_scalar_loops_do() {
    let scratch = Scratch::default();
    for (sides, strips) in cases().zip([1, 3, 50].into_iter().cycle()) {
        let expected = scalar(&sides, Rect::intersects);
        let met = scalar(&sides, |a, b| a.min_y <= b.max_y && b.min_y <= a.max_y).len() as u64;
        for (level, is_forward) in
            levels().into_iter().flat_map(|level| [(level, true), (level, false)])
        {
            let mut found = Vec::new();
            let mut pairs = |a: &Entry, b: &Entry| {
                found.push([a.row, b.row]);
                Ok::<(), Error>(())
            };
            if is_forward {
                assert_eq!(
                    Forward::default()
                        .join(level, &scratch, [&sides[0], &sides[1]], &mut pairs)
                        .unwrap(),
                    met
                );
            } else {
                let mut sampler = Sampler::new(0);
                sampler.see(sides[0].len(), |at| sides[0][at].rect);
                let sweep = Sweep {
                    scratch: &scratch,
                    room: 1 << 20,
                    strips: Some(strips),
                    overflow: Overflow::Passes,
                };
                let mut striped = sweep.lay_out(&sampler.shape(), 1).0.remove(0);
                let mut events = Vec::with_capacity(200);
                let streams =
                    sides.clone().map(|side| Box::new([Ok(side)].into_iter()) as Stream<_>);
                Merge::new(streams).fill(&mut events).unwrap();
                striped.advance(level, &events, &mut pairs).unwrap();
                assert!(strips > 1 || striped.finish().1.comparisons == met);
            }
            found.sort_unstable();
            assert_eq!(found, expected);
        }
    }
}
