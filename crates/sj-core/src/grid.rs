//! One quadtree of square cells over the whole plane, which needs no extent.
//!
//! The plane splits at the origin into quadrants of side 2^128, and each cell into four, down to
//! the spacing of `f32` values in its larger coordinate. A point on an edge belongs to the cell
//! farther from the origin, a zero of either sign to the positive side, and an infinity to the
//! outermost cell. So the cells of one size hold each point exactly once.
//!
//! That is up to 278 levels, but only the cells at the origin nest so deep. Any other lies in one
//! *shell*, a cell at the origin less its child there, and at most 24 levels below it. So a
//! quadrant, a shell and a path within the shell name a cell in 63 bits.

use crate::Rect;

/// The levels within a shell.
const DIGITS: u32 = 24;
/// From the lowest bit: the depth, the path, the shell (0 is the outermost) and the quadrant.
const PATH: u32 = 5;
const SHELL: u32 = PATH + 2 * DIGITS;
const QUADRANT: u32 = SHELL + 8;
/// The innermost shell, which includes the origin and the subnormal numbers.
const LAST_SHELL: u64 = 253;

/// A cell of the grid. Cells are ordered along a Z curve that runs through each quadrant toward
/// the origin, and a cell comes directly before those within it.
///
/// ```
/// use sj_core::{Cell, Rect};
///
/// let cell = Cell::enclosing(&Rect { min_x: 4.5, min_y: 50.0, max_x: 6.5, max_y: 51.0 });
/// assert_eq!((cell.rect().min_x, cell.rect().min_y, cell.side()), (4.0, 48.0, 4.0));
/// assert!(cell.contains(Cell::at(7.9, 48.0)) && !cell.contains(Cell::at(8.0, 48.0)));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cell(u64);

#[inline]
fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

/// The masks that move bit `i` of a number to bit `2 * i`, a step at a time.
const SPREAD: [u64; 6] = [
    0x5555_5555_5555_5555,
    0x3333_3333_3333_3333,
    0x0f0f_0f0f_0f0f_0f0f,
    0x00ff_00ff_00ff_00ff,
    0x0000_ffff_0000_ffff,
    0x0000_0000_ffff_ffff,
];

#[inline]
fn spread(bits: u64) -> u64 {
    (0..5).rev().fold(bits, |bits, step| (bits | bits << (1 << step)) & SPREAD[step])
}

#[inline]
fn gather(bits: u64) -> u64 {
    (0..5).fold(bits & SPREAD[0], |bits, step| (bits | bits >> (1 << step)) & SPREAD[step + 1])
}

impl Cell {
    /// The root.
    pub const PLANE: Self = Self(0);

    /// The smallest cell that holds the point.
    #[inline]
    pub fn at(x: f32, y: f32) -> Self {
        let quadrant = u64::from(x < 0.0) | u64::from(y < 0.0) << 1;
        let (x, y) = (x.abs().min(f32::MAX), y.abs().min(f32::MAX));
        let shell = 254 - (x.to_bits().max(y.to_bits()) >> 23).max(1);
        let scale = power_of_two((DIGITS + shell) as i32 - 128);
        let inward = |value: f32| ((1 << DIGITS) - 1 - (f64::from(value) * scale) as i64) as u64;
        let path = spread(inward(x)) | spread(inward(y)) << 1;
        Self(quadrant << QUADRANT | u64::from(shell) << SHELL | path << PATH | (DIGITS + 1) as u64)
    }

    /// The smallest cell that holds all of `rect`.
    #[inline]
    pub fn enclosing(rect: &Rect) -> Self {
        Self::at(rect.min_x, rect.min_y).union(Self::at(rect.max_x, rect.max_y))
    }

    /// 0 for the plane, 1 for a cell at the origin, and one more for each level below that.
    #[inline]
    fn depth(self) -> u32 {
        (self.0 % (1 << PATH)) as u32
    }

    #[inline]
    fn shell(self) -> u64 {
        self.0 >> SHELL & 0xff
    }

    /// The ancestor in the same shell at `depth`, which is at least 1.
    #[inline]
    fn at_depth(self, depth: u32) -> Self {
        Self(self.0 & !0 << (SHELL + 2 - 2 * depth) | u64::from(depth))
    }

    /// The smallest cell that holds both.
    #[inline]
    pub fn union(self, other: Self) -> Self {
        let (first, shared) = (self.min(other), (self.0 ^ other.0).leading_zeros());
        if first == Self::PLANE || shared < 64 - QUADRANT {
            return Self::PLANE;
        }
        let depth = 1 + shared.saturating_sub(64 - SHELL) / 2;
        first.at_depth(depth.min(self.depth()).min(other.depth()))
    }

