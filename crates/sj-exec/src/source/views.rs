//! The ways in which a job sees a source's geometries: as it compares them, as it holds them
//! against a window, and as it outputs them. A plan sets these; rows are always read as they are.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use arrow_buffer::BooleanBuffer;
use parking_lot::Mutex;
use sj_core::Role;
use sj_crs::{Crs, Map, Transform};
use sj_rows::RowTest;

use super::longitudes::Longitudes;

/// `None` stands for the geometry as it is read.
#[derive(Clone, Default)]
pub(crate) struct Views {
    pub(crate) compared: Option<Placement>,
    /// Whether the filter takes the boxes of the rows as they are read, whatever is compared.
    pub(crate) keeps_boxes: bool,
    pub(crate) longitudes: Longitudes,
    pub(crate) windowed: Option<Placement>,
    pub(crate) window_longitudes: Longitudes,
    pub(crate) output: Option<Arc<Transform>>,
    /// For an output that cannot declare curved edges, if `output` is `None`.
    pub(crate) straightened: Option<Arc<Transform>>,
    /// From the frame to the output, for what is cut from its geometries.
    pub(crate) cut_output: Option<Arc<Transform>>,
    pub(crate) output_crs: Option<Crs>,
    /// If it is compared on a map and measured on the globe: that map, and the way to the globe.
    pub(crate) stretched_map: Option<Arc<(Map, Transform)>>,
    pub(crate) bad_rows: BadRows,
    pub(crate) filter: Option<Filter>,
    /// For each part, whether it lies too far from the other source's rows to be worth reading.
    pub(crate) distant_parts: Option<Arc<[bool]>>,
    /// Which of the job's sources it is, if an option can name its CRS.
    pub(crate) role: Option<Role>,
}

/// A test of a source's attributes. Rows that fail it are never read.
#[derive(Clone)]
pub(crate) struct Filter {
    pub(super) test: Arc<dyn RowTest>,
    /// For each part, whether its statistics let a row pass.
    pub(super) open_parts: Arc<[bool]>,
    /// For some parts of a file, which rows pass.
    pub(super) known: Arc<Mutex<HashMap<usize, BooleanBuffer>>>,
    /// About the share of all rows that pass.
    pub(super) share: f64,
    /// How many of the parts that were last read have had rows that pass, in a row.
    pub(super) fruitful_parts: Arc<AtomicUsize>,
}

/// The way into another CRS.
#[derive(Clone)]
pub(crate) struct Placement(pub(crate) Arc<Transform>, pub(crate) MapArea);

/// What becomes of a geometry that lies far from a map's middle.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum MapArea {
    /// It gets a stand-in; see [`sj_crs::Reprojector::stand_in`].
    Core,
    /// It is drawn if the map has a place for it, and is otherwise an error.
    WholeMap,
    /// It is drawn if the map has a place for it, and otherwise gets a stand-in.
    Anywhere,
}

/// A bit for each row that was made null, since a job may read a row many times. Clones share it.
#[derive(Clone, Default)]
pub(crate) struct BadRows(Arc<Mutex<Vec<u64>>>);

impl BadRows {
    pub(super) fn add(&self, row: u32) {
        let (mut words, word) = (self.0.lock(), row as usize / 64);
        if words.len() <= word {
            words.resize(word + 1, 0);
        }
        words[word] |= 1 << (row % 64);
    }

    /// How many there are and the first of them, unless there are none.
    pub(super) fn count_and_first(&self) -> Option<(u64, u64)> {
        let words = self.0.lock();
        let (word, at) = words.iter().zip(0..).find(|(word, _)| **word != 0)?;
        let count = words.iter().map(|word| u64::from(word.count_ones())).sum();
        Some((count, 64 * at + u64::from(word.trailing_zeros())))
    }
}
