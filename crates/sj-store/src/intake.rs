//! Rows on their way into a layer: checked, and put in curve order within the memory budget.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow_array::{Array, ArrayRef, BinaryViewArray, UInt32Array};
use arrow_schema::Fields;
use sj_buffer::Scratch;
use sj_core::{Rect, hilbert_key};
use sj_crs::Crs;
use sj_rows::RowSorter;

use crate::Error;
use crate::conform::Conformer;
use crate::error::{Cause, Outcome};
use crate::widen::Widening;

/// What is known of rows before the first arrives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Heading {
    /// The name that errors give their source.
    pub source: String,
    /// Their columns other than the geometry.
    pub attributes: Fields,
    /// Their CRS.
    pub crs: Option<Crs>,
    /// Whether the types were only guessed from text, and so give way to those of a layer.
    pub is_guessed: bool,
}

impl Heading {
    /// Rows from `source`, with these types.
    pub fn new(source: impl Into<String>, attributes: Fields, crs: Option<Crs>) -> Self {
        Self { source: source.into(), attributes, crs, is_guessed: false }
    }
}

/// Gathers the rows for one load or insert, from any number of threads. What does not fit its
/// share of the budget waits in temporary files.
pub struct Intake {
    /// The columns as they will be stored.
    pub(crate) heading: Heading,
    /// How those come from the columns of the layer that it was made for.
    pub(crate) widening: Widening,
    pushed: Fields,
    conformer: Option<Conformer>,
    pub(crate) sorter: RowSorter,
    pub(crate) rows: AtomicU64,
}

impl Intake {
    /// An intake for a new layer. It takes up to half of what the budget has left.
    pub fn new(heading: Heading, scratch: &Scratch) -> Self {
        Self {
            widening: Widening::new(heading.attributes.clone(), &[]),
            pushed: heading.attributes.clone(),
            heading,
            conformer: None,
            sorter: RowSorter::new(scratch, scratch.budget().available() / 2, false),
            rows: AtomicU64::new(0),
        }
    }

    /// An intake that turns rows with `heading` into rows of a layer.
    pub(crate) fn conforming(
        heading: Heading,
        layer: &str,
        (widening, crs): (Widening, Option<Crs>),
        scratch: &Scratch,
    ) -> Outcome<Self> {
        let conformer = Conformer::new(&heading, (&widening.before, &widening.after), crs.as_ref())
            .map_err(|difference| Cause::Mismatch { layer: layer.to_owned(), difference })?;
        let mut intake = Self::new(heading, scratch);
        (intake.heading.attributes, intake.heading.crs) = (widening.after.clone(), crs);
        Ok(Self { conformer: Some(conformer), widening, ..intake })
    }

    /// The CRS that the rows will be stored in.
    pub fn crs(&self) -> Option<&Crs> {
        self.heading.crs.as_ref()
    }

    /// The columns that the rows will be stored in, other than the geometry.
    pub fn attributes(&self) -> &Fields {
        &self.heading.attributes
    }

    /// Adds rows. `numbers` gives each its place among all the rows of the intake, from 0; in the
    /// end, each place must have been given once. It never calls into `rayon`.
    pub fn push(
        &self,
        numbers: impl IntoIterator<Item = u32>,
        attributes: &[ArrayRef],
        geometry: &BinaryViewArray,
    ) -> Result<(), Error> {
        self.push_and_return(numbers, attributes, geometry).map(drop)
    }

    /// As [`push`](Self::push), and returns the rows' values as they will be stored: an array for
    /// each of the [`attributes`](Self::attributes).
    pub fn push_and_return(
        &self,
        numbers: impl IntoIterator<Item = u32>,
        attributes: &[ArrayRef],
        geometry: &BinaryViewArray,
    ) -> Result<Vec<ArrayRef>, Error> {
        let numbers = numbers.into_iter().take(geometry.len()).collect();
        self.add(numbers, attributes, geometry).map_err(|cause| cause.in_file(&self.heading.source))
    }

    pub(crate) fn add(
        &self,
        numbers: Vec<u32>,
        attributes: &[ArrayRef],
        geometry: &BinaryViewArray,
    ) -> Outcome<Vec<ArrayRef>> {
        let types = attributes.iter().map(|array| (array.data_type(), array.len()));
        let expected = self.pushed.iter().map(|field| (field.data_type(), numbers.len()));
        if !types.eq(expected) || numbers.len() != geometry.len() {
            return Err(Cause::Invalid("the arrays do not have the intake's columns".to_owned()));
        }
        let fault = |at: usize, cause| Cause::Row { row: numbers[at].into(), cause };
        let mut keys = Vec::with_capacity(numbers.len());
        for (at, wkb) in geometry.iter().enumerate() {
            let envelope = wkb.map_or(Ok(None), sj_geom::wkb::envelope);
            let envelope = envelope
                .map_err(|cause| fault(at, sj_rows::bad_geometry_message(cause.to_string())))?;
            keys.push(
                envelope.map_or(u64::MAX, |envelope| hilbert_key(&Rect::enclosing(&envelope))),
            );
        }
        let attributes = match &self.conformer {
            Some(conformer) => conformer
                .conform(attributes, numbers.len())
                .map_err(|(at, cause)| fault(at, cause.into()))?,
            None => attributes.to_vec(),
        };
        self.rows.fetch_add(numbers.len() as u64, Relaxed);
        let leading: [ArrayRef; 2] =
            [Arc::new(UInt32Array::from(numbers)), Arc::new(geometry.clone())];
        let columns: Vec<_> = leading.into_iter().chain(attributes.iter().cloned()).collect();
        self.sorter.push(keys, Vec::new(), &columns)?;
        Ok(attributes)
    }
}
