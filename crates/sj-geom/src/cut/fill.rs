//! Z and M for the vertices that come from a shape which has none.

use super::operand::Operand;
use super::vertex::{ValueTable, Vertex, interpolated};
use crate::coord::Coord;
use crate::measure::{between_boxes, between_points};
use crate::outline::Node;
use crate::wkb::{MISSING, is_missing};

/// Gives each vertex of a chain its Z (`ordinate` 0) or M (1), by its way along the chain between
/// two that have one. If none has, all take that of the `donor`'s vertex nearest to the first.
pub(super) fn fill(chain: &mut [Vertex], ordinate: usize, donor: &Operand, table: &mut ValueTable) {
    if chain.iter().all(|vertex| !is_missing(table.get(vertex)[ordinate])) {
        return;
    }
    let mut ways = vec![0.0];
    chain
        .windows(2)
        .for_each(|edge| ways.push(ways[ways.len() - 1] + between_points(edge[0].at, edge[1].at)));
    let values = chain.iter().map(|vertex| table.get(vertex)[ordinate]);
    let mut known: Vec<_> =
        ways.iter().copied().zip(values).filter(|it| !is_missing(it.1)).collect();
    match (known.first().copied(), known.last().copied()) {
        (Some(first), Some(last)) if chain[0].at == chain[chain.len() - 1].at => {
            // A ring's ends lie between its last known vertex and its first.
            let length = ways[ways.len() - 1];
            let share = (length - last.0) / (length - last.0 + first.0);
            let at_ends = interpolated(last.1, first.1, share);
            known.insert(0, (0.0, at_ends));
            known.push((length, at_ends));
        }
        (None, _) => known.push((0.0, nearest_values(donor, chain[0].at)[ordinate])),
        _ => {}
    }
    for (vertex, way) in chain.iter_mut().zip(ways) {
        let mut values = table.get(vertex);
        if is_missing(values[ordinate]) {
            let next = known.partition_point(|it| it.0 <= way);
            let (from, to) = (known[next.saturating_sub(1)], known[next.min(known.len() - 1)]);
            let share = if from.0 < to.0 { (way - from.0) / (to.0 - from.0) } else { 0.0 };
            values[ordinate] = interpolated(from.1, to.1, share);
            table.set(vertex, values);
        }
    }
}

/// The Z and M of the nearest vertex in the chains around `point`, which lies in `donor`.
fn nearest_values(donor: &Operand, point: Coord) -> [f64; 2] {
    fn search(donor: &Operand, node: Node, point: Coord, best: &mut (f64, [f64; 2])) {
        let gap = |node: &Node| between_boxes(node.envelope(), &point.envelope());
        if gap(&node) >= best.0 {
            return;
        }
        if node.is_run() {
            for (&coord, number) in node.coords().iter().zip(node.edge_numbers().start..) {
                if between_points(coord, point) < best.0 {
                    *best = (between_points(coord, point), donor.values(node, number));
                }
            }
        } else {
            let mut children: Vec<_> = node.children().collect();
            children.sort_by(|a, b| gap(a).total_cmp(&gap(b)));
            children.into_iter().for_each(|child| search(donor, child, point, best));
        }
    }
    let mut best = (f64::INFINITY, [MISSING; 2]);
    for chain in donor.outline.chains_in_order(&point.envelope()) {
        search(donor, chain, point, &mut best);
    }
    best.1
}
