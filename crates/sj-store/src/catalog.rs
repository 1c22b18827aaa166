//! The list of layers, which the root record leads to. Each commit writes it afresh.

use arrow_schema::{Fields as ArrowFields, Schema};
use sj_btree::BTree;
use sj_buffer::{Extent, PageId, Pages, Transaction};
use sj_crs::Crs;
use sj_rows::{crs_of, geometry_field};

use crate::error::{Cause, Outcome};
use crate::group::Group;
use crate::index::JOIN_BITMAP;
use crate::record::{Fields, put, put_list};

/// The start of a database's root record, which tells it from any other file of pages.
const MARK: [u8; 8] = *b"sjlayers";

#[derive(Clone, Default)]
pub(crate) struct Catalog {
    pub(crate) extent: Extent,
    /// In the order of their names.
    pub(crate) layers: Vec<LayerRecord>,
}

#[derive(Clone)]
pub(crate) struct LayerRecord {
    pub(crate) name: String,
    pub(crate) schema: Extent,
    /// By their first rows.
    pub(crate) groups: BTree<u32, Group>,
    /// The row ids that have been given out, which is also the number of ordinals.
    pub(crate) end: u32,
    pub(crate) live: u32,
    /// The loads and inserts since the layer was last put in order.
    pub(crate) segments: u32,
    /// The decoded bytes of each stored column, deleted rows included.
    pub(crate) column_bytes: Vec<u64>,
    pub(crate) indexes: Vec<IndexRecord>,
}

#[derive(Clone)]
pub(crate) struct IndexRecord {
    pub(crate) kind: String,
    /// The other layer that the index depends on; empty if there is none.
    pub(crate) partner: String,
    pub(crate) pages: u64,
    pub(crate) state: Vec<u8>,
}

impl IndexRecord {
    pub(crate) fn new(kind: &str, pages: u64, state: Vec<u8>) -> Self {
        Self { kind: kind.to_owned(), partner: String::new(), pages, state }
    }

    pub(crate) fn is_join_bitmap_with(&self, layer: &str) -> bool {
        self.kind == JOIN_BITMAP && self.partner == layer
    }
}

impl Catalog {
    pub(crate) fn read(root: &[u8], pages: &impl Pages) -> Outcome<Self> {
        if root.is_empty() {
            return Ok(Self::default());
        }
        let extent = root.strip_prefix(&MARK).and_then(|rest| Fields(rest).get::<Extent>());
        let extent = extent.ok_or(sj_buffer::Error::NotADatabase)?;
        let bytes = pages.read_extent(extent, 0..extent.len())?;
        let mut fields = Fields(&bytes);
        let layers = fields
            .get::<u32>()
            .and_then(|count| (0..count).map(|_| LayerRecord::read(&mut fields)).collect());
        Ok(Self { extent, layers: layers.ok_or(extent.damaged("its catalog is unsound"))? })
    }

    pub(crate) fn commit(&self, mut transaction: Transaction) -> Outcome<()> {
        let mut bytes = Vec::new();
        put(&mut bytes, self.layers.len() as u32);
        self.layers.iter().for_each(|layer| layer.write(&mut bytes));
        transaction.free_extent(self.extent)?;
        let extent = transaction.write_extent(&bytes)?;
        transaction.commit(&[&MARK, bytemuck::bytes_of(&extent)].concat())?;
        Ok(())
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.layers.iter().map(|layer| layer.name.clone()).collect()
    }

    pub(crate) fn position(&self, name: &str) -> Outcome<usize> {
        let position = self.layers.iter().position(|layer| layer.name == name);
        position.ok_or_else(|| Cause::NoLayer { name: name.to_owned(), known: self.names() })
    }

    /// A layer with all of its join bitmaps, whichever layer has their records.
    pub(crate) fn layer(&self, name: &str) -> Outcome<LayerRecord> {
        let mut layer = self.layers[self.position(name)?].clone();
        for other in self.layers.iter().filter(|other| other.name != name) {
            let shared = other.indexes.iter().filter(|index| index.is_join_bitmap_with(name));
            let turned =
                |index: &IndexRecord| IndexRecord { partner: other.name.clone(), ..index.clone() };
            layer.indexes.extend(shared.map(turned));
        }
        Ok(layer)
    }

    /// Adds a layer with all of its join bitmaps, in place of any of its name.
    pub(crate) fn set(&mut self, layer: LayerRecord) {
        for other in &mut self.layers {
            other.indexes.retain(|index| !index.is_join_bitmap_with(&layer.name));
        }
        match self.layers.binary_search_by(|other| other.name.cmp(&layer.name)) {
            Ok(at) => self.layers[at] = layer,
            Err(at) => self.layers.insert(at, layer),
        }
    }
}

