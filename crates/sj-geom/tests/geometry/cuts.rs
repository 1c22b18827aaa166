//! Cuts against the rational oracle and worked examples. GEOS judges their validity in the Python tests.

use fastrand::Rng;
use sj_geom::wkb::{Kind, replace_parts};
use sj_geom::{CutOutcome, Error, Evaluator, FullShape, Geometry, Mask, Predicate, wkt};

use crate::figure::Figure;
use crate::oracle::common;

type Cut = fn(&mut Evaluator, FullShape, FullShape, &mut Vec<u8>) -> Result<CutOutcome, Error>;

const INTERSECTION: Cut = Evaluator::intersection;
const CLIP: Cut = Evaluator::clip;
const DIFFERENCE: Cut = Evaluator::difference;
const SQUARE: &str = "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))";

fn run(cut: Cut, a: &Geometry, b: &Geometry) -> Option<Vec<u8>> {
    let mut out = Vec::new();
    match cut(&mut Evaluator::default(), a.full_shape().unwrap(), b.full_shape().unwrap(), &mut out)
        .unwrap()
    {
        CutOutcome::Nothing => None,
        CutOutcome::First => Some(a.wkb().to_vec()),
        CutOutcome::Second => Some(b.wkb().to_vec()),
        CutOutcome::Built => Some(out),
    }
}

fn text(cut: Cut, a: &str, b: &str) -> String {
    let (mut text, [a, b]) = (Vec::new(), [a, b].map(|wkt| Geometry::from_wkt(wkt).unwrap()));
    run(cut, &a, &b).inspect(|wkb| wkt::from_wkb(wkb, &mut text).unwrap());
    String::from_utf8(text).unwrap()
}

/// Each polygon's first ring less its others, by the shoelace formula; and the length of the lines.
fn size(wkb: Option<Vec<u8>>) -> (f64, f64) {
    let (mut area, mut length) = (0.0, 0.0);
    let add = |kind, part: Vec<Vec<[f64; 4]>>| {
        for (number, chain) in part.iter().enumerate() {
            let [x, y, ..] = chain[0];
            let edges = || {
                chain
                    .windows(2)
                    .map(|edge| [edge[0][0] - x, edge[0][1] - y, edge[1][0] - x, edge[1][1] - y])
            };
            match kind {
                Kind::Polygon => {
                    let inside = edges().map(|[a, b, c, d]| a * d - b * c).sum::<f64>().abs() / 2.0;
                    area += if number == 0 { inside } else { -inside };
                }
                _ => length += edges().map(|[a, b, c, d]| (c - a).hypot(d - b)).sum::<f64>(),
            }
        }
        Ok::<_, Error>(Vec::new())
    };
    if let Some(wkb) = wkb {
        replace_parts(&wkb, &mut Vec::new(), add).unwrap();
    }
    (area, length)
}

#[test]
fn cuts_have_the_exact_area_also_where_rounding_has_moved_every_vertex() {
    let (mut random, mut areas) = (Rng::with_seed(50), 0);
    for pair in 0..9000 {
        let grid = [3, 5, 9][pair % 3];
        let (a, b) = (Figure::random(&mut random, grid), Figure::random(&mut random, grid));
        if a.dimension() < 2 || b.dimension() < 2 {
            continue;
        }
        let (inside, whole) = (common(&a, &b).0, common(&a, &a).0);
        let (sine, cosine) = random.f64().sin_cos();
        for (pieces, [sine, cosine], shift) in
            [(1, [0.0, 1.0], 0.0), (1, [sine, cosine], 0.0), (8, [sine, cosine], 77.7)]
        {
            let place = |x: f64, y: f64| (x * cosine - y * sine + shift, x * sine + y * cosine);
            let (first, second) = (a.geometry(pieces, place), b.geometry(1, place));
            for (cut, expected) in
                [(INTERSECTION, inside), (CLIP, inside), (DIFFERENCE, whole - inside)]
            {
                let found = size(run(cut, &first, &second)).0;
                assert!((found - expected).abs() < 1e-10, "{a:?} {b:?} {sine} {found} {expected}");
            }
        }
        areas += u32::from(inside > 0.0);
    }
    assert!(areas > 2000);
}

#[test]
fn a_cut_line_has_the_exact_length_and_a_stretch_that_it_passes_twice_once() {
    let (mut random, mut lengths) = (Rng::with_seed(51), 0);
    for pair in 0..6000 {
        let grid = [3, 5, 9][pair % 3];
        let (a, b) = (Figure::random(&mut random, grid), Figure::random(&mut random, grid));
        if a.dimension() != 1 || b.dimension() == 0 {
            continue;
        }
        let (inside, whole) = (common(&a, &b).1, common(&a, &a).1);
        let (first, second) = (a.geometry([1, 32][pair % 2], |x, y| (x, y)), b.plain());
        for (cut, expected) in
            [(INTERSECTION, inside), (CLIP, inside), (DIFFERENCE, whole - inside)]
        {
            let found = run(cut, &first, &second);
            let is_untouched =
                [&first, &second].iter().any(|input| found.as_deref() == Some(input.wkb()));
            assert!(is_untouched || (size(found).1 - expected).abs() < 1e-10, "{a:?} {b:?}");
        }
        lengths += u32::from(inside > 0.0);
    }
    assert!(lengths > 500);
}

