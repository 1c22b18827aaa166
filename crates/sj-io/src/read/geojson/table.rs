//! A GeoJSON file as a table: one pass finds its columns, and a second reads them.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::builder::BinaryViewBuilder;
use arrow_buffer::BooleanBuffer;
use arrow_schema::Fields;

use super::feature::{crs_member, for_each_feature};
use super::json::Json;
use super::profile::FeatureProfile;
use super::{comments, geometry, split};
use crate::error::Fault;
use crate::read::file::SharedFile;
use crate::read::infer::Builder;
use crate::read::skipping::{RowRanges, all_or_none};
use crate::read::text::{self, Chunk, Flaw, Text};
use crate::read::unreadable::fail_or_mark;
use crate::read::{Columns, Layout, Table};
use crate::{BadGeometry, ColumnType, ReadOptions, geometry_field};
use sj_rows::field::is_json;

/// The last column is the geometry.
struct GeoJson {
    file: SharedFile,
    fields: Fields,
    has_id_column: bool,
    chunks: Vec<Chunk>,
    column_bytes: Vec<u64>,
    bad_geometry: BadGeometry,
}

pub(in crate::read) fn open(mut text: Text, options: &ReadOptions) -> Result<Layout, Fault> {
    let warnings = comments::cut(&mut text)?;
    let Text { file, range } = text;
    let (split, mut profile) = (split::split(&file, range, options)?, FeatureProfile::default());
    let merge = |more, _| profile.merge(more);
    let chunks = text::survey(&file, &split.chunks, options, FeatureProfile::of_chunk, merge)?;
    let rows = text::row_counts(&chunks);
    if split.cut_short {
        let count: u64 = rows.iter().sum();
        return Err(Fault::new(format!(
            "broken JSON: the file is cut short after {count} features"
        )));
    }
    let mut is_one_page = false;
    for [before, after] in split.collections {
        let without_features = [file.read(before.clone())?, file.read(after.clone())?].concat();
        let text = String::from_utf8_lossy(&without_features);
        is_one_page |= says_it_is_one_page(&text);
        let mut json = Json::new(&text);
        let crs = crs_member(&mut json).map_err(|cause| {
            let offset = match (json.position as u64).checked_sub(before.end - before.start) {
                Some(past) => after.end.min(after.start + past),
                None => before.start + json.position as u64,
            };
            Flaw::new(None, 0, cause).located(&file, offset)
        })?;
        profile.crss.extend(crs.map(str::to_owned));
    }
    for (name, _) in options.types.iter().filter(|(_, to)| *to == ColumnType::Text) {
        profile.take_as_text(name);
    }
    let geometry = (geometry_field("geometry", Some(&profile.crs()?)), profile.geometry_bytes);
    let (fields, column_bytes): (Vec<_>, Vec<_>) = profile.columns().chain([geometry]).unzip();
    let (primary, fields) = (Some(fields.len() - 1), Fields::from(fields));
    let table = GeoJson {
        file,
        fields: fields.clone(),
        has_id_column: profile.has_id_column(),
        chunks,
        column_bytes,
        bad_geometry: options.bad_geometry,
    };
    Ok(Layout {
        primary,
        warnings: warnings.into_iter().map(Into::into).collect(),
        guesses_types: true,
        is_one_page,
        row_number_key: profile.has_row_number_key().then_some(0),
        ..Layout::new("GeoJSON", table, fields, rows)
    })
}

/// Whether what a collection has besides its features says that ArcGIS has left more of them out.
pub(in crate::read) fn says_it_is_one_page(members: &str) -> bool {
    let value = members.split_once("\"exceededTransferLimit\"").map(|(_, rest)| rest);
    value.is_some_and(|value| {
        value.trim_start_matches([':', ' ', '\t', '\r', '\n']).starts_with("true")
    })
}

impl GeoJson {
    /// The geometries of rows that are not `wanted` are null.
    fn read_chunk(
        &self,
        part: usize,
        columns: &[usize],
        wanted: Option<&BooleanBuffer>,
    ) -> Result<Columns, Fault> {
        let chunk = &self.chunks[part];
        let mut wanted = wanted.into_iter().flatten();
        let properties = columns.strip_suffix(&[self.fields.len() - 1]).unwrap_or(columns);
        let fields: Vec<_> = properties.iter().map(|&column| &self.fields[column]).collect();
        let slots: HashMap<&str, usize> =
            fields.iter().map(|field| field.name().as_str()).zip(0..).collect();
        let mut builders: Vec<_> = fields
            .iter()
            .map(|field| (Builder::new(field.data_type(), chunk.rows), is_json(field)))
            .collect();
        let (mut geometries, mut wkb) = (BinaryViewBuilder::with_capacity(chunk.rows), Vec::new());
        let mut found = vec![None; fields.len()];
        for_each_feature(&self.file.read(chunk.bytes.clone())?, |feature| {
            for (index, (name, _)) in feature.properties.iter().enumerate() {
                if let Some(&slot) = slots.get(&**name) {
                    found[slot] = Some(index);
                }
            }
            for (((builder, is_json), index), &column) in
                builders.iter_mut().zip(&mut found).zip(properties)
            {
                let id = feature.id.filter(|_| self.has_id_column && column == 0);
                match index
                    .take()
                    .map(|index| feature.properties[index].1)
                    .or(id)
                    .filter(|&value| value != "null")
                {
                    Some(value) if value.starts_with('"') && !*is_json => {
                        builder.push(Some(&Json::new(value).string()?))?
                    }
                    value => builder.push(value)?,
                }
            }
            wkb.clear();
            let is_wanted = wanted.next() != Some(false) && properties.len() < columns.len();
            let given = feature.geometry.filter(|_| is_wanted);
            if let Some(Err(cause)) = given.map(|text| geometry::to_wkb(text, &mut wkb)) {
                fail_or_mark(self.bad_geometry, &cause, &mut wkb)?;
            }
            geometries.append_option(given.map(|_| &wkb));
            Ok(())
        })
        .map_err(|flaw| flaw.located(&self.file, chunk.bytes.start))?;
        let mut arrays: Vec<ArrayRef> =
            builders.iter_mut().map(|(builder, _)| builder.finish()).collect();
        if properties.len() < columns.len() {
            arrays.push(Arc::new(geometries.finish()));
        }
        Ok(Box::new(std::iter::once(Ok(arrays))))
    }
}

impl Table for GeoJson {
    fn read(&self, part: usize, columns: &[usize], _: u64) -> Result<Columns, Fault> {
        self.read_chunk(part, columns, None)
    }

    fn read_some(
        &self,
        part: usize,
        columns: &[usize],
        _: u64,
        wanted: &BooleanBuffer,
    ) -> Result<(Columns, RowRanges), Fault> {
        all_or_none(wanted, || self.read_chunk(part, columns, Some(wanted)))
    }

    fn reader_bytes(&self, columns: &[usize], _: u64, _: u64) -> u64 {
        text::reader_bytes(&self.chunks, columns.len())
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        columns.iter().map(|&column| self.column_bytes[column]).sum()
    }
}