impl LayerRecord {
    /// A layer with no rows and no index.
    pub(crate) fn new(
        name: &str,
        attributes: &ArrowFields,
        crs: Option<&Crs>,
        transaction: &mut Transaction,
    ) -> Outcome<Self> {
        Ok(Self {
            name: name.to_owned(),
            schema: write_schema(attributes, crs, transaction)?,
            groups: BTree::new(),
            end: 0,
            live: 0,
            segments: 0,
            column_bytes: vec![0; attributes.len() + crate::group::FIRST_ATTRIBUTE],
            indexes: Vec::new(),
        })
    }

    pub(crate) fn heading(&self, pages: &impl Pages) -> Outcome<(ArrowFields, Option<Crs>)> {
        let bytes = pages.read_extent(self.schema, 0..self.schema.len())?;
        let schema = arrow_ipc::reader::StreamReader::try_new(&bytes[..], None).map(|r| r.schema());
        let fields = schema.as_ref().ok().and_then(|schema| schema.fields().split_last());
        match fields.filter(|(_, attributes)| attributes.len() + 2 == self.column_bytes.len()) {
            Some((geometry, attributes)) => Ok((attributes.into(), crs_of(geometry))),
            None => Err(self.schema.damaged("its schema is unsound").into()),
        }
    }

    /// All groups, with their first rows.
    pub(crate) fn read_groups(&self, pages: &impl Pages) -> Outcome<Vec<(u32, Group)>> {
        let groups = self.groups.range(pages, ..)?.collect::<Result<Vec<_>, _>>()?;
        let end = groups.iter().try_fold(0, |next: u32, (first, group)| {
            let is_sound = group.live <= group.rows && group.decoded_bytes < 1 << 40;
            next.checked_add(group.rows).filter(|_| *first == next && is_sound)
        });
        match end == Some(self.end) {
            true => Ok(groups),
            false => Err(self.inconsistent("its groups do not hold its rows")),
        }
    }

    pub(crate) fn inconsistent(&self, fault: impl Into<String>) -> Cause {
        Cause::Inconsistent { layer: self.name.clone(), fault: fault.into() }
    }

    pub(crate) fn index(&self, kind: &str) -> Option<&IndexRecord> {
        self.indexes.iter().find(|index| index.kind == kind)
    }

    fn write(&self, out: &mut Vec<u8>) {
        put_list(out, self.name.as_bytes());
        put(out, self.schema);
        put(out, self.groups.to_bytes());
        put(out, [self.end, self.live, self.segments]);
        put_list(out, &self.column_bytes);
        put(out, self.indexes.len() as u32);
        for index in &self.indexes {
            put_list(out, index.kind.as_bytes());
            put_list(out, index.partner.as_bytes());
            put(out, index.pages);
            put_list(out, &index.state);
        }
    }

    fn read(fields: &mut Fields) -> Option<Self> {
        let (name, schema) = (fields.text()?, fields.get()?);
        let groups = BTree::from_bytes(&fields.get::<[u8; 24]>()?).ok()?;
        let ([end, live, segments], column_bytes) = (fields.get::<[u32; 3]>()?, fields.list()?);
        let count: u32 = fields.get()?;
        let index = |_| {
            let (kind, partner) = (fields.text()?, fields.text()?);
            Some(IndexRecord { kind, partner, pages: fields.get()?, state: fields.list()? })
        };
        let indexes = (0..count).map(index).collect::<Option<_>>()?;
        Some(Self { name, schema, groups, end, live, segments, column_bytes, indexes })
    }
}

/// Writes the schema of a layer with these attributes.
pub(crate) fn write_schema(
    attributes: &ArrowFields,
    crs: Option<&Crs>,
    transaction: &mut Transaction,
) -> Outcome<Extent> {
    let geometry = geometry_field("geometry", crs).into();
    let schema = Schema::new(attributes.iter().cloned().chain([geometry]).collect::<Vec<_>>());
    let mut writer = arrow_ipc::writer::StreamWriter::try_new(Vec::new(), &schema)?;
    writer.finish()?;
    Ok(transaction.write_extent(writer.get_ref())?)
}

/// The error for an index whose state in the catalog cannot be read.
pub(crate) fn unsound_state() -> Cause {
    PageId(0).damaged("the catalog that it leads to has an unsound index").into()
}
