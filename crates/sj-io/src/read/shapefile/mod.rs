//! Shapefile: shapes in a .shp, their offsets in a .shx, and attributes in a .dbf.

mod codepage;
mod dbf;
mod index;
mod profile;
mod shape;
mod sidecars;

use arrow_schema::Fields;
use codepage::CodePage;
use dbf::{Dbf, is_deleted};
use index::Index;
use profile::DbfProfile;
pub(super) use sidecars::{Sidecars, main_file};

use super::open::Location;
use super::records::{Geometries, PartCutter, RecordRange, in_waves};
use super::{Columns, Layout, SharedFile, Table, Watch};
use crate::error::Fault;
use crate::{ReadOptions, geometry_field};
use sj_core::{Setting, message};

/// Its columns are those of the .dbf, and then the geometry.
struct Shapefile {
    index: Index,
    dbf: Option<(Dbf, CodePage)>,
    fields: Fields,
    /// The records of each part, and how many of them are not deleted.
    parts: Vec<(RecordRange, u64)>,
    column_bytes: Vec<u64>,
    /// How many times its size a part takes while it is read.
    copies: u64,
}

/// Opens a .shp with the files beside it, if it has a place on disk.
pub(super) fn open_at(
    shp: SharedFile,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    if !location.is_on_disk() {
        return open(shp, Sidecars::default(), options);
    }
    let (sidecars, files, watched) = Sidecars::beside(location.path)?;
    let layout = Watch::confirm(&watched, open(shp, sidecars, options))?;
    Ok(Layout { files, watched, ..layout })
}

pub(super) fn open(
    shp: SharedFile,
    sidecars: Sidecars,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let (shp_bytes, mut warnings) = (shp.len(), Vec::new());
    let index = Index::open(shp, sidecars.shx, options.temp_dir.as_deref())?;
    let dbf = sidecars.dbf.map(Dbf::open).transpose()?;
    let mut cutter = PartCutter::new(dbf.as_ref().map_or(0, |dbf| dbf.fields.len()));
    index.cut(&mut cutter, dbf.as_ref().map_or(0, |dbf| dbf.record_bytes as u64))?;
    let (mut fields, mut parts, mut column_bytes, mut attributes) =
        (Vec::new(), Vec::new(), Vec::new(), None);
    if let Some(dbf) = dbf {
        let (shapes, rows) = (cutter.records(), dbf.records);
        // The files do belong together, and the header of the .shx has disowned their last records.
        if rows > shapes && index.stored_entries() == rows {
            warnings.push(format!("its .shx counts only {shapes} of its {rows} rows, and those are read, as in other programs; move the .shx away to read them all").into());
        } else if rows != shapes {
            return Err(Fault::new(format!(
                "it has {shapes} shapes and its .dbf has {rows} rows, so one is cut short or they do not belong together; export it again, or move the .dbf away to read the shapes alone"
            )));
        }
        let mut all = DbfProfile::new(&dbf);
        in_waves(
            &cutter.ranges,
            |range| DbfProfile::of(&dbf, &range.records),
            |range, profile| {
                all.merge(&profile);
                parts.extend((profile.rows > 0).then(|| (range.clone(), profile.rows)));
                Ok(())
            },
        )?;
        if let Some(name) =
            options.encoding.as_deref().filter(|name| CodePage::named(name).is_none())
        {
            return Err(Fault::new(format!("{name:?} is not an encoding that a .dbf can have")));
        }
        let page = all.code_page(
            &dbf,
            options.encoding.as_deref().or(sidecars.cpg.as_deref()),
            &mut warnings,
        );
        fields = all.fields(&dbf, &page, &mut warnings);
        column_bytes.extend(all.columns.iter().map(|profile| profile.bytes));
        attributes = Some((dbf, page));
    } else {
        warnings.push("there is no .dbf with it, so it has no attributes".into());
        parts.extend(cutter.ranges.iter().map(|all| (all.clone(), all.count())));
    }
    let primary = Some(fields.len());
    fields.push(geometry_field(
        "geometry",
        sidecars.prj.as_deref().and_then(super::crs::from_wkt).as_ref(),
    ));
    column_bytes.push(shp_bytes);
    let (fields, part_rows) = (Fields::from(fields), parts.iter().map(|(_, rows)| *rows).collect());
    // Three copies: the records, their WKB, and a shell to test holes against. A MultiPatch grows
    // more, since each triangle becomes a polygon with four positions.
    let copies = if index.shape_type()? == shape::MULTIPATCH { 10 } else { 3 };
    let table =
        Shapefile { index, dbf: attributes, fields: fields.clone(), parts, column_bytes, copies };
    Ok(Layout { primary, warnings, ..Layout::new("Shapefile", table, fields, part_rows) })
}

impl Table for Shapefile {
    fn read(&self, part: usize, columns: &[usize], _: u64) -> Result<Columns, Fault> {
        let (RecordRange { records, .. }, rows) = &self.parts[part];
        let (geometry, has_deleted) = (self.fields.len() - 1, *rows < records.end - records.start);
        let (mut arrays, mut deleted) = (Vec::new(), Vec::new());
        if let Some((dbf, page)) =
            self.dbf.as_ref().filter(|_| has_deleted || columns[0] < geometry)
        {
            let bytes = dbf.read(records)?;
            deleted.extend(bytes.chunks(dbf.record_bytes).map(is_deleted));
            let live: Vec<_> =
                bytes.chunks(dbf.record_bytes).filter(|record| !is_deleted(record)).collect();
            for &column in columns.iter().filter(|&&column| column < geometry) {
                if let Some(row) = dbf.fields[column].first_memo(&live) {
                    let name = self.fields[column].name();
                    return Err(Fault::at(
                        row,
                        message!(
                            "column {name:?} refers to a memo in another file, which cannot be read; leave the column out with ",
                            Setting::Select,
                            ", or save it as text"
                        ),
                    ));
                }
                arrays.push(dbf.fields[column].column(
                    &live,
                    self.fields[column].data_type(),
                    page,
                )?);
            }
        }
        if columns.contains(&geometry) {
            let (bytes, contents) = self.index.read(records.clone())?;
            let mut geometries = Geometries::new(contents.len(), bytes.len());
            for (record, content) in contents.into_iter().enumerate() {
                if deleted.get(record) != Some(&true) {
                    geometries.push(|out| shape::to_wkb(&bytes[content], out))?;
                }
            }
            arrays.push(geometries.finish()?);
        }
        Ok(Box::new(std::iter::once(Ok(arrays))))
    }

    fn reader_bytes(&self, _: &[usize], _: u64, _: u64) -> u64 {
        self.parts.iter().map(|(range, _)| self.copies * range.bytes).max().unwrap_or(0)
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        columns.iter().map(|&column| self.column_bytes[column]).sum()
    }
}
