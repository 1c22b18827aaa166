//! A join by nested loops.

use sj_geom::Evaluator;

use super::layers::Layer;
use crate::How;
use crate::join::Condition;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Row {
    pub(super) left: Option<usize>,
    pub(super) right: Option<usize>,
    pub(super) distance: Option<f64>,
}

/// The inner join of the rows that take part, in order.
pub(super) fn pairs(
    left: &Layer,
    right: &Layer,
    condition: Condition,
    exclude_self: bool,
    [lefts, rights]: [&[bool]; 2],
) -> Vec<Row> {
    let (mut evaluator, mut rows) = (Evaluator::default(), Vec::new());
    let others: Vec<_> = right.shapes().filter(|&(j, _)| rights[j]).collect();
    for (i, a) in left.shapes().filter(|&(i, _)| lefts[i]) {
        let mut found = Vec::new();
        for &(j, b) in others.iter().filter(|&&(j, _)| !(exclude_self && i == j)) {
            let holds = match condition {
                Condition::Predicate(predicate) => evaluator.holds(predicate, a, b),
                Condition::Within(cap) | Condition::Nearest { cap, .. } => {
                    evaluator.distance(a, b) <= cap
                }
            };
            found.extend(holds.then(|| (evaluator.distance(a, b), j)));
        }
        if let Condition::Nearest { k, .. } = condition {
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

/// The rows of a join of type `how`, given its pairs and the rows that take part.
pub(super) fn arrange(pairs: &[Row], [lefts, rights]: [&[bool]; 2], how: How) -> Vec<Row> {
    let mut rows = Vec::new();
    for left in (0..lefts.len()).filter(|&row| lefts[row]).map(Some) {
        let own = pairs[pairs.partition_point(|pair| pair.left < left)..].iter();
        let own: Vec<_> = own.take_while(|pair| pair.left == left).copied().collect();
        match (how, own.is_empty()) {
            (How::Left | How::Full | How::Anti, true) | (How::Semi, false) => {
                rows.push(Row { left, right: None, distance: None })
            }
            (How::Anti, false) => {}
            _ => rows.extend(own),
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
