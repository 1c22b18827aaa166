//! The histogram's estimates against exact counts.

use fastrand::Rng;
use sj_core::{Entry, Envelope, Rect, hilbert_key};
use sj_histq::{HistQ, Tiling};

use crate::shapes::{HARD, USUAL, generate, sized};

fn histogram(entries: &[Entry]) -> HistQ {
    let mut histogram = HistQ::default();
    entries.chunks(1000).for_each(|batch| histogram.add(batch));
    histogram
}

fn in_curve_order(entries: &[Entry]) -> Vec<Entry> {
    let mut entries = entries.to_vec();
    sj_core::sort_by_key(&mut entries, |entry| hilbert_key(&entry.rect));
    entries
}

fn count(entries: &[Entry], window: &Rect) -> f64 {
    entries.iter().filter(|entry| entry.rect.intersects(window)).count() as f64
}

/// The sum over `left`, from every `step`th of it.
fn total(left: &[Entry], step: usize, each: impl Fn(&Rect) -> f64) -> f64 {
    left.iter().step_by(step).map(|entry| each(&entry.rect)).sum::<f64>() * step as f64
}

/// Counts under `noise` are mostly chance.
#[track_caller]
fn assert_close(estimate: f64, exact: f64, (factor, noise): (f64, f64), what: &str) {
    let ratio = (estimate + noise) / (exact + noise);
    assert!((1.0 / factor..=factor).contains(&ratio), "{what}: {estimate} for {exact}");
}

#[test]
fn join_sizes_are_within_a_factor_of_two_however_the_histograms_were_made() {
    let mut random = Rng::with_seed(1);
    let [left, right] = [(); 2].map(|()| {
        USUAL.map(|(name, shape)| {
            let entries = generate(shape, 8000, &mut random);
            let stored = histogram(&in_curve_order(&entries)).to_bytes();
            let sampled = HistQ::from_sample(&entries[..2000], 8000);
            (name, [histogram(&entries), HistQ::from_bytes(&stored).unwrap(), sampled], entries)
        })
    });
    for (at, (name, ones, entries)) in left.iter().enumerate() {
        for (other, twos, others) in &right[at..] {
            let step = if ones[0].join_size(&twos[0]) > 1e5 { 8 } else { 1 };
            let exact = total(entries, step, |rect| count(others, rect));
            // A few boxes make most pairs of the last set, and a sample misses them.
            let ways = if *other == "any size" { 2 } else { 3 };
            for (way, (one, two)) in ones.iter().zip(twos).enumerate().take(ways) {
                assert_close(
                    one.join_size(two),
                    exact,
                    (2.0, 50.0),
                    &format!("{name}, {other}, {way}"),
                );
            }
        }
    }
}

#[test]
fn a_large_set_stays_small_and_true_in_any_order_and_after_removals() {
    let mut random = Rng::with_seed(2);
    for (name, shape) in [USUAL[0], USUAL[3], USUAL[4], USUAL[9]] {
        let mut entries = generate(shape, 400_000, &mut random);
        let probes = generate(shape, 40_000, &mut random);
        let made = [histogram(&entries), histogram(&in_curve_order(&entries))];
        let gone: Vec<_> = entries.extract_if(.., |entry| entry.rect.min_x > 0.4).collect();
        let exact = total(&probes, 100, |rect| count(&entries, rect));
        for mut one in made {
            let far = generate(HARD[5].1, 20, &mut random);
            one.add(&far);
            gone.chunks(5000).chain([&far[..]]).for_each(|batch| one.remove(batch));
            let bytes = one.to_bytes();
            let one = HistQ::from_bytes(&bytes).unwrap();
            assert!(bytes.len() < 100_000 && one.to_bytes() == bytes);
            assert_eq!(one.len(), entries.len() as u64);
            assert_close(one.join_size(&histogram(&probes)), exact, (2.0, 0.0), name);
            for _ in 0..20 {
                let window = sized(random.f32() - 0.1, random.f32() - 0.1, 0.2, 0.2);
                assert_close(one.count(&window), count(&entries, &window), (1.3, 2000.0), name);
            }
        }
    }
}