    /// The smallest cell that holds this one and has at least this side, or else the plane.
    #[inline]
    pub fn with_side(self, side: f64) -> Self {
        if side <= self.side() {
            return self;
        }
        // How often a quadrant can be halved.
        let halvings = 128 + 1022 - ((side.to_bits() - 1) >> 52) as i64;
        match halvings - self.shell() as i64 {
            _ if halvings < 0 => Self::PLANE,
            ..0 => Self(self.0 & !0 << QUADRANT | (halvings as u64) << SHELL | 1),
            digits => self.at_depth(digits as u32 + 1),
        }
    }

    /// Its four quarters in order, unless it is one of the smallest cells.
    #[inline]
    pub fn children(self) -> Option<[Self; 4]> {
        let (depth, quarters) = (self.depth(), [0, 1, 2, 3]);
        let child = |quarter: u64| match (depth, quarter) {
            (0, _) => Self(quarter << QUADRANT | 1),
            (1, 3) if self.shell() < LAST_SHELL => Self(self.0 + (1 << SHELL)),
            _ => Self(self.0 + (quarter << (SHELL - 2 * depth)) + 1),
        };
        (depth <= DIGITS).then(|| quarters.map(child))
    }

    /// Whether `other` is this cell or lies within it.
    #[inline]
    pub fn contains(self, other: Self) -> bool {
        let free = match self.depth() {
            0 => 63,
            1 => QUADRANT,
            depth => SHELL + 2 - 2 * depth,
        };
        self <= other && (self.0 ^ other.0) >> free == 0
    }

    /// The length of its sides: a power of two.
    #[inline]
    pub fn side(self) -> f64 {
        power_of_two(129 - self.shell() as i32 - self.depth() as i32)
    }

    /// Exactly the `f32` points that it holds, so a box meets the cell if it meets this.
    #[inline]
    pub fn rect(self) -> Rect {
        let unit = power_of_two(128 - (self.shell() as u32 + DIGITS) as i32);
        let along = |axis: u32| {
            if self == Self::PLANE {
                return (f32::NEG_INFINITY, f32::INFINITY);
            }
            let inward = gather((self.0 % (1 << SHELL)) >> (PATH + axis));
            let end = ((1 << DIGITS) - inward) as f64 * unit;
            let near = (end - self.side()) as f32;
            let far = if end > f32::MAX.into() { f32::INFINITY } else { (end as f32).next_down() };
            match self.0 >> (QUADRANT + axis) & 1 {
                0 => (near, far),
                _ => (-far, -near.max(f32::from_bits(1))),
            }
        };
        let ((min_x, max_x), (min_y, max_y)) = (along(0), along(1));
        Rect { min_x, min_y, max_x, max_y }
    }

    /// A number below 2^63 that orders as the cells do, to store.
    #[inline]
    pub fn to_bits(self) -> u64 {
        self.0
    }

    /// The cell that [`to_bits`](Self::to_bits) gave `bits` for.
    #[inline]
    pub fn from_bits(bits: u64) -> Option<Self> {
        let cell = Self(bits);
        let is_next_shell = cell.shell() < LAST_SHELL && bits >> (SHELL - 2) & 3 == 3;
        let is_sound = (1..=DIGITS + 1).contains(&cell.depth())
            && cell.at_depth(cell.depth()) == cell
            && cell.shell() <= LAST_SHELL
            && bits >> 63 == 0;
        (cell == Self::PLANE || is_sound && !is_next_shell).then_some(cell)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_point_is_in_one_cell_of_each_level_and_every_way_to_it_agrees() {
        let mut random = fastrand::Rng::with_seed(1);
        let edges = [0.0, 1e-45, f32::MIN_POSITIVE, 0.5, 1.0, 3.0, 5e6, f32::MAX, f32::INFINITY];
        let mut value = || {
            let any = f32::from_bits(random.u32(..f32::INFINITY.to_bits()));
            let size = [any, random.f32(), edges[random.usize(..edges.len())]][random.usize(..3)];
            if random.bool() { size } else { -size }
        };
        for _ in 0..3000 {
            let (x, y, other) = (value(), value(), Cell::at(value(), value()));
            let (point, smallest) =
                (Rect { min_x: x, min_y: y, max_x: x, max_y: y }, Cell::at(x, y));
            let (mut cell, mut shared) = (Cell::PLANE, Cell::PLANE);
            while let Some(children) = cell.children() {
                assert!(cell < children[0] && children.is_sorted());
                let holds = children.map(|child| child.rect().intersects(&point));
                assert_eq!(holds, children.map(|child| child.contains(smallest)));
                assert_eq!(holds.iter().filter(|&&holds| holds).count(), 1);
                let child = children[holds.iter().position(|&holds| holds).unwrap()];
                assert_eq!((child.side() * 2.0, child.union(cell)), (cell.side(), cell));
                assert_eq!(smallest.with_side(cell.side()), cell);
                assert_eq!(smallest.with_side(child.side().next_up()), cell);
                assert_eq!(Cell::from_bits(child.to_bits()), Some(child));
                assert!(!child.contains(cell));
                cell = child;
                shared = if cell.contains(other) { cell } else { shared };
            }
            assert_eq!((cell, smallest.union(other)), (smallest, shared));
        }
    }
}
