//! Overlaps and cuts of boxes on a grid, whose common parts are plain to work out.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, Int64Array};
use fastrand::Rng;
use sj_exec::{Aggregate, Cut, How, Join, Keep, Resources};
use sj_geom::{CutOutcome, Evaluator, Geometry, Mask, Predicate};

use super::matches::cases;
use super::tables::{Table, rectangle, source};
use super::{check_every_way, shown};

/// The area or length of a box, and its dimension.
fn size([x0, y0, x1, y1]: [f64; 4]) -> (f64, usize) {
    let sides = Vec::from_iter([x1 - x0, y1 - y0].into_iter().filter(|&side| side > 0.0));
    (if sides.is_empty() { 0.0 } else { sides.iter().product() }, sides.len())
}

fn bounds(table: &Table, row: usize) -> Option<[f64; 4]> {
    table
        .shape(row)
        .map(|shape| shape.envelope())
        .map(|it| [it.min_x, it.min_y, it.max_x, it.max_y])
}

/// A match of a left row.
struct Pair {
    right: usize,
    overlap: f64,
    is_area: bool,
    has_common_part: bool,
    share: f64,
}

fn pairs([left, right]: [&Table; 2], row: usize) -> Vec<Pair> {
    let pair = |other| {
        let (a, b) = (bounds(left, row)?, bounds(right, other)?);
        let common = [a[0].max(b[0]), a[1].max(b[1]), a[2].min(b[2]), a[3].min(b[3])];
        let lower = size(a).1.min(size(b).1);
        let overlap = if size(common).1 == lower { size(common).0 } else { 0.0 };
        let share = match size(b) {
            (_, 0) => 1.0,
            (whole, dimension) if dimension == lower => overlap / whole,
            _ => 0.0,
        };
        let pair = Pair {
            right: other,
            overlap,
            is_area: lower == 2,
            has_common_part: size(common).1 == lower,
            share,
        };
        (common[0] <= common[2] && common[1] <= common[3]).then_some(pair)
    };
    (0..right.rows.len()).filter_map(pair).collect()
}

/// Sides are powers of two, so that every share is exact.
fn tables(random: &mut Rng) -> [Table; 2] {
    [90, 300].map(|rows| {
        Table::new(rows, None, random, |random| {
            let [x, y] = [(); 2].map(|()| f64::from(random.u8(..24)));
            let [width, height] = [(); 2].map(|()| [0.0, 1.0, 2.0, 4.0, 8.0][random.usize(..5)]);
            rectangle([x, y, x + width, y + height])
        })
    })
}

#[test]
fn overlaps_are_output_tested_and_summarised() {
    let random = &mut Rng::with_seed(1);
    let [first, second] = &tables(random);
    for both @ [left, right] in [[first, second], [second, first]] {
        let (mut large, mut totals) = (Vec::new(), Vec::new());
        for row in 0..left.rows.len() {
            let pairs = pairs(both, row);
            let passing = Vec::from_iter(pairs.iter().filter(|pair| pair.overlap > 1.0));
            large.extend(
                passing.iter().map(|pair| format!("{row},{},{}", pair.right, shown(pair.overlap))),
            );
            large.extend(passing.is_empty().then(|| format!("{row},,")));
            let sum = |term: &dyn Fn(&Pair, Option<f64>) -> Option<f64>| {
                let level = |pair: &Pair| right.rows[pair.right].level.map(|level| level as f64);
                pairs.iter().filter_map(|pair| term(pair, level(pair))).reduce(|a, b| a + b)
            };
            let weights =
                sum(&|pair, level| level.map(|_| pair.overlap)).filter(|&weights| weights > 0.0);
            let values = [
                sum(&|pair, _| Some(if pair.is_area { pair.overlap } else { 0.0 })),
                sum(&|pair, _| Some(if pair.is_area { 0.0 } else { pair.overlap })),
                sum(&|pair, level| Some(level? * pair.share)),
                sum(&|pair, level| Some(level? * pair.overlap))
                    .zip(weights)
                    .map(|(sum, weights)| sum / weights),
            ];
            totals.push(format!(
                "{row},{}",
                values.map(|value| value.map(shown).unwrap_or_default()).join(",")
            ));
        }
        let options = |join: Join| {
            join.overlap_column("x").when("x > 1").how(How::Left).select(["id_left,id_right,x"])
        };
        check_every_way(both, options, &large, random);
        for further in ["", ",median:level"] {
            let list = Aggregate::parse_list(&format!(
                "area,length,share:level,weighted-mean:floor{further}"
            ))
            .unwrap();
            let options = |join: Join| {
                join.summarise(list.clone())
                    .select(["id,area,length,share_level,weighted_mean_floor"])
            };
            check_every_way(both, options, &totals, random);
        }
    }
}

