//! A grid over a polygon whose cells are inside, outside or crossed by an edge. It settles most
//! points with one load.
//!
//! It is exact because the map from coordinates to cells is monotone: adjacent cells that no edge
//! maps into form a rectangle that no edge meets. The outermost cells reach to infinity.

use std::ops::{ControlFlow, Range};

use sj_core::Envelope;

use crate::coord::{Coord, Segment};
use crate::locate::{Location, locate};
use crate::outline::Outline;

const CELLS_PER_VERTEX: usize = 24;
const MIN_CELLS: usize = 1 << 10;
const MAX_CELLS: usize = 1 << 20;
const MAX_SIDE: f64 = 4096.0;
/// In cells: far above the rounding in placing an edge on the grid.
const SLACK: f64 = 1e-4;

/// Free of edges, and not yet found to be inside or outside.
const FREE: u8 = 0;
const CROSSED: u8 = 1;
const INSIDE: u8 = 2;
const OUTSIDE: u8 = 3;

#[derive(Debug)]
pub(crate) struct Raster {
    grid: Grid,
    /// Row by row, four to a byte, so that the rasters of a whole layer stay in the cache.
    cells: Box<[u8]>,
}

#[derive(Clone, Copy, Debug)]
struct Grid {
    origin: Coord,
    scale: Coord,
    columns: u32,
    rows: u32,
}

/// A raster in the making, with a byte to a cell.
struct Canvas<'a> {
    grid: &'a Grid,
    cells: Vec<u8>,
}

impl Raster {
    /// What each state of a cell tells of its points.
    pub(crate) const LOCATIONS: [Option<Location>; 4] =
        [None, None, Some(Location::Interior), Some(Location::Exterior)];

    pub(crate) fn cells_for(vertices: usize) -> usize {
        (vertices * CELLS_PER_VERTEX).clamp(MIN_CELLS, MAX_CELLS)
    }

    /// `None` where a raster would not help: no area, or edges all over the grid.
    pub(crate) fn new(outline: Outline) -> Option<Self> {
        let (bounds, wanted) = (outline.envelope(), Self::cells_for(outline.index.vertices) as f64);
        let columns =
            (wanted * bounds.width() / bounds.height()).sqrt().clamp(2.0, MAX_SIDE).floor();
        let rows = (wanted / columns).clamp(2.0, MAX_SIDE).floor();
        let scale = Coord { x: columns / bounds.width(), y: rows / bounds.height() };
        if !(outline.has_area() && scale.x.is_normal() && scale.y.is_normal()) {
            return None;
        }
        let origin = Coord { x: bounds.min_x, y: bounds.min_y };
        let grid = Grid { origin, scale, columns: columns as u32, rows: rows as u32 };
        let mut canvas = Canvas {
            grid: &grid,
            cells: vec![FREE; (grid.columns * grid.rows).next_multiple_of(4) as usize],
        };
        canvas.draw(outline).continue_value()?;
        canvas.flood(outline);
        let cells = canvas
            .cells
            .as_chunks()
            .0
            .iter()
            .map(|[a, b, c, d]| a | b << 2 | c << 4 | d << 6)
            .collect();
        Some(Self { grid, cells })
    }

    /// The location of a point, if its cell tells.
    #[inline]
    pub(crate) fn glance(&self, point: Coord) -> Option<Location> {
        Self::LOCATIONS[self.view().cell(point).state()]
    }

    #[inline]
    pub(crate) fn view(&self) -> View<'_> {
        View { grid: self.grid, cells: &self.cells }
    }
}

/// A raster with its grid at hand, in one cache line.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(crate) struct View<'a> {
    grid: Grid,
    cells: &'a [u8],
}

/// A cell that has been found, and not yet loaded.
#[derive(Clone, Copy)]
pub(crate) struct Cell<'a> {
    byte: &'a u8,
    shift: u8,
}

impl<'a> View<'a> {
    /// One that tells nothing.
    pub(crate) const BLANK: Self = {
        let zero = Coord { x: 0.0, y: 0.0 };
        Self { grid: Grid { origin: zero, scale: zero, columns: 1, rows: 1 }, cells: &[CROSSED] }
    };

    #[inline]
    pub(crate) fn cell(&self, point: Coord) -> Cell<'a> {
        let cell = self.grid.cell(point);
        Cell { byte: &self.cells[cell / 4], shift: (cell % 4 * 2) as u8 }
    }
}

