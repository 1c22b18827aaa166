//! FlatGeobuf with no index, so that rows keep their order.

mod header;

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use arrow_schema::{DataType, SchemaRef};
use header::Header;
use parking_lot::Mutex;
use sj_geom::wkb::Kind;

use super::cells::{Cells, Stored};
use super::{Encoded, Encoder, Written, primary_geometry};
use crate::error::Fault;
use crate::flatgeobuf::decode;
use crate::flatgeobuf::encode::{FeatureEncoder, Ordinates};
use crate::flatgeobuf::table::FlatTable;
use crate::views::as_bytes;
use crate::{Info, crs_of};

/// Room in the header for what only the last row tells: the envelope, the count and the type.
const SPARE_BYTES: usize = 96;
/// Past this, FlatBuffers' offsets would not reach.
const MAX_FEATURE_BYTES: usize = 1 << 30;

struct FlatGeobuf {
    header: Header,
    header_bytes: usize,
    geometry: Option<usize>,
    /// Where a copy as large as the file may go.
    folder: PathBuf,
    state: Mutex<(File, FeatureStats)>,
}

/// What the header must say of the features so far.
#[derive(Default)]
struct FeatureStats {
    features: u64,
    info: Info,
    present: Ordinates,
    absent: Ordinates,
}

pub(super) fn start(
    mut file: File,
    schema: &SchemaRef,
    layer: &str,
    folder: &Path,
) -> Result<Box<dyn Encoder>, Fault> {
    let geometry = primary_geometry(schema);
    let attributes =
        schema.fields().iter().enumerate().filter(|(column, _)| Some(*column) != geometry);
    let columns = attributes.map(|(_, field)| Ok((field.name().clone(), Stored::of(field)?)));
    let columns = columns.collect::<Result<Vec<_>, Fault>>()?;
    if columns.len() > u16::MAX.into() {
        return Err(Fault::new("FlatGeobuf takes at most 65,535 columns; select fewer"));
    }
    let crs = geometry.and_then(|column| crs_of(schema.field(column)));
    let header = Header { name: layer.to_owned(), columns, crs };
    let header_bytes =
        header.bytes(0, &Info::default(), None, (false, false), 0).len() + SPARE_BYTES;
    file.seek(SeekFrom::Start(header_bytes as u64))?;
    Ok(Box::new(FlatGeobuf {
        header,
        header_bytes,
        geometry,
        folder: folder.to_owned(),
        state: Mutex::new((file, FeatureStats::default())),
    }))
}

fn push_value(cells: &Cells, stored: &Stored, row: usize, out: &mut Vec<u8>) {
    match (cells, stored) {
        (Cells::Integers(all), Stored::Number(data_type)) => {
            out.extend_from_slice(
                &all.value(row).to_le_bytes()[..data_type.primitive_width().unwrap_or(1)],
            );
        }
        (Cells::Integers(all), _) => out.extend(all.value(row).to_le_bytes()),
        (Cells::Reals(all), Stored::Number(DataType::Float32)) => {
            out.extend((all.value(row) as f32).to_le_bytes())
        }
        (Cells::Reals(all), _) => out.extend(all.value(row).to_le_bytes()),
        (Cells::Bytes(all), _) => {
            out.extend((all.value(row).len() as u32).to_le_bytes());
            out.extend_from_slice(all.value(row));
        }
    }
}

impl FlatGeobuf {
    /// Writes all features again, with the ordinates and the kind that `encoder` gives to each.
    fn rewrite(
        &self,
        file: &mut File,
        features: u64,
        mut encoder: FeatureEncoder,
    ) -> Result<(), Fault> {
        let mut copy = tempfile::tempfile_in(&self.folder)?;
        file.seek(SeekFrom::Start(self.header_bytes as u64))?;
        io::copy(file, &mut copy)?;
        copy.rewind()?;
        file.set_len(self.header_bytes as u64)?;
        file.seek(SeekFrom::End(0))?;
        let (mut copy, mut out) = (BufReader::new(copy), BufWriter::with_capacity(1 << 18, file));
        let (mut bytes, mut wkb) = (Vec::new(), Vec::new());
        for _ in 0..features {
            let mut length = [0; 4];
            copy.read_exact(&mut length)?;
            bytes.resize(u32::from_le_bytes(length) as usize, 0);
            copy.read_exact(&mut bytes)?;
            let feature = FlatTable::root(&bytes)?;
            wkb.clear();
            decode::to_wkb(feature, 0, &mut wkb)?;
            if 2 * wkb.len() + bytes.len() > 2 * MAX_FEATURE_BYTES - 1024 {
                return Err(too_large());
            }
            let properties =
                feature.vector::<1>(flatgeobuf::Feature::VT_PROPERTIES)?.as_flattened();
            out.write_all(encoder.feature((!wkb.is_empty()).then_some(&wkb), properties)?)?;
        }
        Ok(out.flush()?)
    }
}

