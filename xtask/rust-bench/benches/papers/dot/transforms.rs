//! Experiment 1: the transforms that quarter and tri-quarter division need for a self-join.

use sj_dot::{Division, TriPeano};

use super::Distribution;
use crate::report::{Claim, Report, least, range};

/// The paper's grid, and the entries in its leaves.
const SIDE: u16 = 128;
const LEAF: usize = 153;
const BOXES: u32 = 100_000;
/// One leaf in so many is divided.
const STEP: usize = 13;

pub(super) fn report(report: &mut Report) {
    let Some(curve) = TriPeano::boxes(SIDE.into()) else { return };
    report.section(
        "Transforms (experiment 1)",
        &format!(
            "The distributions are the paper's: boxes with uniform corners; a strip of boxes up to \
             1/250 as wide as the space; and that strip with one box in 5,000 uniform. {BOXES} boxes are \
             put in order on the paper's grid of {SIDE}, {LEAF} to a leaf, and the box of every \
             {STEP}th leaf is divided into all its ranges. The index itself never lists them: it \
             divides only towards keys that it holds."
        ),
    );
    let (mut rows, mut ratios) = (Vec::new(), Vec::new());
    for distribution in Distribution::ALL {
        let cell = |at: f32| ((at * f32::from(SIDE)) as u16).min(SIDE - 1);
        let mut points: Vec<_> = (distribution.boxes(BOXES).iter().map(|entry| entry.rect))
            .map(|rect| {
                [[rect.min_x, rect.max_x], [rect.min_y, rect.max_y]].map(|axis| axis.map(cell))
            })
            .collect();
        points.sort_by_cached_key(|&point| curve.number(point));
        let around = |leaf: &[[[u16; 2]; 2]]| {
            [0, 1].map(|axis| {
                let wider = |[start, end]: [u16; 2], point: &[[u16; 2]; 2]| {
                    [start.min(point[axis][0]), end.max(point[axis][1])]
                };
                leaf.iter().fold([SIDE, 0], wider)
            })
        };
        let windows: Vec<_> = points.chunks(LEAF).step_by(STEP).map(around).collect();
        let [quarter, tri_quarter] = [Division::Quarter, Division::TriQuarter].map(|division| {
            let all: u64 = windows.iter().map(|&window| curve.divide(window, division, drop)).sum();
            all as f64 / windows.len() as f64
        });
        let sides = windows.as_flattened().iter().map(|[start, end]| f64::from(end - start + 1));
        let side = sides.sum::<f64>() / (2 * windows.len()) as f64;
        ratios.push(quarter / tri_quarter);
        rows.push(vec![
            distribution.name(),
            format!("{side:.0}"),
            format!("{quarter:.0}"),
            format!("{tri_quarter:.0}"),
            format!("{:.1}", quarter / tri_quarter),
        ]);
    }
    report.table(
        &[
            "Boxes",
            "A leaf's side, in cells",
            "Quarter, for a leaf",
            "Tri-quarter, for a leaf",
            "Ratio",
        ],
        &rows,
    );
    report.claim(Claim {
        result: "Times fewer transforms by tri-quarter than by quarter division",
        paper: "3.7 to 97",
        ours: range(&ratios, 1),
        holds: least(&ratios) >= 3.7,
        reason: "Tri-quarters save transforms only where the diagonal runs through a window, so the \
                 saving grows with a leaf's box. The paper does not say how wide its strip is; in this \
                 one most boxes are smaller than a cell.",
    });
}
