//! The joins of the checks, each with the rows that it should give.

use std::sync::LazyLock;

use fastrand::Rng;
use sj_core::Envelope;
use sj_crs::Crs;
use sj_geom::{Geometry, Predicate};

use super::expected::{FILTER, Pairing, Row, When, arrange, kept, pairs, passes_filter};
use super::layers::{Layer, cases, large_cases};
use crate::builder::Join;
use crate::request::{Condition, How, Keep};
use crate::resources::Resources;
use crate::side::Side;
use crate::source::Source;

/// Ample; enough for a small layer and its index, but not for most results; and the least.
const BUDGETS: [u64; 3] = [1 << 30, 200_000, 32 << 10];
const WINDOW: (Envelope, &str) =
    (Envelope::new(-3.0, -2.0, 4.0, 3.0), "POLYGON ((-3 -2, 4 -2, 4 3, -3 3, -3 -2))");

pub(super) struct Case {
    pub(super) name: &'static str,
    pub(super) layers: [Layer; 2],
    pub(super) stored: [Source; 2],
    pub(super) trials: Vec<(Trial, Vec<Row>)>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Trial {
    pub(super) pairing: Pairing,
    /// Which sides have the window, and which the filter.
    pub(super) windowed: [bool; 2],
    pub(super) filtered: [bool; 2],
    pub(super) how: How,
    pub(super) keep: Keep,
    pub(super) unordered: bool,
    pub(super) memory: u64,
    pub(super) threads: usize,
    /// Which sides are stored layers.
    pub(super) stored: [bool; 2],
}

/// They are the same for every operator, so a process works them out once.
pub(super) static CASES: LazyLock<Vec<Case>> = LazyLock::new(|| {
    let nearest = |(k, cap)| Condition::Nearest { k, cap };
    let planar = (Predicate::ALL.iter().copied().map(Condition::Predicate))
        .chain([0.0, 1.0, 2.5].map(Condition::Within))
        .chain([(1, f64::INFINITY), (3, f64::INFINITY), (2, 1.0), (1, 0.0)].map(nearest));
    let in_metres =
        [Condition::Within(150e3), nearest((2, 300e3))].map(|condition| (condition, true));
    let alike = planar
        .map(|condition| (condition, false))
        .chain(in_metres)
        .map(|(condition, in_metres)| (condition, in_metres, None));
    let by_radius = [(false, Side::Left), (false, Side::Right), (true, Side::Right)]
        .map(|(in_metres, side)| (Condition::Within(f64::INFINITY), in_metres, Some(side)));
    let all: Vec<_> = alike.chain(by_radius).collect();
    let few = [Predicate::Intersects, Predicate::Bbox]
        .map(|predicate| (Condition::Predicate(predicate), false, None));
    let small = cases().into_iter().map(|case| (case, &all[..], &BUDGETS[..]));
    let large = large_cases().into_iter().map(|case| (case, &few[..], &BUDGETS[2..]));
    let mut random = Rng::with_seed(0);
    let case = |((name, left, right), conditions, budgets): ((_, Layer, _), &[_], _)| {
        let (stored, layers) = (left.stored_with(&right), [left, right]);
        let trials = conditions
            .iter()
            .flat_map(|&condition| trials(&layers, condition, budgets, &mut random));
        Case { name, trials: trials.collect(), layers, stored }
    };
    small.chain(large).map(case).collect()
});

/// A trial of each join type.
fn trials(
    [left, right]: &[Layer; 2],
    (condition, in_metres, radius): (Condition, bool, Option<Side>),
    budgets: &[u64],
    random: &mut Rng,
) -> Vec<(Trial, Vec<Row>)> {
    let exclude_self = left.source.is_same(&right.source) && random.bool();
    let is_small = budgets.len() > 1;
    let mut sometimes = || is_small && random.u8(..4) == 0;
    let when = sometimes().then(|| if sometimes() { When::Distance } else { When::Attributes });
    let pairing =
        Pairing { condition, in_metres, on_group: sometimes(), exclude_self, radius, when };
    let windowed = if sometimes() {
        [[true; 2], [true; 2], [true, false], [false, true]][random.usize(..4)]
    } else {
        [false; 2]
    };
    let filtered = [(); 2].map(|()| is_small && random.u8(..5) == 0);
    let outline = Geometry::from_wkt(WINDOW.1).expect("sound WKT");
    let [lefts, rights] = [(0, left), (1, right)].map(|(side, layer)| {
        let within = layer.within(windowed[side].then_some(&outline)).into_iter().enumerate();
        Vec::from_iter(
            within.map(|(row, is_within)| is_within && (!filtered[side] || passes_filter(row))),
        )
    });
    let all_pairs = pairs(left, right, pairing, [&lefts, &rights]);
    let trial = |&(_, how): &(_, How)| {
        let keep = match (how, random.u8(..4)) {
            (How::Inner | How::Left, 0) => Keep::First,
            (How::Inner | How::Left, 1) if !in_metres => Keep::Largest,
            _ => Keep::All,
        };
        let (first, second) = (random.bool(), random.bool());
        let trial = Trial {
            pairing,
            windowed,
            filtered,
            how,
            keep,
            unordered: random.u8(..5) == 0,
            memory: budgets[random.usize(..budgets.len())],
            threads: if random.bool() { 1 } else { 3 },
            stored: [first, if exclude_self { first } else { second }],
        };
        (trial, arrange(&kept(&all_pairs, [left, right], condition, keep), [&lefts, &rights], how))
    };
    How::NAMED.iter().map(trial).collect()
}

impl Trial {
    pub(super) fn join(&self, case: &Case) -> Join {
        let Pairing { condition, in_metres, on_group, exclude_self, radius, when } = self.pairing;
        let [left, right] = [0, 1].map(|side| {
            let source =
                if self.stored[side] { &case.stored[side] } else { &case.layers[side].source }
                    .clone();
            if in_metres { source.with_crs(Crs::lon_lat()) } else { source }
        });
        let mut join = Join::new(left, right)
            .in_metres(in_metres)
            .exclude_self(exclude_self)
            .how(self.how)
            .keep(self.keep)
            .unordered(self.unordered)
            .resources(Resources::default().memory(self.memory));
        if on_group {
            join = join.on("group", "group");
        }
        join = match self.windowed {
            [true, true] => join.window(WINDOW.0),
            [true, false] => join.left_window(WINDOW.0),
            [false, true] => join.right_window(WINDOW.0),
            [false, false] => join,
        };
        if self.filtered[0] {
            join = join.left_where(FILTER);
        }
        if self.filtered[1] {
            join = join.right_where(FILTER);
        }
        if let Some(when) = when {
            join = join.when(when.text());
        }
        if self.how.gives_pairs() || matches!(when, Some(When::Distance)) {
            join = join.distance_column("distance");
        }
        match condition {
            _ if let Some(side) = radius => {
                let suffix = ["left", "right"][side as usize];
                join.radius(if in_metres {
                    format!("id_{suffix}:km")
                } else {
                    format!("group_{suffix}")
                })
            }
            Condition::Predicate(predicate) => join.predicate(predicate),
            Condition::Within(reach) => join.dwithin(reach),
            Condition::Nearest { k, cap } => join.nearest(k, Some(cap)),
        }
    }
}
