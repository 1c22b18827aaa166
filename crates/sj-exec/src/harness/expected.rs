//! A join by nested loops.

use std::cmp::Reverse;

use sj_geom::{Evaluator, Overlap, Predicate};

use super::layers::{Layer, group_of};
use crate::request::{Condition, How, Keep};
use crate::side::Side;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Row {
    pub(super) left: Option<usize>,
    pub(super) right: Option<usize>,
    pub(super) distance: Option<f64>,
}

/// What makes two rows a pair.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pairing {
    pub(super) condition: Condition,
    /// Whether the coordinates are degrees, and distances are metres on the globe.
    pub(super) in_metres: bool,
    pub(super) on_group: bool,
    pub(super) exclude_self: bool,
    /// The side whose rows have their own reach: the `group`, or on the globe the `id` in km.
    pub(super) radius: Option<Side>,
    pub(super) when: Option<When>,
}

/// A condition on the pair.
#[derive(Clone, Copy, Debug)]
pub(super) enum When {
    Attributes,
    Distance,
}

impl When {
    pub(super) fn text(self) -> &'static str {
        match self {
            Self::Attributes => {
                "(id_left + id_right) % 7 < 2 AND group_right < 4 AND group_left > 0"
            }
            Self::Distance => "(distance >= 1 OR id_left > id_right) AND group_left <> group_right",
        }
    }

    fn holds(self, [left, right]: [usize; 2], distance: f64) -> bool {
        match self {
            Self::Attributes => (left + right) % 7 < 2 && group_of(right) < 4 && group_of(left) > 0,
            Self::Distance => {
                (distance >= 1.0 || left > right) && group_of(left) != group_of(right)
            }
        }
    }
}

/// The filter of one side, and whether a row passes it.
pub(super) const FILTER: &str = "id % 3 <> 1 AND group IN (0, 1, 2, 4)";

pub(super) fn passes_filter(row: usize) -> bool {
    row % 3 != 1 && group_of(row) != 3
}

/// The inner join of the rows that take part, in order.
pub(super) fn pairs(
    left: &Layer,
    right: &Layer,
    pairing: Pairing,
    [lefts, rights]: [&[bool]; 2],
) -> Vec<Row> {
    let (mut evaluator, mut rows) = (Evaluator::default(), Vec::new());
    let distance =
        if pairing.in_metres { Evaluator::geodesic_distance } else { Evaluator::distance };
    let others: Vec<_> = right.shapes().filter(|&(j, _)| rights[j]).collect();
    for (i, a) in left.shapes().filter(|&(i, _)| lefts[i]) {
        let may_pair = |j: usize| {
            !(pairing.exclude_self && i == j) && (!pairing.on_group || group_of(i) == group_of(j))
        };
        let mut found = Vec::new();
        for &(j, b) in others.iter().filter(|&&(j, _)| may_pair(j)) {
            let distance = match pairing.condition {
                Condition::Predicate(predicate) => {
                    evaluator.holds(predicate, a, b).then(|| evaluator.distance(a, b))
                }
                Condition::Within(cap) | Condition::Nearest { cap, .. } => {
                    Some(distance(&mut evaluator, a, b)).filter(|&distance| distance <= cap)
                }
            };
            let reach = pairing.radius.map_or(f64::INFINITY, |side| match [i, j][side as usize] {
                row if pairing.in_metres => 1000.0 * row as f64,
                row => group_of(row) as f64,
            });
            let is_match = |&distance: &f64| {
                distance <= reach && pairing.when.is_none_or(|when| when.holds([i, j], distance))
            };
            found.extend(distance.filter(is_match).map(|distance| (distance, j)));
        }
        if let Condition::Nearest { k, .. } = pairing.condition {
            found.sort_by(|a, b| a.0.total_cmp(&b.0));
            let last = found.get(k - 1).map_or(f64::INFINITY, |kth| kth.0);
            found.retain(|&(distance, _)| distance <= last);
        }
        rows.extend(found.into_iter().map(|(distance, j)| Row {
            left: Some(i),
            right: Some(j),
            distance: Some(distance),
        }));
    }
    rows
}

/// Those of the `pairs` of a join in the plane that `keep` leaves.
pub(super) fn kept(
    pairs: &[Row],
    [left, right]: [&Layer; 2],
    condition: Condition,
    keep: Keep,
) -> Vec<Row> {
    let mut evaluator = Evaluator::default();
    let mut overlap = |pair: &Row| {
        let (a, b) = (left.shape(pair.left?)?, right.shape(pair.right?)?);
        let Overlap { area, length, .. } = evaluator.overlap(a, b);
        let only_touch =
            a.is_polygonal() && b.is_polygonal() && evaluator.holds(Predicate::Touches, a, b);
        let is_match = !(only_touch && condition == Condition::Predicate(Predicate::Intersects));
        is_match.then_some((area.max(0.0), if area > 0.0 { 0.0 } else { length.abs() }))
    };
    let mut largest = |of_row: &[Row]| {
        let measured =
            of_row.iter().filter_map(|pair| Some((overlap(pair)?, Reverse(pair.right), *pair)));
        measured
            .reduce(|best, next| if (next.0, next.1) > (best.0, best.1) { next } else { best })
            .map(|best| best.2)
    };
    let by_row = pairs.chunk_by(|a, b| a.left == b.left);
    match keep {
        Keep::All => pairs.to_vec(),
        Keep::First => by_row.map(|of_row| of_row[0]).collect(),
        Keep::Largest => by_row.filter_map(&mut largest).collect(),
    }
}

/// The rows of a join of type `how`, given its pairs and the rows that take part.
pub(super) fn arrange(pairs: &[Row], [lefts, rights]: [&[bool]; 2], how: How) -> Vec<Row> {
    let mut rows = Vec::new();
    for left in (0..lefts.len()).filter(|&row| lefts[row]).map(Some) {
        let of_row = pairs[pairs.partition_point(|pair| pair.left < left)..].iter();
        let of_row: Vec<_> = of_row.take_while(|pair| pair.left == left).copied().collect();
        match (how, of_row.is_empty()) {
            (How::Left | How::Full | How::Anti, true) | (How::Semi, false) => {
                rows.push(Row { left, right: None, distance: None })
            }
            (How::Anti, false) => {}
            _ => rows.extend(of_row),
        }
    }
    if matches!(how, How::Right | How::Full) {
        let matched: std::collections::HashSet<_> = pairs.iter().map(|pair| pair.right).collect();
        let unmatched = (0..rights.len())
            .filter(|&row| rights[row])
            .map(Some)
            .filter(|row| !matched.contains(row));
        rows.extend(unmatched.map(|right| Row { left: None, right, distance: None }));
    }
    rows
}
