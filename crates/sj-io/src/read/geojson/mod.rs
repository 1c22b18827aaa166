//! GeoJSON (RFC 7946) and sequences of its features (RFC 8142).

mod feature;
mod geometry;
mod json;
mod split;
mod survey;

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::builder::BinaryViewBuilder;
use arrow_schema::Fields;
use feature::{crs_member, for_each_feature};
use json::Json;
use survey::Survey;

use super::file::SharedFile;
use super::infer::Builder;
use super::text::{self, Chunk};
use super::{Columns, Layout, Table};
use crate::error::Fault;
use crate::field::is_json;
use crate::geometry_field;

/// The last column is the geometry.
struct GeoJson {
    file: SharedFile,
    fields: Fields,
    has_id_column: bool,
    chunks: Vec<Chunk>,
    column_bytes: Vec<u64>,
}

pub(super) fn open(file: SharedFile, start: u64) -> Result<Layout, Fault> {
    let (split, mut survey) = (split::split(&file, start)?, Survey::default());
    let chunks = text::survey(&file, &split.chunks, Survey::of_chunk, |more| survey.merge(more))?;
    let rows = text::row_counts(&chunks);
    if split.cut_short {
        let count: u64 = rows.iter().sum();
        return Err(Fault::new(format!(
            "broken JSON: the file is cut short after {count} features"
        )));
    }
    for [before, after] in split.collections {
        let without_features = [file.read(before)?, file.read(after)?].concat();
        let text = String::from_utf8_lossy(&without_features);
        survey
            .crss
            .extend(crs_member(&mut Json::new(&text)).map_err(Fault::new)?.map(str::to_owned));
    }
    let geometry = (geometry_field("geometry", Some(&survey.crs()?)), survey.geometry_bytes);
    let (fields, column_bytes): (Vec<_>, Vec<_>) = survey.columns().chain([geometry]).unzip();
    let (primary, fields) = (Some(fields.len() - 1), Fields::from(fields));
    let table = GeoJson {
        file,
        fields: fields.clone(),
        has_id_column: survey.has_id_column(),
        chunks,
        column_bytes,
    };
    Ok(Layout { primary, ..Layout::new("GeoJSON", table, fields, rows) })
}

impl Table for GeoJson {
    fn read(&self, part: usize, columns: &[usize]) -> Result<Columns, Fault> {
        let chunk = &self.chunks[part];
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
                slots.get(&**name).into_iter().for_each(|&slot| found[slot] = Some(index));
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
            feature.geometry.map(|text| geometry::to_wkb(text, &mut wkb)).transpose()?;
            geometries.append_option(feature.geometry.map(|_| &wkb));
            Ok(())
        })?;
        let mut arrays: Vec<ArrayRef> =
            builders.iter_mut().map(|(builder, _)| builder.finish()).collect();
        if properties.len() < columns.len() {
            arrays.push(Arc::new(geometries.finish()));
        }
        Ok(Box::new(std::iter::once(Ok(arrays))))
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        columns.iter().map(|&column| self.column_bytes[column]).sum()
    }
}
