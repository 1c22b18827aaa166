//! The values that a deletion looks for.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, StringArray};
use arrow_cast::cast;
use arrow_cast::display::array_value_to_string;
use arrow_schema::{DataType, Field};
use sj_io::ReadOptions;
use sj_rows::field::is_text;
use sj_rows::parse::{Unparsed, is_null_word, parse_exactly};

use crate::error::{Error, Result};
use crate::planner::{Compared, key_columns};
use crate::resources::Resources;
use crate::scan::{ComparedWith, Keys};
use crate::source::{Batch, Source};

/// What a value takes in the set, besides its own bytes.
const OVERHEAD: u64 = 64;

/// A set of keys.
#[derive(Default)]
pub(super) struct Values {
    set: HashSet<Box<[u8]>>,
    bytes: u64,
}

impl Values {
    pub(super) fn add(&mut self, array: &ArrayRef, partner: ComparedWith) -> Result<()> {
        let keys = Keys::of(array, partner)?;
        for key in (0..array.len()).filter_map(|at| keys.get(at)) {
            if self.set.insert(key.as_bytes().into()) {
                self.bytes += key.as_bytes().len() as u64 + OVERHEAD;
            }
        }
        Ok(())
    }

    pub(super) fn contains_each(
        &self,
        array: &ArrayRef,
        partner: ComparedWith,
    ) -> Result<Vec<bool>> {
        let keys = Keys::of(array, partner)?;
        let is_here = |at| keys.get(at).is_some_and(|key| self.set.contains(key.as_bytes()));
        Ok((0..array.len()).map(is_here).collect())
    }

    pub(super) fn bytes(&self) -> u64 {
        self.bytes
    }
}

/// A column of another source, whose values are looked for in a layer's column of that name.
pub(super) struct List {
    pub(super) source: Source,
    pub(super) attribute: [usize; 1],
    /// `None` if its values are first read as the layer's type, since its file has no types.
    partner: Option<ComparedWith>,
    pub(super) layer_partner: ComparedWith,
}

impl List {
    pub(super) fn open(
        path: &Path,
        options: &ReadOptions,
        layer: &Source,
        column: usize,
        resources: &Resources,
    ) -> Result<Self> {
        let (mut source, field) =
            (Source::open_table(path, options, resources)?, &layer.attributes()[column]);
        let attribute = source.position(field.name())?;
        let has_dates = source.attributes()[attribute].data_type().is_temporal();
        let attribute = source.spelled_for(attribute, field.data_type());
        if source.has_guessed_types() && !has_dates && !is_text(field.data_type()) {
            let attribute = [attribute];
            return Ok(Self {
                source,
                attribute,
                partner: None,
                layer_partner: ComparedWith::Other,
            });
        }
        let both = [
            Compared { source: &mut source, attribute },
            Compared { source: &mut layer.clone(), attribute: column },
        ];
        let [listed, other] = key_columns(both, resources)?;
        Ok(Self {
            source,
            attribute: [listed.at],
            partner: Some(listed.partner),
            layer_partner: other.partner,
        })
    }

    /// Adds the values of one of its batches. `field` is the layer's.
    pub(super) fn add_to(&self, values: &mut Values, batch: &Batch, field: &Field) -> Result<()> {
        let array = &batch.attributes[0];
        let in_row = |(at, cause)| self.source.error_at(batch.ordinal(at), cause);
        match self.partner {
            Some(partner) => values.add(array, partner),
            None if array.logical_null_count() == array.len() => Ok(()),
            None => values.add(&read_as(array, field).map_err(in_row)?, ComparedWith::Other),
        }
    }
}

/// `text` as a value of the type of `field`.
pub(super) fn one_value(text: &str, field: &Field) -> Result<ArrayRef> {
    if is_null_word(text) && !is_text(field.data_type()) {
        let name = field.name();
        return Err(Error::options(format!(
            "{text:?} equals no value of column {name:?}, not even a null"
        )));
    }
    let texts: ArrayRef = Arc::new(StringArray::from(vec![text]));
    read_as(&texts, field).map_err(|(_, cause)| Error::options(cause))
}

/// Text, or what was text in its file, as values of the type of `field`. One that the type cannot
/// hold equals none of its values, and becomes null. Fails with the place of one that is no such
/// value at all, and why.
fn read_as(texts: &ArrayRef, field: &Field) -> Result<ArrayRef, (usize, String)> {
    let refusal = |at: usize| {
        let text = array_value_to_string(texts, at).unwrap_or_default();
        let (name, data_type) = (field.name(), field.data_type());
        (at, format!("{text:?} cannot be compared with column {name:?}, which is {data_type}"))
    };
    let parsed = cast(texts, &DataType::Utf8View)
        .ok()
        .and_then(|views| parse_exactly(&views, field.data_type()));
    let (values, unparsed) = parsed.ok_or_else(|| refusal(0))?;
    match unparsed.iter().find(|(_, why)| *why == Unparsed::Invalid) {
        Some(&(at, _)) => Err(refusal(at)),
        None => Ok(values),
    }
}