#[test]
fn widening_and_clipping_match_doing_so_to_the_boxes() {
    let (mut random, window) = (Rng::with_seed(3), sized(0.1, 0.2, 0.4, 0.3));
    for (name, shape) in USUAL {
        let [left, right] = [(); 2].map(|()| generate(shape, 6000, &mut random));
        let (one, two) = (histogram(&left), histogram(&right));
        let grown = |rect: &Rect| Rect::enclosing(&Envelope::from(*rect).widened(0.02));
        let exact = total(&left, 4, |rect| count(&right, &grown(rect)));
        assert_close(one.widened(0.02).join_size(&two), exact, (1.5, 0.0), name);
        let width = total(&left, 1, |rect| f64::from(rect.max_x - rect.min_x)) / 6000.0;
        assert_close(one.widened(0.02).mean_size().0, width + 0.04, (1.001, 0.0), name);
        let inside: Vec<_> =
            left.into_iter().filter(|entry| entry.rect.intersects(&window)).collect();
        let (clipped, exact) =
            (one.clipped(&window), total(&inside, 1, |rect| count(&right, rect)));
        assert_close(clipped.len() as f64, inside.len() as f64, (1.2, 10.0), name);
        assert_close(clipped.join_size(&two), exact, (2.0, 50.0), name);
        let bounds = clipped.bounds().unwrap();
        assert!(inside.iter().all(|entry| bounds.union(&entry.rect) == bounds));
    }
}

#[test]
fn sweep_estimates_follow_the_overlaps_on_each_axis() {
    let mut random = Rng::with_seed(4);
    let projections: [fn(&Rect) -> Rect; 2] = [
        |rect| Rect { min_y: f32::NEG_INFINITY, max_y: f32::INFINITY, ..*rect },
        |rect| Rect { min_x: f32::NEG_INFINITY, max_x: f32::INFINITY, ..*rect },
    ];
    for (name, shape) in USUAL.into_iter().chain(HARD[..3].iter().copied()) {
        let [mut left, right] = [(); 2].map(|()| generate(shape, 6000, &mut random));
        left[0].rect = sized(1e20, -1e20, 0.0, 0.0);
        let (one, two) = (histogram(&left), histogram(&right));
        for (axis, project) in projections.iter().enumerate() {
            let exact = total(&left, 2, |rect| count(&right, &project(rect)));
            assert_close(
                one.sweep_tests(&two)[axis],
                exact,
                (1.25, 6000.0),
                &format!("sweep {name}"),
            );
            let line =
                |Entry { rect, .. }: &Entry| project(&sized(rect.min_x, rect.min_y, 0.0, 0.0));
            let peak =
                left.iter().step_by(5).map(|entry| count(&left, &line(entry))).fold(0.0, f64::max);
            assert_close(one.peak_active()[axis], peak, (1.5, 20.0), &format!("peak {name}"));
        }
    }
}

#[test]
fn the_share_near_another_set_is_that_of_packed_leaves() {
    let mut random = Rng::with_seed(5);
    let patch: crate::shapes::Shape =
        |r| sized(0.4 + r.f32() / 10.0, 0.4 + r.f32() / 10.0, 0.0, 0.0);
    for (name, shape) in &USUAL[..5] {
        let entries = in_curve_order(&generate(*shape, 50_000, &mut random));
        let one = histogram(&entries);
        for (other, len) in
            [(patch, 1000), (USUAL[1].1, 50), (USUAL[1].1, 5000), (USUAL[4].1, 3000)]
        {
            let others = generate(other, len, &mut random);
            for group in [16, 200] {
                let cover =
                    |leaf: &[Entry]| leaf.iter().fold(leaf[0].rect, |a, b| a.union(&b.rect));
                let near = entries.chunks(group).filter(|leaf| count(&others, &cover(leaf)) > 0.0);
                let exact = (near.count() * group) as f64 / 50_000.0;
                let estimate = one.share_near(&histogram(&others), group as f64);
                assert_close(estimate, exact, (2.0, 0.02), &format!("share {name} {len} {group}"));
            }
        }
    }
}

