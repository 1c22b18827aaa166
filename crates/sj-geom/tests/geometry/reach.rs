//! The boxes within reach of a place, and the nearest search, against a look at every row.

use fastrand::Rng;
use sj_core::{Entry, Envelope, Rect, RowId};
use sj_geom::geodesic::{self, GroundRuler, NearestSearch, OffGlobe, Viewpoint};
use sj_geom::{Evaluator, Geometry};
use sj_rtree::PackedTree;

use crate::metres::{away, chain, karney, length, place};

fn boxes(envelope: Envelope, metres: f64, west: f64, east: f64) -> Vec<Envelope> {
    let mut boxes = Vec::new();
    geodesic::boxes_within(&envelope, metres, west..=east, |near| boxes.push(near));
    boxes
}

#[test]
fn the_boxes_hold_every_spelling_of_every_place_in_reach() {
    let mut random = Rng::with_seed(24);
    for round in 0..100_000 {
        let (from, metres) = (place(&mut random), length(&mut random) * f64::from(round % 9 > 0));
        let to = away(&mut random, from, metres);
        let mut envelope = Envelope::point(from.0, from.1);
        if random.bool() {
            let corner = place(&mut random);
            envelope = envelope.union(&Envelope::point(corner.0, corner.1));
        }
        let (west, east) =
            [(-180.0, 180.0), (0.0, 360.0), (-540.0, 540.0), (5.0, 15.0)][round as usize % 4];
        let boxes = boxes(envelope, metres, west, east);
        assert!(boxes.len() <= 2 || east > 360.0);
        for x in (-2..=2).map(|turn| to.0 + f64::from(turn * 360)) {
            let holding = boxes.iter().filter(|near| near.covers(&Envelope::point(x, to.1)));
            let expected = usize::from((west..=east).contains(&x));
            assert_eq!(holding.count(), expected, "{envelope:?} {metres} {x} {to:?} {boxes:?}");
        }
    }
}

#[test]
fn the_box_around_a_point_is_tight() {
    // At 60 degrees, one of longitude is 55,800 m and one of latitude 111,412 m.
    let [near] = boxes(Envelope::point(10.0, 60.0), 5000.0, -180.0, 180.0)[..] else { panic!() };
    assert!(
        near.width() < 1.01 * 10_000.0 / 55_800.0 && near.height() < 1.01 * 10_000.0 / 111_412.0
    );
}

#[test]
fn places_off_the_globe_are_named() {
    assert_eq!(geodesic::check(&Envelope::new(-360.0, -90.0, 720.0, 90.0)), Ok(()));
    assert_eq!(geodesic::check(&Envelope::EMPTY), Ok(()));
    assert_eq!(geodesic::check(&Envelope::point(0.0, -90.5)), Err(OffGlobe::Latitude(-90.5)));
    assert_eq!(geodesic::check(&Envelope::point(5e5, 0.0)), Err(OffGlobe::Longitude(5e5)));
    let (far, near) = (chain(&[(-1e300, 0.0), (1e300, 1.0)]), chain(&[(0.0, 50.0)]));
    let distance =
        Evaluator::default().geodesic_distance(far.shape().unwrap(), near.shape().unwrap());
    assert_eq!(distance, f64::INFINITY);
}

#[test]
fn a_heap_of_ties_is_visited_whole_and_once() {
    let boxes = [Envelope::point(-179.0, 80.0), Envelope::new(-179.0, -60.0, 100.0, 80.0)];
    let entry = |row| Entry { rect: Rect::enclosing(&boxes[row as usize % 2]), row: RowId(row) };
    let (tree, mut seen) = (PackedTree::build((0..5000).map(entry).collect()), Vec::new());
    let metres = karney((179.0, 80.0), (-179.0, 80.0));
    NearestSearch::default().run(
        &Envelope::point(179.0, 80.0),
        f64::INFINITY,
        -180.0..=180.0,
        |rect, reach, visit| tree.nearest(rect, reach, visit),
        |row| {
            seen.push(row.0);
            metres
        },
    );
    seen.sort_unstable();
    assert!(seen.into_iter().eq(0..5000));
}