/// The kind that can hold each of several: their multi-geometry, or else a collection.
fn common_kind(info: &Info) -> Kind {
    let holds_all = |whole: &Kind| {
        info.types.keys().all(|found| found.kind == *whole || Some(found.kind) == whole.part())
    };
    Kind::ALL.into_iter().find(holds_all).unwrap_or(Kind::GeometryCollection)
}

fn too_large() -> Fault {
    Fault::new("a row is too large for FlatGeobuf; write Parquet")
}

impl Encoder for FlatGeobuf {
    fn encode(&self, batch: &RecordBatch) -> Result<Encoded, Fault> {
        let geometries = self.geometry.map(|column| as_bytes(batch.column(column))).transpose()?;
        let all = batch.schema_ref().fields().iter().zip(batch.columns()).enumerate();
        let attributes =
            all.filter(|(column, _)| Some(*column) != self.geometry).zip(&self.header.columns);
        let columns = attributes
            .map(|((_, (field, array)), (_, stored))| Ok((stored.cells(field, array)?, stored)));
        let columns = columns.collect::<Result<Vec<_>, Fault>>()?;
        let (mut encoder, mut info) = (FeatureEncoder::default(), Info::default());
        let (mut out, mut properties) = (Vec::new(), Vec::new());
        let mut geometries = geometries.iter().flatten();
        for row in 0..batch.num_rows() {
            properties.clear();
            for ((cells, stored), number) in columns.iter().zip(0..=u16::MAX) {
                if cells.array().is_valid(row) {
                    properties.extend(number.to_le_bytes());
                    push_value(cells, stored, row, &mut properties);
                }
            }
            let wkb = geometries.next().flatten();
            info.add(wkb)?;
            if wkb.map_or(0, <[u8]>::len) + properties.len() > MAX_FEATURE_BYTES {
                return Err(too_large());
            }
            out.extend_from_slice(encoder.feature(wkb, &properties)?);
        }
        let stats = FeatureStats {
            features: batch.num_rows() as u64,
            info,
            present: encoder.present,
            absent: encoder.absent,
        };
        out.shrink_to_fit();
        let bytes = out.len();
        Ok(Encoded::new((out, stats), bytes))
    }

    fn append(&self, encoded: Encoded) -> Result<(), Fault> {
        let ((bytes, stats), (file, all)) =
            (encoded.into_piece::<(Vec<u8>, FeatureStats)>()?, &mut *self.state.lock());
        let either = |a: Ordinates, b: Ordinates| (a.0 | b.0, a.1 | b.1);
        all.features += stats.features;
        all.info.merge(stats.info);
        (all.present, all.absent) =
            (either(all.present, stats.present), either(all.absent, stats.absent));
        Ok(file.write_all(&bytes)?)
    }

    fn finish(self: Box<Self>) -> Result<Written, Fault> {
        let (file, FeatureStats { features, info, present, absent }) = &mut *self.state.lock();
        let mut warnings = Vec::from_iter(super::unwritten_crs(self.header.crs.as_ref()));
        // Readers want the same ordinates in every feature, and GeoPandas cannot open a file of
        // mixed kinds that has a Z or an M.
        let is_padded = (present.0 && absent.0) || (present.1 && absent.1);
        let wrapper =
            (info.only_kind().is_none() && (present.0 || present.1)).then(|| common_kind(info));
        if is_padded || wrapper.is_some() {
            let mut encoder = FeatureEncoder::default();
            (encoder.padding, encoder.wrapper) = (*present, wrapper);
            self.rewrite(file, *features, encoder)?;
        }
        if is_padded {
            warnings.push("FlatGeobuf gives all geometries a Z or an M, or none; it is NaN in those that had none".to_owned());
        }
        warnings.extend(wrapper.map(|kind| {
            format!(
                "FlatGeobuf with a Z or an M needs one type of geometry, so other programs see each as a {}; a GeoPackage keeps the mix",
                kind.name()
            )
        }));
        let kind = wrapper.or(info.only_kind());
        file.rewind()?;
        file.write_all(&self.header.bytes(*features, info, kind, *present, self.header_bytes))?;
        Ok(Written { warnings })
    }
}