#[test]
fn a_cropped_shape_cuts_as_the_whole_does_and_is_small() {
    let star = (0..=100_000).map(|at| {
        let (angle, radius) = (
            f64::from(at % 100_000) * std::f64::consts::TAU / 1e5,
            100.0 + f64::from(at % 2) * 0.01,
        );
        format!("{} {}", radius * angle.cos(), radius * angle.sin())
    });
    let star =
        Geometry::from_wkt(&format!("POLYGON (({}))", star.collect::<Vec<_>>().join(","))).unwrap();
    for target in [
        "POLYGON ((99 0, 101 0, 101 1, 99 0))",
        "LINESTRING (-90 -90, 90 90)",
        "MULTIPOINT (0 0, 99 99, -99 -99)",
    ] {
        let (target, mut wkb) = (Geometry::from_wkt(target).unwrap(), Vec::new());
        Evaluator::default().crop(
            star.full_shape().unwrap(),
            target.shape().unwrap(),
            false,
            &mut wkb,
        );
        assert!(wkb.len() < star.wkb().len() / 100);
        let cropped = Geometry::from_wkb(wkb).unwrap();
        for cut in [CLIP, DIFFERENCE] {
            assert_eq!(run(cut, &target, &cropped).unwrap(), run(cut, &target, &star).unwrap());
        }
    }
}

#[test]
fn a_mask_of_heaped_squares_cuts_as_their_union() {
    let (mut random, mut is_covered) = (Rng::with_seed(52), [[false; 60]; 60]);
    let (mut mask, mut evaluator) = (Mask::default(), Evaluator::default());
    for at in 0..3000 {
        let (x, y, side) = (
            random.usize(..4) * 14 + random.usize(..4),
            random.usize(..4) * 14 + random.usize(..4),
            random.usize(5..9),
        );
        is_covered[x..x + side].iter_mut().for_each(|column| column[y..y + side].fill(true));
        let square =
            format!("POLYGON (({x} {y}, {0} {y}, {0} {1}, {x} {1}, {x} {y}))", x + side, y + side);
        mask.add(Geometry::from_wkt(&square).unwrap().wkb()).unwrap();
        if at == 2000 {
            let before = mask.bytes();
            mask.merge(&mut evaluator).unwrap();
            assert!(mask.bytes() < before / 10);
        }
    }
    let target = Geometry::from_wkt("POLYGON ((5 0, 60 0, 60 60, 5 60, 5 0))").unwrap();
    let mask = mask.finish(target.shape().unwrap(), &mut evaluator).unwrap();
    let cells = is_covered[5..].as_flattened().iter().filter(|&&cell| cell).count() as f64;
    assert_eq!(
        [CLIP, DIFFERENCE].map(|cut| size(run(cut, &target, &mask)).0),
        [cells, 3300.0 - cells]
    );
}

#[test]
fn a_valid_shape_that_loses_nothing_is_untouched() {
    for inner in [
        "POLYGON Z ((1 1 7, 1 2 8, 1 2 9, 2 1 7, 1 1 7))",
        "MULTIPOLYGON (((0 0, 0 3, 3 3, 3 0, 0 0), (0 1, 1 1, 1 2, 0 1)), ((3 3, 4 3, 4 4, 3 3)))",
        "MULTILINESTRING M ((0 0 1, 4 0 2, 2 0 3))",
        "GEOMETRYCOLLECTION (POINT (4 4), POLYGON ((1 1, 2 1, 2 2, 1 1)))",
    ] {
        let beside = "POLYGON ((4 5, 9 5, 9 9, 4 5))";
        let found = [
            text(INTERSECTION, inner, SQUARE),
            text(INTERSECTION, SQUARE, inner),
            text(CLIP, inner, SQUARE),
            text(DIFFERENCE, inner, beside),
        ];
        assert_eq!(found, [inner; 4]);
        assert_eq!(text(DIFFERENCE, inner, SQUARE), "");
    }
}

#[test]
fn an_invalid_polygon_is_mended_by_the_even_odd_rule() {
    for (broken, mended) in [
        (
            "POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))",
            "MULTIPOLYGON (((0 0, 1 1, 0 2, 0 0)), ((2 0, 2 2, 1 1, 2 0)))",
        ),
        ("POLYGON ((1 1, 2 1, 3 1, 2 1, 2 2, 1 1))", "POLYGON ((1 1, 2 1, 2 2, 1 1))"),
        ("POLYGON ((1 1, 2 1, 2 2))", "POLYGON ((1 1, 2 1, 2 2, 1 1))"),
        (
            "POLYGON ((0 0, 1 0, 1 1, 0 0), (2 2, 3 2, 3 3, 2 2))",
            "MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)), ((2 2, 3 2, 3 3, 2 2)))",
        ),
    ] {
        // A ring may start at any of its vertices.
        let found = text(INTERSECTION, broken, SQUARE);
        let [a, b] = [&*found, mended].map(|wkt| Geometry::from_wkt(wkt).unwrap());
        assert!(
            a.wkb().len() == b.wkb().len()
                && Evaluator::default().holds(
                    Predicate::Equals,
                    a.shape().unwrap(),
                    b.shape().unwrap()
                ),
            "{found}"
        );
    }
    assert_eq!(text(INTERSECTION, "POLYGON ((1 1, 3 1, 1 1, 1 1))", SQUARE), "");
}

