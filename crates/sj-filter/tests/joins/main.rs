//! Every join against nested loops.
#![allow(clippy::unwrap_used)]

mod costs;
mod data;
mod indexed;
mod multiway;
mod run;
mod stored;

use data::{Case, boxes, hard, rect, scattered, tall, uniform};
use run::{ALL, AMPLE, Algorithm, Run, TINY};
use sj_buffer::{Error, Scratch};
use sj_core::{Budget, CancelToken};
use sj_filter::{Axis, Tuning};

#[test]
fn each_pair_comes_once_on_hard_inputs_in_any_memory() {
    for case in hard() {
        for algorithm in ALL {
            for (threads, allowance) in
                [(1, AMPLE), (3, AMPLE), (1, TINY), (3, TINY), (3, 1_100_000)]
            {
                let outcome = Run::new(algorithm, threads, allowance).check(&case);
                assert!(allowance < AMPLE || outcome.spilled == 0, "{} {algorithm:?}", case.name);
            }
        }
    }
}

#[test]
fn any_tuning_gives_the_same_pairs() {
    let knobs: [fn(&mut Tuning) -> &mut Option<u32>; 3] =
        [|t| &mut t.strips, |t| &mut t.partitions, |t| &mut t.tiles];
    let mut random = fastrand::Rng::with_seed(1);
    for case in hard() {
        for (algorithm, value) in
            ALL.into_iter().flat_map(|a| [0, 1, 7, 1_000_000].map(|value| (a, value)))
        {
            let mut run =
                Run::new(algorithm, random.usize(1..=3), [TINY, 2 << 20][random.usize(..2)]);
            run.tuning.axis = random.choice([Axis::X, Axis::Y]);
            for knob in knobs {
                *knob(&mut run.tuning) =
                    random.choice([Some(value), Some(value), Some(3), None]).flatten();
            }
            run.check(&case);
        }
    }
}

#[test]
fn an_override_is_used_and_reported() {
    let case = scattered();
    let with = |algorithm, change: &dyn Fn(&mut Tuning)| {
        let mut run = Run::new(algorithm, 3, AMPLE);
        change(&mut run.tuning);
        run.check(&case).counters
    };
    for algorithm in [Algorithm::Sssj, Algorithm::Issj] {
        let [one, many] = [1, 100].map(|strips| with(algorithm, &|t| t.strips = Some(strips)));
        assert_eq!((one.tuning.strips, many.tuning.strips), (Some(1), Some(100)));
        assert!(one.copies == one.dealt && many.copies > many.dealt * 3 / 2);
        assert!(many.comparisons * 10 < one.comparisons);
    }
    let [few, many] = [2, 50]
        .map(|count| with(Algorithm::Pbsm, &|t| (t.partitions, t.tiles) = (Some(count), Some(16))));
    assert_eq!((many.tuning.partitions, many.tuning.tiles), (Some(50), Some(16)));
    assert!(many.copies > few.copies && many.comparisons * 4 < few.comparisons);
}

#[test]
fn wrong_estimates_and_no_memory_at_all_cost_only_time() {
    let case = scattered();
    for algorithm in ALL {
        for (estimate, allowance) in [(0, TINY), (u64::MAX, TINY), (u64::MAX, u64::MAX), (1, 0)] {
            Run { estimate: Some(estimate), ..Run::new(algorithm, 3, allowance) }.check(&case);
        }
    }
}

#[test]
fn statistics_choose_the_axis_and_wrong_ones_cost_only_time() {
    let (case, cases) = (tall(), hard());
    for algorithm in ALL {
        let statistics = Some(case.stored().each_ref().map(|stored| &stored.histogram));
        let outcome = Run { statistics, ..Run::new(algorithm, 3, AMPLE) }.check(&case);
        assert_eq!(outcome.counters.tuning.axis, Some(Axis::X));
    }
    for (at, other) in cases.iter().enumerate() {
        let statistics = Some(other.stored().each_ref().map(|stored| &stored.histogram));
        for algorithm in [Algorithm::Pbsm, ALL[1 + at % 8]] {
            Run { statistics, ..Run::new(algorithm, 3, TINY) }.check(&cases[0]);
        }
    }
}