/// A geometry as the lines of a result have it.
fn hex(wkb: &[u8]) -> String {
    wkb.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[test]
fn only_rows_with_a_common_part_are_a_pair() {
    let random = &mut Rng::with_seed(2);
    let [first, second] = &tables(random);
    for both @ [left, right] in [[first, second], [second, first]] {
        let line = |row: usize, pair: &Pair| {
            let (shapes, mut wkb) = (
                [left.full_shape(row).unwrap(), right.full_shape(pair.right).unwrap()],
                Vec::new(),
            );
            let wkb =
                match Evaluator::default().intersection(shapes[0], shapes[1], &mut wkb).unwrap() {
                    CutOutcome::First => shapes[0].wkb(),
                    CutOutcome::Second => shapes[1].wkb(),
                    _ => &wkb,
                };
            format!("{row},{},{},{}", pair.right, shown(pair.overlap), hex(wkb))
        };
        let (mut all, mut firsts, mut is_matched) =
            (Vec::new(), Vec::new(), vec![false; right.rows.len()]);
        for row in 0..left.rows.len() {
            let mut pairs = pairs(both, row);
            pairs.retain(|pair| pair.has_common_part);
            pairs.iter().for_each(|pair| is_matched[pair.right] = true);
            all.extend(
                pairs
                    .iter()
                    .map(|pair| line(row, pair))
                    .chain(pairs.is_empty().then(|| format!("{row},,,"))),
            );
            firsts.extend(pairs.first().map(|pair| line(row, pair)));
        }
        all.extend(
            (0..is_matched.len()).filter(|&row| !is_matched[row]).map(|row| format!(",{row},,")),
        );
        let options = |join: Join| {
            join.cut(Cut::Intersection).overlap_column("x").select(["id_left,id_right,x,geometry"])
        };
        check_every_way(both, |join| options(join).how(How::Full), &all, random);
        check_every_way(both, |join| options(join).keep(Keep::First), &firsts, random);
    }
}

#[test]
fn each_left_row_is_cut_by_all_its_matches_however_they_come() {
    let (random, evaluator) = (&mut Rng::with_seed(3), &mut Evaluator::default());
    for [left, right] in &cases(random) {
        for (cut, how) in
            [(Cut::Clip, How::Inner), (Cut::Difference, How::Inner), (Cut::Clip, How::Left)]
        {
            let mut rest = |row: usize| {
                let (shape, mut mask, mut wkb) =
                    (left.full_shape(row)?, Mask::default(), Vec::new());
                for other in
                    (0..right.rows.len()).step_by(3).filter_map(|other| right.full_shape(other))
                {
                    if evaluator.holds(Predicate::Intersects, shape.shape(), other.shape()) {
                        mask.add(other.wkb()).unwrap();
                    }
                }
                let mask = mask.finish(shape.shape(), evaluator).unwrap();
                let outcome = match (mask.full_shape(), cut) {
                    (None, Cut::Clip) => return None,
                    (None, _) => CutOutcome::First,
                    (Some(mask), Cut::Clip) => evaluator.clip(shape, mask, &mut wkb).unwrap(),
                    (Some(mask), _) => evaluator.difference(shape, mask, &mut wkb).unwrap(),
                };
                (outcome != CutOutcome::Nothing)
                    .then(|| hex(if wkb.is_empty() { shape.wkb() } else { &wkb }))
            };
            let line = |row| {
                rest(row)
                    .or((how == How::Left).then(String::new))
                    .map(|rest| format!("{row},{rest}"))
            };
            let expected = Vec::from_iter((0..left.rows.len()).filter_map(line));
            let options = |join: Join| {
                join.cut(cut).how(how).right_where("id % 3 = 0").select(["id,geometry"])
            };
            check_every_way([left, right], options, &expected, random);
        }
    }
}

fn boxes(all: impl Iterator<Item = [f64; 4]>) -> sj_exec::Source {
    let shapes = Vec::from_iter(all.map(|bounds| Geometry::from_wkt(&rectangle(bounds)).unwrap()));
    let ids: ArrayRef = Arc::new(Int64Array::from_iter_values(0..shapes.len() as i64));
    source(vec![("id", ids)], shapes.iter().map(|shape| Some(shape.wkb())).collect(), None)
}

#[test]
fn one_row_may_be_cut_by_a_hundred_thousand() {
    let field = boxes([[0.5, 0.5, 400.0, 249.5]].into_iter());
    let cell =
        |at: u32, side: f64| [at % 400, at / 400].map(f64::from).map(|low| [low, low + side]);
    for (side, inside) in [(1.0, 399.5 * 249.0), (0.5, 399.0 * 249.0 / 4.0)] {
        let cells =
            boxes((0..100_000).map(|at| cell(at, side)).map(|[x, y]| [x[0], y[0], x[1], y[1]]));
        for (cut, memory, area) in
            [(Cut::Clip, 1 << 30, inside), (Cut::Difference, 4 << 20, 399.5 * 249.0 - inside)]
        {
            let join = Join::new(field.clone(), cells.clone())
                .cut(cut)
                .resources(Resources::default().memory(memory));
            let batches = join.select(["geometry"]).plan().unwrap().collect().unwrap().0;
            let shapes =
                batches.iter().flat_map(|batch| batch.column(0).as_binary_view().iter().flatten());
            let area_of = |wkb: &[u8]| {
                Evaluator::default()
                    .size(Geometry::from_wkb(wkb.to_vec()).unwrap().shape().unwrap())
                    .area
            };
            assert_eq!(
                Vec::from_iter(shapes.map(area_of)),
                Vec::from_iter((area > 0.0).then_some(area))
            );
        }
    }
}

#[test]
fn common_parts_that_fill_many_pieces_keep_their_order_and_their_outer_rows() {
    let strips = boxes((0..300).map(f64::from).map(|y| [0.0, y * 2.0, 300.0, y * 2.0 + 1.0]));
    let columns = boxes((0..300).map(f64::from).map(|x| [x, 0.0, x + 1.0, 500.0]));
    let join = Join::new(strips, columns)
        .cut(Cut::Intersection)
        .how(How::Left)
        .resources(Resources::default().memory(20 << 20).threads(1));
    let found = super::lines(&join.select(["id_left,id_right"]).plan().unwrap()).unwrap();
    let paired = (0..250 * 300).map(|at| format!("{},{}", at / 300, at % 300));
    assert_eq!(found, Vec::from_iter(paired.chain((250..300).map(|row| format!("{row},")))));
}

#[test]
fn matches_past_the_limit_are_merged_for_a_polygon_and_refused_for_a_line() {
    let cells = boxes((0..200_000).map(f64::from).map(|x| [x, 0.0, x + 1.0, 1.0]));
    let clipped = |bounds| {
        let join =
            Join::new(boxes([bounds].into_iter()), cells.clone()).cut(Cut::Clip).select(["id"]);
        super::lines(&join.resources(Resources::default().memory(4 << 20)).plan()?)
    };
    assert_eq!(clipped([0.0, 0.2, 2e5, 0.7]).unwrap(), ["0"]);
    let error = clipped([0.0, 0.2, 2e5, 0.2]).unwrap_err().to_string();
    assert!(error.contains("row 1") && error.contains("too much for one cut"), "{error}");
}
