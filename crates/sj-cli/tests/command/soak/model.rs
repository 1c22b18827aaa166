//! What the database should hold, as plain lists, and its answers by nested loops.

use std::fmt::Write;

use fastrand::Rng;

pub(super) const LAYERS: [&str; 2] = ["boxes", "points"];

/// The least x and y, then the greatest. Whole numbers make many edges touch.
#[derive(Clone, Copy)]
pub(super) struct Bounds([i32; 4]);

impl Bounds {
    /// Half lie in one small cluster, so that cells split and merge, and a few lie far away.
    pub(super) fn random(random: &mut Rng, longest_side: i32) -> Self {
        let reach = [100, 100, 100, 100, 2000, 2000, 2000, 1 << 26][random.usize(..8)];
        let [x, y] = [(); 2].map(|()| random.i32(-reach..reach));
        let [width, height] = [(); 2].map(|()| random.i32(longest_side.min(1)..=longest_side));
        Self([x, y, x + width, y + height])
    }

    pub(super) fn option(self) -> String {
        format!("--window={}", self.0.map(|bound| bound.to_string()).join(","))
    }

    fn meets(self, Self(other): Self) -> bool {
        (0..2).all(|axis| self.0[axis] <= other[axis + 2] && other[axis] <= self.0[axis + 2])
    }
}

#[derive(Clone, Copy)]
pub(super) struct Row {
    pub(super) id: u32,
    bounds: Option<Bounds>,
}

impl Row {
    pub(super) fn random(random: &mut Rng, id: u32, layer: usize) -> Self {
        let longest_side = if layer == 1 { 0 } else { [5, 5, 20, 300][random.usize(..4)] };
        Self { id, bounds: (random.u8(..50) > 0).then(|| Bounds::random(random, longest_side)) }
    }

    pub(super) fn meets(&self, window: Bounds) -> bool {
        self.bounds.is_some_and(|own| own.meets(window))
    }
}

pub(super) fn csv(rows: &[Row]) -> String {
    rows.iter().fold("id,geometry\n".to_owned(), |mut text, Row { id, bounds }| {
        match bounds {
            None => writeln!(text, "{id},"),
            Some(Bounds([x, y, right, _])) if x == right => writeln!(text, "{id},POINT ({x} {y})"),
            Some(Bounds([a, b, c, d])) => {
                writeln!(text, "{id},\"POLYGON (({a} {b}, {c} {b}, {c} {d}, {a} {d}, {a} {b}))\"")
            }
        }
        .unwrap();
        text
    })
}

/// Each layer's rows, in their order.
pub(super) type State = [Vec<Row>; 2];

/// The numbers are layers.
#[derive(Clone, Copy)]
pub(super) enum Question {
    Rows(usize),
    Window(usize, Bounds),
    Count(usize, Bounds),
    Join(usize, usize),
}

impl Question {
    pub(super) fn words(self) -> String {
        let name = |layer: usize| format!("db.sj:{}", LAYERS[layer]);
        match self {
            Self::Rows(layer) => format!("query {} --select id", name(layer)),
            Self::Window(layer, window) => {
                format!("query {} --select id {}", name(layer), window.option())
            }
            Self::Count(layer, window) => {
                format!("query {} --count {}", name(layer), window.option())
            }
            Self::Join(left, right) => {
                format!("join {} {} --select id_left,id_right", name(left), name(right))
            }
        }
    }

    pub(super) fn answer(self, state: &State) -> String {
        let within =
            |layer: usize, window| state[layer].iter().filter(move |row| row.meets(window));
        let ids = |rows: &mut dyn Iterator<Item = &Row>| {
            rows.fold("id\n".to_owned(), |text, row| text + &format!("{}\n", row.id))
        };
        match self {
            Self::Rows(layer) => ids(&mut state[layer].iter()),
            Self::Window(layer, window) => ids(&mut within(layer, window)),
            Self::Count(layer, window) => format!("{}\n", within(layer, window).count()),
            Self::Join(left, right) => {
                let mut text = "id_left,id_right\n".to_owned();
                for own in &state[left] {
                    for other in own.bounds.into_iter().flat_map(|bounds| within(right, bounds)) {
                        writeln!(text, "{},{}", own.id, other.id).unwrap();
                    }
                }
                text
            }
        }
    }
}