#[test]
fn odd_sets_and_odd_bytes_give_finite_estimates() {
    let mut random = Rng::with_seed(6);
    let mut all = vec![HistQ::default(), HistQ::from_sample(&[], 9)];
    for (_, shape) in HARD {
        let entries = generate(shape, 200, &mut random);
        let (one, mut bytes) = (histogram(&entries), histogram(&entries).to_bytes());
        assert_eq!(one.count(&one.bounds().unwrap()), 200.0);
        assert!(HistQ::from_bytes(&bytes).is_some() && HistQ::from_bytes(&bytes[1..]).is_none());
        for _ in 0..3 {
            let at = random.usize(..bytes.len());
            bytes[at] = random.u8(..);
            all.extend(HistQ::from_bytes(&bytes));
        }
        all.extend([one.widened(f64::INFINITY), one.clipped(&entries[0].rect)]);
        all.extend([HistQ::from_sample(&entries, u64::MAX), one]);
    }
    for one in &all {
        let (two, window) = (&all[random.usize(..all.len())], HARD[5].1(&mut random));
        let sizes = [one.join_size(two), one.count(&window), one.mean_size().0];
        let numbers = [&sizes[..], &one.sweep_tests(two), &one.peak_active()].concat();
        assert!(numbers.iter().all(|number| number.is_finite() && *number >= 0.0), "{numbers:?}");
        assert!((0.0..=1.0).contains(&one.share_near(two, 16.0)));
        assert!(HistQ::from_bytes(&one.to_bytes()).is_some());
    }
}

#[test]
fn tiles_from_a_sample_are_balanced_however_skewed_the_boxes() {
    for (name, shape) in USUAL {
        let mut random = Rng::with_seed(7);
        let boxes: Vec<_> = (0..40_000).map(|_| shape(&mut random)).collect();
        let tiling = Tiling::balanced(&[(&boxes[..8000], 40_000)], 20);
        let mut counts = vec![0; tiling.tiles()];
        for own in &boxes {
            counts[tiling.tile_at(own.min_x.midpoint(own.max_x), own.min_y.midpoint(own.max_y))] +=
                1;
        }
        assert_eq!(counts.len(), 20, "{name}");
        assert!(counts.iter().all(|count| (1500..2500).contains(count)), "{name}: {counts:?}");
    }
}

#[test]
fn a_box_meets_the_tile_of_each_of_its_points() {
    for (name, shape) in USUAL.into_iter().chain(HARD) {
        let mut random = Rng::with_seed(8);
        let boxes: Vec<_> = (0..300).map(|_| shape(&mut random)).collect();
        let tiling = Tiling::balanced(&[(&boxes[..150], 150)], 40);
        assert_eq!(Tiling::from_cuts(tiling.cuts().to_vec()).as_ref(), Some(&tiling), "{name}");
        for own in &boxes {
            let mut tiles = Vec::new();
            tiling.tiles_meeting(own, &mut tiles);
            assert!(tiles.is_sorted_by(|a, b| a < b), "{name}");
            assert!(tiles.len() == 1 || (own.min_x, own.min_y) != (own.max_x, own.max_y), "{name}");
            for other in &boxes {
                let x = other.min_x.clamp(own.min_x, own.max_x);
                let y = other.max_y.clamp(own.min_y, own.max_y);
                assert!(tiles.contains(&tiling.tile_at(x, y)), "{name}: {own:?}");
            }
        }
    }
}