impl Cell<'_> {
    pub(crate) const CROSSED: Self = Self { byte: &CROSSED, shift: 0 };

    #[inline]
    pub(crate) fn state(self) -> usize {
        usize::from(self.byte >> self.shift & 3)
    }
}

impl Grid {
    #[inline]
    fn place(&self, point: Coord) -> Coord {
        Coord {
            x: (point.x - self.origin.x) * self.scale.x,
            y: (point.y - self.origin.y) * self.scale.y,
        }
    }

    #[inline]
    fn column(&self, x: f64) -> usize {
        (x as u32).min(self.columns - 1) as usize
    }

    #[inline]
    fn row(&self, y: f64) -> usize {
        (y as u32).min(self.rows - 1) as usize
    }

    #[inline]
    fn cell(&self, point: Coord) -> usize {
        let placed = self.place(point);
        self.row(placed.y) * self.columns as usize + self.column(placed.x)
    }

    /// The columns and rows that `bounds` maps into.
    fn cover(&self, bounds: &Envelope) -> (Range<usize>, Range<usize>) {
        let low = self.place(Coord { x: bounds.min_x, y: bounds.min_y });
        let high = self.place(Coord { x: bounds.max_x, y: bounds.max_y });
        (self.column(low.x)..self.column(high.x) + 1, self.row(low.y)..self.row(high.y) + 1)
    }

    /// A point that maps into `cell`, unless cells are finer than doubles are.
    fn point_in(&self, cell: usize) -> Option<Coord> {
        let columns = self.columns as usize;
        let (x, y) = ((cell % columns) as f64 + 0.5, (cell / columns) as f64 + 0.5);
        let centre =
            Coord { x: self.origin.x + x / self.scale.x, y: self.origin.y + y / self.scale.y };
        (self.cell(centre) == cell).then_some(centre)
    }
}

impl Canvas<'_> {
    /// Marks the cells that edges meet. Gives up once that has cost several times the grid.
    fn draw(&mut self, outline: Outline) -> ControlFlow<()> {
        let mut allowance = 4 * (self.cells.len() + outline.index.vertices);
        outline.runs(&outline.envelope(), &mut |run| {
            let (columns, rows) = self.grid.cover(run.envelope());
            let marked = match columns.len() + rows.len() {
                ..=4 => self.mark(columns, rows),
                _ => run.edges().map(|edge| self.mark_edge(edge.segment)).sum(),
            };
            allowance = allowance.saturating_sub(marked);
            if allowance == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    }

    fn mark(&mut self, columns: Range<usize>, rows: Range<usize>) -> usize {
        for row in rows.clone() {
            self.cells[row * self.grid.columns as usize..][columns.clone()].fill(CROSSED);
        }
        columns.len() * rows.len()
    }

    fn mark_edge(&mut self, edge: Segment) -> usize {
        let grid = self.grid;
        let (columns, rows) = grid.cover(&edge.envelope());
        if columns.len() < 3 || rows.len() < 3 {
            return self.mark(columns, rows);
        }
        let (a, b) = (grid.place(edge.a), grid.place(edge.b));
        let x_at = |y: f64| a.x + ((y - a.y) / (b.y - a.y)).clamp(0.0, 1.0) * (b.x - a.x);
        let mark_row = |row: usize| {
            let (below, above) = (x_at(row as f64 - SLACK), x_at(row as f64 + 1.0 + SLACK));
            let (low, high) = (below.min(above) - SLACK, below.max(above) + SLACK);
            self.mark(grid.column(low)..grid.column(high) + 1, row..row + 1)
        };
        rows.map(mark_row).sum()
    }

    /// Gives each span of free cells the state of a free cell below it, or else of a point in it.
    fn flood(&mut self, outline: Outline) {
        let columns = self.grid.columns as usize;
        for row in 0..self.grid.rows as usize {
            let (before, rest) = self.cells.split_at_mut(row * columns);
            let (below, mut column) = (&before[before.len().saturating_sub(columns)..], 0);
            for span in rest[..columns].chunk_by_mut(|a, b| a == b) {
                if span[0] == FREE {
                    let inherited = below
                        .iter()
                        .skip(column)
                        .take(span.len())
                        .copied()
                        .find(|&state| state >= INSIDE);
                    let located = || {
                        let point = self.grid.point_in(row * columns + column)?;
                        Some(if locate(outline, point) == Location::Exterior {
                            OUTSIDE
                        } else {
                            INSIDE
                        })
                    };
                    span.fill(inherited.or_else(located).unwrap_or(FREE));
                }
                column += span.len();
            }
        }
    }
}