#[test]
fn z_and_m_stay_at_old_vertices_and_are_interpolated_at_new_ones() {
    let track = "LINESTRING ZM (6 1 0 0, 2 1 8 4, 2 1 8 9, 2 9 0 17)";
    assert_eq!(text(CLIP, track, SQUARE), "LINESTRING ZM (4 1 4 2, 2 1 8 4, 2 1 8 9, 2 4 5 12)");
    assert_eq!(text(INTERSECTION, SQUARE, track), text(CLIP, track, SQUARE));
    assert_eq!(
        text(DIFFERENCE, track, SQUARE),
        "MULTILINESTRING ZM ((6 1 0 0, 4 1 4 2), (2 4 5 12, 2 9 0 17))"
    );
    assert_eq!(
        text(CLIP, "LINESTRING M (0 1 0, 8 1 8, 0 1 16)", SQUARE),
        "MULTILINESTRING M ((0 1 0, 4 1 4), (4 1 12, 0 1 16))"
    );
    // The square's corner has no Z, and lies halfway between two vertices that have one.
    let roof = "POLYGON Z ((2 2 10, 6 2 30, 6 6 0, 2 6 50, 2 2 10))";
    assert_eq!(
        text(INTERSECTION, roof, SQUARE),
        "POLYGON Z ((2 2 10, 4 2 20, 4 4 25, 2 4 30, 2 2 10))"
    );
    assert_eq!(text(CLIP, SQUARE, roof), "POLYGON ((4 2, 4 4, 2 4, 2 2, 4 2))");
    assert_eq!(
        text(DIFFERENCE, roof, "POLYGON ((3 3, 4 3, 3 4, 3 3))"),
        "POLYGON Z ((2 2 10, 6 2 30, 6 6 0, 2 6 50, 2 2 10), (3 3 10, 3 4 10, 4 3 10, 3 3 10))"
    );
}

#[test]
fn a_cut_is_in_the_lower_dimension_and_a_collection_keeps_its_kinds() {
    assert_eq!(text(INTERSECTION, SQUARE, "POLYGON ((4 0, 8 0, 4 4, 4 0))"), "");
    assert_eq!(text(INTERSECTION, "LINESTRING (0 0, 2 2)", "LINESTRING (0 2, 2 0)"), "");
    assert_eq!(text(INTERSECTION, SQUARE, "LINESTRING (-1 0, 9 0)"), "LINESTRING (0 0, 4 0)");
    assert_eq!(text(CLIP, SQUARE, "MULTIPOINT (9 9, 4 1)"), "POINT (4 1)");
    let touching = "GEOMETRYCOLLECTION (POLYGON ((4 4, 5 4, 5 5, 4 4)), LINESTRING (1 1, 9 1))";
    assert_eq!(text(CLIP, SQUARE, touching), "LINESTRING (1 1, 4 1)");
    assert_eq!(text(DIFFERENCE, SQUARE, "LINESTRING (-1 1, 9 1)"), SQUARE);
    let mixed = "GEOMETRYCOLLECTION (POINT (9 9), POINT (1 1), LINESTRING (3 1, 5 1))";
    assert_eq!(text(INTERSECTION, mixed, SQUARE), "LINESTRING (3 1, 4 1)");
    assert_eq!(
        text(DIFFERENCE, mixed, SQUARE),
        "GEOMETRYCOLLECTION (LINESTRING (4 1, 5 1), POINT (9 9))"
    );
}

#[test]
fn three_edges_through_one_point_make_three_polygons() {
    let fan = text(CLIP, "POLYGON ((0 0, 4 4, 4 2, 0 2, 0 4, 4 0, 0 0))", SQUARE);
    assert!(fan.starts_with("MULTIPOLYGON") && fan.matches(")), ((").count() == 2, "{fan}");
}

#[test]
fn shapes_with_a_long_border_in_common_are_measured_and_cut_alike() {
    let figure =
        |ring: &[(i64, i64)]| Figure { polygons: vec![vec![ring.to_vec()]], ..Figure::default() };
    let a = figure(&[(0, 0), (8, 0), (8, 4), (0, 8), (0, 0)]).geometry(1 << 13, |x, y| (x, y));
    let b = figure(&[(0, 0), (8, 0), (8, 8), (0, 4), (0, 0)]).geometry(1 << 13, |x, y| (x, y));
    assert_eq!(Evaluator::default().overlap(a.shape().unwrap(), b.shape().unwrap()).area, 40.0);
    assert_eq!([INTERSECTION, DIFFERENCE].map(|cut| size(run(cut, &a, &b)).0), [40.0, 8.0]);
}