#[test]
fn a_planar_tree_gives_the_nearest_in_metres() {
    let (mut random, mut evaluator) = (Rng::with_seed(25), Evaluator::default());
    let (mut search, mut visits, mut ruled, mut queries) = (NearestSearch::default(), 0, 0, 0);
    for round in 0..24 {
        let (centre, spread) = (place(&mut random), [2e7, 3e6, 1e5][round % 3]);
        let row = |random: &mut Rng| {
            let metres = spread * random.f64();
            let (x, y) = away(random, centre, metres);
            let x = if round % 2 == 0 { x } else { x.rem_euclid(360.0) };
            chain(&[(x, y), (x + 0.01, y * 0.999)][..1 + usize::from(random.u8(..9) == 0)])
        };
        let rows: Vec<Geometry> = (0..1000).map(|_| row(&mut random)).collect();
        let envelopes = rows.iter().map(|row| row.shape().unwrap().envelope());
        let all = envelopes.clone().fold(Envelope::EMPTY, |all, one| all.union(&one));
        let entry = |(one, row)| Entry { rect: Rect::enclosing(&one), row: RowId(row) };
        let tree = PackedTree::build(envelopes.zip(0..).map(entry).collect());
        for _ in 0..30 {
            let query = if random.bool() { row(&mut random) } else { chain(&[place(&mut random)]) };
            let (query, k) = (query.shape().unwrap(), [1, 1, 5][random.usize(..3)]);
            let cap = if random.u8(..4) == 0 { spread / 10.0 } else { f64::INFINITY };
            let distances: Vec<_> = rows
                .iter()
                .map(|row| evaluator.geodesic_distance(query, row.shape().unwrap()))
                .collect();
            let (mut seen, mut least) = (vec![false; rows.len()], vec![cap; k]);
            let (mut offered, mut nearest) = (seen.clone(), least.clone());
            tree.nearest_by(&GroundRuler::new(&query.envelope()), cap, |row| {
                offered[row.index()] = true;
                nearest[k - 1] = nearest[k - 1].min(distances[row.index()]);
                nearest.sort_by(f64::total_cmp);
                ruled += 1;
                nearest[k - 1]
            });
            assert!(
                distances
                    .iter()
                    .zip(offered)
                    .all(|(&metres, seen)| seen || metres > nearest[k - 1])
            );
            search.run(
                &query.envelope(),
                cap,
                all.min_x..=all.max_x,
                |rect, reach, visit| tree.nearest(rect, reach, visit),
                |row| {
                    assert!(!std::mem::replace(&mut seen[row.index()], true));
                    least[k - 1] = least[k - 1].min(distances[row.index()]);
                    least.sort_by(f64::total_cmp);
                    visits += 1;
                    least[k - 1]
                },
            );
            assert!(
                distances.iter().zip(seen).all(|(&metres, seen)| seen || metres > least[k - 1])
            );
            queries += 1;
        }
    }
    assert!(visits < queries * 60, "{visits} visits in {queries} searches");
    assert!(ruled < queries * 30, "{ruled} visits in {queries} searches");
}

#[test]
fn the_chords_to_a_box_never_rule_out_a_place_in_it() {
    let mut random = Rng::with_seed(26);
    for _ in 0..40_000 {
        let (from, metres) = (place(&mut random), length(&mut random));
        let to = away(&mut random, from, metres);
        let [ours, theirs] = [from, to].map(|(x, y)| {
            let (size, other) =
                ([0.0, 0.0, 1e-3, 1.0][random.usize(..4)] * random.f64(), place(&mut random));
            Envelope::point(x, y)
                .union(&Envelope::point(x + (other.0 - x) * size, y + (other.1 - y) * size))
        });
        let (tree, mut is_met) = (
            PackedTree::build(vec![Entry { rect: Rect::enclosing(&theirs), row: RowId(0) }]),
            false,
        );
        tree.nearest_by(&GroundRuler::new(&ours), karney(from, to), |_| {
            is_met = true;
            -1.0
        });
        assert!(is_met, "{ours:?} {theirs:?}");
    }
}

#[test]
fn the_plane_around_a_point_bounds_the_geodesics_from_it() {
    let (mut random, mut evaluator, mut within) = (Rng::with_seed(27), Evaluator::default(), 0);
    for _ in 0..60_000 {
        let (from, metres) = (
            place(&mut random),
            if random.bool() { length(&mut random) } else { 5.4e5 * random.f64() },
        );
        let to = away(&mut random, from, metres);
        let (metres, [a, b]) = (karney(from, to), [chain(&[from]), chain(&[to])]);
        let Some(view) = Viewpoint::new(a.shape().unwrap(), to.0..=to.0) else { continue };
        let plane =
            evaluator.plane_distance_up_to(&view, b.shape().unwrap(), f64::INFINITY).unwrap();
        assert!(
            plane <= view.plane_reach(metres) || view.plane_reach(metres) > view.range(),
            "{from:?} {to:?}"
        );
        if plane <= view.range() {
            within += 1;
            assert!(metres <= view.most_metres(plane), "{from:?} {to:?}");
            let rival = chain(&[away(&mut random, from, metres)]);
            let rival =
                Some(rival.shape().unwrap()).filter(|it| (it.envelope().min_x - to.0).abs() < 90.0);
            assert!(rival.is_none_or(|it| {
                evaluator.plane_distance_up_to(&view, it, view.rivals(plane)).is_some()
            }));
            assert!(view.rivals(plane) < 1.05 * plane + 1e-8);
        }
    }
    assert!(within > 10_000);
}
