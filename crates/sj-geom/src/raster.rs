//! A grid over a polygon whose cells are inside, outside or crossed by an edge. It settles most
//! points with one load.
//!
//! It is exact because the map from coordinates to cells is monotone: a run of cells that no
//! edge's box maps into is a rectangle that no edge meets.

use std::ops::{ControlFlow, RangeInclusive};
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use sj_core::Envelope;

use crate::coord::{Coord, Segment};
use crate::locate::{Location, locate};
use crate::outline::Outline;

const CELLS_PER_VERTEX: usize = 16;
const MAX_CELLS: usize = 1 << 20;
const MAX_SIDE: f64 = 4096.0;
/// In cells: far above the rounding in placing an edge on the grid.
const SLACK: f64 = 1e-4;

/// Free of edges, and not yet asked for.
const UNKNOWN: u8 = 0;
const CROSSED: u8 = 1;
const INSIDE: u8 = 2;
const OUTSIDE: u8 = 3;

#[derive(Debug)]
pub(crate) struct Raster {
    origin: Coord,
    scale: Coord,
    columns: usize,
    rows: usize,
    cells: Box<[AtomicU8]>,
}

impl Raster {
    /// `None` where a raster would not help: no area, or edges all over the grid.
    pub(crate) fn new(outline: Outline) -> Option<Self> {
        let (bounds, vertices) = (outline.envelope(), outline.index.vertices);
        let wanted = (vertices * CELLS_PER_VERTEX).min(MAX_CELLS) as f64;
        let columns =
            (wanted * bounds.width() / bounds.height()).sqrt().clamp(2.0, MAX_SIDE).floor();
        let rows = (wanted / columns).clamp(2.0, MAX_SIDE).floor();
        let scale = Coord { x: columns / bounds.width(), y: rows / bounds.height() };
        if !(outline.has_area() && scale.x.is_normal() && scale.y.is_normal()) {
            return None;
        }
        let (columns, rows) = (columns as usize, rows as usize);
        let cells = (0..columns * rows).map(|_| AtomicU8::new(UNKNOWN)).collect();
        let raster = Self {
            origin: Coord { x: bounds.min_x, y: bounds.min_y },
            scale,
            columns,
            rows,
            cells,
        };
        raster.draw(outline).is_continue().then_some(raster)
    }

    /// Marks the cells that edges meet. Gives up once that has cost several times the grid.
    fn draw(&self, outline: Outline) -> ControlFlow<()> {
        let mut allowance = 4 * (self.cells.len() + outline.index.vertices);
        outline.runs(&outline.envelope(), &mut |run| {
            let (columns, rows) = self.cover(run.envelope());
            let marked = if columns.end() - columns.start() + rows.end() - rows.start() <= 2 {
                self.mark(columns, rows)
            } else {
                run.edges().map(|edge| self.mark_edge(edge.segment)).sum()
            };
            allowance = allowance.saturating_sub(marked);
            if allowance == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    }

    #[inline]
    fn place(&self, point: Coord) -> Coord {
        Coord {
            x: (point.x - self.origin.x) * self.scale.x,
            y: (point.y - self.origin.y) * self.scale.y,
        }
    }

    #[inline]
    fn column(&self, x: f64) -> usize {
        (x as u32 as usize).min(self.columns - 1)
    }

    #[inline]
    fn row(&self, y: f64) -> usize {
        (y as u32 as usize).min(self.rows - 1)
    }

    fn cover(&self, bounds: &Envelope) -> (RangeInclusive<usize>, RangeInclusive<usize>) {
        let low = self.place(Coord { x: bounds.min_x, y: bounds.min_y });
        let high = self.place(Coord { x: bounds.max_x, y: bounds.max_y });
        (self.column(low.x)..=self.column(high.x), self.row(low.y)..=self.row(high.y))
    }

    fn line(&self, row: usize) -> &[AtomicU8] {
        &self.cells[row * self.columns..][..self.columns]
    }

    fn mark(&self, columns: RangeInclusive<usize>, rows: RangeInclusive<usize>) -> usize {
        let cells = rows.flat_map(|row| &self.line(row)[columns.clone()]);
        cells.inspect(|cell| cell.store(CROSSED, Relaxed)).count()
    }

    fn mark_edge(&self, edge: Segment) -> usize {
        let (columns, rows) = self.cover(&edge.envelope());
        if columns.end() - columns.start() < 2 || rows.end() - rows.start() < 2 {
            return self.mark(columns, rows);
        }
        let (a, b) = (self.place(edge.a), self.place(edge.b));
        let x_at = |y: f64| a.x + ((y - a.y) / (b.y - a.y)).clamp(0.0, 1.0) * (b.x - a.x);
        let mark_row = |row: usize| {
            let (below, above) = (x_at(row as f64 - SLACK), x_at(row as f64 + 1.0 + SLACK));
            let (low, high) = (below.min(above) - SLACK, below.max(above) + SLACK);
            self.mark(self.column(low)..=self.column(high), row..=row)
        };
        rows.map(mark_row).sum()
    }

    /// Locates a point of the outline's envelope.
    #[inline]
    pub(crate) fn locate(&self, outline: Outline, point: Coord) -> Location {
        let placed = self.place(point);
        let (column, row) = (self.column(placed.x), self.row(placed.y));
        match self.cells[row * self.columns + column].load(Relaxed) {
            INSIDE => Location::Interior,
            OUTSIDE => Location::Exterior,
            CROSSED => locate(outline, point),
            _ => self.learn(locate(outline, point), column, row),
        }
    }

    /// Spreads what one point showed to the free cells on both sides of it.
    fn learn(&self, location: Location, column: usize, row: usize) -> Location {
        let state = if location == Location::Exterior { OUTSIDE } else { INSIDE };
        let (before, after) = self.line(row).split_at(column);
        let free = |cell: &&AtomicU8| cell.load(Relaxed) != CROSSED;
        for cell in before.iter().rev().take_while(free).chain(after.iter().take_while(free)) {
            cell.store(state, Relaxed);
        }
        location
    }
}
