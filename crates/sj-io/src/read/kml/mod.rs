//! KML and KMZ: a row for each placemark, in whatever folder.

mod geometry;

use std::collections::BTreeSet;

use arrow_schema::{DataType, TimeUnit};

use super::features::FeatureSpool;
use super::open::Location;
use super::xml::{Element, Xml};
use super::{Layout, SharedFile, plain};
use crate::error::Fault;
use crate::{Crs, ReadOptions};

const TIME: DataType = DataType::Timestamp(TimeUnit::Millisecond, None);
/// The first columns, each with the path of its element in a placemark.
const STANDARD: [(&str, &[&str], DataType); 6] = [
    ("name", &["name"], DataType::Utf8),
    ("description", &["description"], DataType::Utf8),
    ("address", &["address"], DataType::Utf8),
    ("timestamp", &["TimeStamp", "when"], TIME),
    ("begin", &["TimeSpan", "begin"], TIME),
    ("end", &["TimeSpan", "end"], TIME),
];
/// The column after those.
const FOLDER: usize = STANDARD.len();

struct Placemarks<'a> {
    spool: FeatureSpool,
    /// Only those in a folder of this name are read.
    wanted: Option<&'a str>,
    /// The names of the open documents and folders, the innermost last.
    open: Vec<String>,
    /// The names of all that hold placemarks: at any depth, and directly and of those that are read.
    folders: BTreeSet<String>,
    innermost: BTreeSet<Option<String>>,
    /// The links to documents that are not read with it.
    links: usize,
    /// Whether the other documents of its archive are read too.
    is_packed: bool,
}

pub(super) fn open(
    file: SharedFile,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let mut placemarks = Placemarks::new(location, false, options)?;
    placemarks.add_children(&mut Xml::new(&file, options))?;
    placemarks.finish(location)
}

/// The `documents` of a KMZ, each with its name.
pub(super) fn open_packed(
    documents: impl Iterator<Item = Result<(String, SharedFile), Fault>>,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let (mut placemarks, mut documents) =
        (Placemarks::new(location, true, options)?, documents.peekable());
    documents.peek().ok_or_else(|| Fault::new("the archive holds no .kml"))?;
    for document in documents {
        let (name, file) = document?;
        let added = plain::in_utf8(file, false, options).and_then(|file| {
            let mut xml = Xml::new(&file, options);
            match Xml::new(&file, options).next_child()? {
                Some(_) => placemarks.add_children(&mut xml),
                None => Err(Fault::new("this is no KML")),
            }
        });
        added.map_err(|fault| fault.within(name))?;
    }
    placemarks.finish(location)
}

impl<'a> Placemarks<'a> {
    fn new(location: Location<'a>, is_packed: bool, options: &ReadOptions) -> Result<Self, Fault> {
        let mut spool = FeatureSpool::new(options)?;
        for (name, _, declared) in STANDARD {
            spool.add_column(name, declared);
        }
        spool.add_column("folder", DataType::Utf8);
        spool.show(0, true);
        let (open, folders, innermost) = Default::default();
        Ok(Self { spool, wanted: location.layer, open, folders, innermost, links: 0, is_packed })
    }

    fn add_children(&mut self, xml: &mut Xml) -> Result<(), Fault> {
        let depth = self.open.len();
        while let Some(element) = xml.next_child()? {
            match &*element.name {
                "kml" | "Document" | "Folder" => self.add_children(xml)?,
                "name" if self.open.len() == depth => {
                    self.open.push(xml.read(element)?.text().to_owned())
                }
                "Schema" => self.declare(&xml.read(element)?)?,
                "Placemark" => {
                    self.add(&xml.read(element).map_err(|fault| fault.in_row(self.spool.rows()))?)?
                }
                "NetworkLink" => {
                    let link = xml.read(element)?;
                    let target = link
                        .children
                        .iter()
                        .find_map(|child| child.child("href"))
                        .map_or("", Element::text);
                    self.links += usize::from(
                        !self.is_packed || target.contains("://") || !target.ends_with(".kml"),
                    );
                }
                _ => xml.skip()?,
            }
        }
        self.open.truncate(depth);
        Ok(())
    }

    fn declare(&mut self, schema: &Element) -> Result<(), Fault> {
        for field in schema.all("SimpleField") {
            let declared =
                match field.attribute("type").unwrap_or_default().trim_start_matches("xsd:") {
                    "int" | "short" | "ushort" => DataType::Int32,
                    "uint" => DataType::Int64,
                    "float" | "double" => DataType::Float64,
                    "bool" | "boolean" => DataType::Boolean,
                    _ => DataType::Utf8,
                };
            let column =
                self.spool.named_column(field.attribute("name").unwrap_or_default(), declared)?;
            // Another folder's schema gives this one no columns.
            if self.wanted.is_some() && self.spool.rows() == 0 {
                self.spool.show(column, false);
            }
        }
        Ok(())
    }

    fn add(&mut self, placemark: &Element) -> Result<(), Fault> {
        for name in &self.open {
            if !self.folders.contains(name) {
                self.folders.insert(name.clone());
            }
        }
        let is_in = |wanted: &str| {
            self.open.iter().any(|name| name.to_lowercase() == wanted.to_lowercase())
        };
        if !self.wanted.is_none_or(is_in) {
            return Ok(());
        }
        self.innermost.insert(self.open.last().cloned());
        self.open.last().inspect(|folder| self.spool.set(FOLDER, folder));
        for (column, (_, path, _)) in STANDARD.iter().enumerate() {
            let found = path.iter().try_fold(placemark, |parent, name| parent.child(name));
            found
                .map(Element::text)
                .filter(|text| !text.is_empty())
                .inspect(|text| self.spool.set(column, text));
        }
        for data in placemark.all("ExtendedData").flat_map(|all| &all.children) {
            let items = if data.name == "SchemaData" {
                &data.children[..]
            } else {
                std::slice::from_ref(data)
            };
            for item in items {
                let value = if item.name == "Data" { item.child("value") } else { Some(item) };
                let name = item.attribute("name").unwrap_or(&item.name);
                if value.is_none_or(|value| value.children.is_empty()) {
                    let column = self.spool.named_column(name, DataType::Null)?;
                    value
                        .map(Element::text)
                        .filter(|text| !text.is_empty())
                        .inspect(|text| self.spool.set(column, text));
                }
            }
        }
        self.spool.end_row(geometry::of_placemark(placemark))
    }

    fn finish(mut self, location: Location) -> Result<Layout, Fault> {
        if self.wanted.is_some() {
            location.choose_layer(self.folders.iter().map(String::as_str))?;
        }
        let unfollowed =
            "it links to other KML, which is not fetched; name the file that it links to";
        if self.links > 0 && self.spool.rows() == 0 {
            return Err(Fault::new(unfollowed));
        }
        self.spool.show(FOLDER, self.innermost.len() > 1);
        let warnings = Vec::from_iter((self.links > 0).then(|| unfollowed.into()));
        let layout = self.spool.finish("KML", Some(&Crs::lon_lat()), warnings)?;
        Ok(Layout { layer: self.wanted.map(str::to_lowercase), ..layout })
    }
}
