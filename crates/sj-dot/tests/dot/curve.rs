use sj_dot::{Division, TriPeano};

fn ranges<const AXES: usize>(
    curve: TriPeano<AXES>,
    window: [[u16; 2]; AXES],
    division: Division,
) -> (Vec<[u64; 2]>, u64) {
    let mut ranges = Vec::new();
    let transforms =
        curve.divide(window, division, |range| ranges.push([*range.start(), *range.end()]));
    (ranges, transforms)
}

fn intervals(side: u16) -> impl Iterator<Item = [u16; 2]> + Clone {
    (0..side).flat_map(move |start| (start..side).map(move |end| [start, end]))
}

fn morton(values: &[u16]) -> u64 {
    let bits = (0..16).rev().flat_map(|bit| values.iter().map(move |value| value >> bit & 1));
    bits.fold(0, |code, bit| code << 1 | u64::from(bit))
}

fn ranked_boxes(side: u16) -> Vec<[[u16; 2]; 2]> {
    let mut all: Vec<_> =
        intervals(side).flat_map(|x| intervals(side).map(move |y| [x, y])).collect();
    all.sort_by_cached_key(|point| morton(point.as_flattened()));
    all
}

#[test]
fn intervals_have_the_numbers_and_ranges_of_the_papers_first_figure() {
    let curve = TriPeano::intervals(8).unwrap();
    assert_eq!([[[1, 3]], [[5, 6]]].map(|point| curve.number(point)), [Some(6), Some(31)]);
    for division in [Division::Quarter, Division::TriQuarter] {
        assert_eq!(ranges(curve, [[2, 4]], division).0, [[3, 27], [29, 30]]);
    }
}

#[test]
fn boxes_have_the_numbers_and_ranges_of_the_papers_sixth_figure() {
    let curve = TriPeano::boxes(4).unwrap();
    let points = [[[0, 1], [2, 3]], [[2, 2], [1, 1]], [[3, 3], [3, 3]]];
    assert_eq!(points.map(|point| curve.number(point).unwrap()), [25, 72, 99]);
    let starts = [3, 13, 24, 27, 30, 61, 64, 67, 70, 79, 91, 94];
    let ends = [8, 20, 25, 28, 59, 62, 65, 68, 75, 86, 92, 95];
    let expected: Vec<[u64; 2]> = starts.into_iter().zip(ends).map(Into::into).collect();
    let [quarter, tri_quarter] = [Division::Quarter, Division::TriQuarter]
        .map(|division| ranges(curve, [[1, 2], [0, 2]], division));
    assert_eq!((&quarter.0, &tri_quarter.0), (&expected, &expected));
    // Of the 72 points, only [42, 57] are a whole quarter. Section 4.3 saves 11 transforms on the
    // tri-quarter [30, 41], and the region has no other.
    assert_eq!((quarter.1, tri_quarter.1), (72 - 15, 72 - 15 - 11));
}

#[test]
fn the_curve_and_its_inverse_equal_a_brute_force_ranking() {
    for side in [1, 2, 4, 8, 16, 32] {
        let (curve, all) = (TriPeano::boxes(side.into()).unwrap(), ranked_boxes(side));
        assert_eq!(curve.point(all.len() as u64), None);
        for (point, rank) in all.into_iter().zip(0..) {
            assert_eq!((curve.number(point), curve.point(rank)), (Some(rank), Some(point)));
        }
    }
    let (curve, mut all) = (TriPeano::intervals(256).unwrap(), intervals(256).collect::<Vec<_>>());
    all.sort_by_cached_key(|point| morton(point));
    for (point, rank) in all.into_iter().zip(0..) {
        assert_eq!((curve.number([point]), curve.point(rank)), (Some(rank), Some([point])));
    }
}

#[test]
fn the_largest_grid_is_numbered_in_morton_order_without_a_gap() {
    let (curve, mut random) = (TriPeano::boxes(1 << 16).unwrap(), fastrand::Rng::with_seed(1));
    let points = (65_536_u64 * 65_537 / 2).pow(2);
    assert_eq!(curve.point(points), None);
    assert_eq!(curve.number([[u16::MAX; 2]; 2]), Some(points - 1));
    for _ in 0..20_000 {
        let point = [(); 2].map(|()| {
            let start = random.u16(..u16::MAX);
            [start, start.saturating_add(random.u16(..) >> random.u32(..16))]
        });
        let number = curve.number(point).unwrap();
        assert_eq!(curve.point(number), Some(point));
        let next = curve.point(number + 1).unwrap();
        assert_eq!(curve.number(next), Some(number + 1));
        assert!(morton(point.as_flattened()) < morton(next.as_flattened()));
    }
}

#[test]
fn both_divisions_give_exactly_the_boxes_that_meet_each_window() {
    let (curve, all) = (TriPeano::boxes(8).unwrap(), ranked_boxes(8));
    for window in &all {
        let meets = |point: &[[u16; 2]; 2]| {
            point.iter().zip(window).all(|(own, other)| own[0] <= other[1] && own[1] >= other[0])
        };
        let numbers: Vec<_> =
            (0..all.len() as u64).filter(|&at| meets(&all[at as usize])).collect();
        let expected: Vec<_> =
            numbers.chunk_by(|a, b| a + 1 == *b).map(|run| [run[0], run[run.len() - 1]]).collect();
        let [quarter, tri_quarter] = [Division::Quarter, Division::TriQuarter]
            .map(|division| ranges(curve, *window, division));
        assert_eq!((&quarter.0, &tri_quarter.0), (&expected, &expected));
        assert!((expected.len() as u64..=quarter.1).contains(&tri_quarter.1));
    }
    assert_eq!(ranges(curve, [[0, 7]; 2], Division::TriQuarter), (vec![[0, 1295]], 1));
}

#[test]
fn what_is_not_on_the_grid_has_no_number() {
    assert_eq!([0, 3, 1 << 17].map(TriPeano::boxes), [None; 3]);
    let curve = TriPeano::boxes(4).unwrap();
    for point in [[[2, 1], [0, 0]], [[0, 0], [4, 4]]] {
        assert_eq!(curve.number(point), None);
        assert_eq!(ranges(curve, point, Division::TriQuarter), (vec![], 0));
    }
    assert_eq!(ranges(curve, [[0, 900]; 2], Division::Quarter).0, [[0, 99]]);
}
