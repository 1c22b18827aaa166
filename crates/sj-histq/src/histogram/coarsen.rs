//! Keeps the quadtree small, by merging the subtrees that count the fewest boxes.
//!
//! The tree is only a list of clumps in the order of their cells. A box is added as a clump in the
//! smallest cell that it may have, and cells are never split: that would mean guessing where
//! earlier boxes lie, and guessing badly if they come in a spatial order. So a cell that was a
//! leaf once keeps its count when later boxes give it children.

use super::clump::Clump;

/// Sorts `clumps` by cell, with one for each.
pub(super) fn sort(clumps: &mut Vec<Clump>) {
    if !clumps.is_sorted_by(|a, b| a.cell < b.cell) {
        let mut order: Vec<_> =
            clumps.iter().zip(0..).map(|(clump, at)| [clump.cell.to_bits(), at]).collect();
        sj_core::sort_by_key(&mut order, |item| item[0]);
        let sorted: Vec<_> = order.iter().map(|item| clumps[item[1] as usize]).collect();
        clumps.clear();
        clumps.extend(sorted.chunk_by(|a, b| a.cell == b.cell).map(Clump::merged));
    }
}

/// Divides two or more sorted clumps among their smallest common cell and its children.
pub(super) fn branches(clumps: &[Clump]) -> impl Iterator<Item = &[Clump]> {
    let cell = clumps[0].cell.union(clumps[clumps.len() - 1].cell);
    let mut rest = clumps;
    let ends = cell.children().into_iter().flatten().map(Some).chain([None]);
    ends.filter_map(move |end| {
        let count = end.map_or(rest.len(), |end| rest.partition_point(|clump| clump.cell < end));
        rest.split_off(..count).filter(|branch| !branch.is_empty())
    })
}

/// Leaves at most `most` clumps, in order, and no subtree that counts `least` or fewer unmerged.
pub(super) fn coarsen(clumps: &mut Vec<Clump>, most: usize, least: f64) {
    sort(clumps);
    if clumps.is_empty() {
        return;
    }
    // For each clump but the first, the count of the smallest subtree with it and the one before.
    let mut joints = Vec::with_capacity(clumps.len());
    weigh(clumps, &mut joints);
    let mut limit = least;
    if joints.len() >= most {
        let mut ranked = joints.clone();
        limit = limit.max(*ranked.select_nth_unstable_by(most - 1, |a, b| b.total_cmp(a)).1);
    }
    let mut joints = joints.into_iter();
    let subtrees = clumps.chunk_by(|_, _| joints.next().is_some_and(|count| count <= limit));
    *clumps = subtrees.map(Clump::merged).collect();
}

fn weigh(clumps: &[Clump], joints: &mut Vec<f64>) -> f64 {
    if let [only] = clumps {
        return only.count;
    }
    let (mut places, mut count) = ([None; 5], 0.0);
    for (number, branch) in branches(clumps).enumerate() {
        if number > 0 {
            places[number] = Some(joints.len());
            joints.push(0.0);
        }
        count += weigh(branch, joints);
    }
    places.into_iter().flatten().for_each(|joint| joints[joint] = count);
    count
}