#[test]
fn only_entries_in_the_window_take_part() {
    let (case, window) = (scattered(), rect([0.2, 0.5, 0.4, 0.9]));
    let [left, right] = case.sides.clone().map(|mut side| {
        side.retain(|entry| entry.rect.intersects(&window));
        side
    });
    let expected = Case::new("window", left, right).pairs;
    for (algorithm, axis) in ALL.into_iter().flat_map(|a| [(a, Axis::X), (a, Axis::Y)]) {
        let mut run = Run { window: Some(window), ..Run::new(algorithm, 3, TINY) };
        run.tuning.axis = Some(axis);
        run.expect(&case, &expected);
    }
}

#[test]
fn pbsm_spills_repartitions_and_falls_back_to_blocks() {
    let mut run = Run::new(Algorithm::Pbsm, 3, TINY);
    assert!(run.check(&scattered()).spilled > 0);
    assert!(run.check(&data::identical()).counters.block_joins > 0);
    run.tuning.partitions = Some(2);
    assert!(run.check(&scattered()).counters.repartitions >= 2);
}

#[test]
fn pbsm_drops_entries_far_from_the_smaller_input() {
    let corner = boxes(1, 500, |random, _| data::any(random, 0.02, 0.02).map(|x| x / 10.0));
    let outcome = Run::new(Algorithm::Pbsm, 1, 200_000).check(&Case::new(
        "corner",
        corner,
        uniform(2, 20_000, 0.002),
    ));
    assert!(outcome.counters.dropped > 15_000 && outcome.spilled == 0);
}

#[test]
fn pbsm_does_not_copy_large_boxes_without_end() {
    let case = Case::new("large", uniform(1, 300, 0.0), uniform(2, 3000, 0.5));
    let mut run = Run::new(Algorithm::Pbsm, 3, AMPLE);
    run.tuning.partitions = Some(100);
    let counters = run.check(&case).counters;
    assert!(counters.copies < 3 * counters.dealt);
}

#[test]
fn a_full_sweep_line_makes_slabs_in_sssj_and_passes_in_issj() {
    let [sssj, issj] = [Algorithm::Sssj, Algorithm::Issj].map(|algorithm| {
        let mut run = Run::new(algorithm, 3, TINY);
        run.tuning.axis = Some(Axis::Y);
        run.check(&tall()).counters
    });
    assert!(sssj.slabs > 8 && sssj.passes == 0, "{sssj:?}");
    assert!(issj.passes > 2 && issj.slabs == 0, "{issj:?}");
    assert!(Run::new(Algorithm::Sssj, 1, TINY).check(&data::identical()).counters.passes > 0);
}

#[test]
fn failures_of_the_sink_and_of_the_temporary_folder_come_back() {
    let (case, folder) = (scattered(), tempfile::tempdir().unwrap());
    for algorithm in ALL {
        let failed =
            Run::new(algorithm, 3, AMPLE).join(&case, &Scratch::default(), &|_| Err(Error::Busy));
        assert!(matches!(failed, Err(Error::Busy)));
        let scratch = Scratch::new(Budget::new(TINY), folder.path().join("missing"));
        match Run::new(algorithm, 3, TINY).join(&case, &scratch, &|_| Ok(())) {
            Err(error) => assert!(matches!(error, Error::Spill { .. })),
            Ok(_) => {
                assert!(![Algorithm::Pbsm, Algorithm::Sssj, Algorithm::Issj].contains(&algorithm))
            }
        }
        assert_eq!(scratch.budget().available(), TINY);
    }
}

#[test]
fn a_join_that_spills_nothing_stops_when_cancelled_midway_or_with_no_pairs_to_find() {
    let diagonal = |offset: f32| {
        let mut at = offset;
        boxes(1, 2000, |_, _| {
            at += 2.0;
            [at, at, at, at]
        })
    };
    let apart = Case::new("apart", diagonal(0.0), diagonal(1.0));
    let dense = Case::new("dense", uniform(1, 3000, 0.1), uniform(2, 3000, 0.1));
    for (algorithm, case) in ALL.into_iter().flat_map(|a| [(a, &apart), (a, &dense)]) {
        let token = CancelToken::default();
        let scratch = Scratch::default().with_cancel_token(token.clone());
        if case.pairs.is_empty() {
            token.cancel();
        }
        let outcome = Run::new(algorithm, 1, AMPLE).join(case, &scratch, &|_| {
            token.cancel();
            Ok(())
        });
        assert!(matches!(outcome, Err(Error::Cancelled(_))), "{} {algorithm:?}", case.name);
        assert_eq!(scratch.spilled_bytes(), 0);
    }
}
