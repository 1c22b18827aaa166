//! From a source's name to its format.

use std::path::Path;
use std::sync::Arc;

use super::format::{Driver, Format};
use super::{Identity, Layout, SharedFile, Transfers, Watch, extension, folder, layers, plain};
use crate::ReadOptions;
use crate::error::Fault;
use crate::feature::with_feature;

const ONE_PAGE: &str = "it is only one page of a service's answer, which has more features";

pub(crate) fn open(name: &Path, options: &ReadOptions) -> Result<Layout, Fault> {
    let (path, layer) = layers::split(name);
    let layer = layer.as_deref();
    if path.is_dir() && extension(path) == "gdb" {
        let location = Location { path, layer, container: None };
        return with_feature!(
            "gdal",
            super::gdal::open_at(Driver::FileGeodatabase, location, options)
        );
    }
    let path = &match folder::list(path, &options.cancel)? {
        Some(folder::Listing::Parquet(members)) => {
            return with_feature!("parquet", folder::open(members, options));
        }
        Some(folder::Listing::Single(file)) => file,
        None => path.to_owned(),
    };
    #[cfg(feature = "shapefile")]
    let path = &super::shapefile::main_file(path)?;
    let file = SharedFile::open_source(path, options)?;
    let location = Location { path, layer, container: None };
    let watched = [Watch::Open(file.clone())];
    let mut layout = Watch::confirm(&watched, open_file(file, location, options))?;
    layout.watched.extend(watched);
    layout.files.extend(Identity::of(path));
    layout.warnings.extend(layout.is_one_page.then(|| ONE_PAGE.into()));
    Ok(layout)
}

pub(crate) fn open_url(
    url: &str,
    options: &ReadOptions,
    transfers: &Arc<Transfers>,
) -> Result<Layout, Fault> {
    let layout: Layout = with_feature!("remote", super::remote::open(url, options, transfers))?;
    // The user has not seen this answer, and would take it for the whole layer.
    if layout.is_one_page && !url.contains("resultOffset=") {
        return Err(Fault::new(format!(
            "{ONE_PAGE}; export the layer whole, or ask for each page with resultOffset"
        )));
    }
    Ok(Layout { watched: vec![Watch::Remote(transfers.clone())], ..layout })
}

/// Where a file came from, and which of its layers is wanted.
#[derive(Clone, Copy)]
pub(super) struct Location<'a> {
    pub(super) path: &'a Path,
    pub(super) layer: Option<&'a str>,
    /// The archive that it came out of, or the file that it was converted from. `path` then only names it.
    pub(super) container: Option<&'a Path>,
}

impl Location<'_> {
    /// Whether it can be opened again by its name, and may have other files beside it.
    pub(super) fn is_on_disk(&self) -> bool {
        self.container.is_none() && self.path != Path::new("-") && self.path.is_file()
    }

    /// Which of its layers is wanted, given their `names`.
    pub(super) fn choose_layer<'n>(
        &self,
        names: impl IntoIterator<Item = &'n str>,
    ) -> Result<usize, Fault> {
        layers::choose(self.container.unwrap_or(self.path), &Vec::from_iter(names), self.layer)
    }

    /// Fails if a layer is wanted, for a format that has none.
    pub(super) fn check_no_layer(&self) -> Result<(), Fault> {
        self.layer.map_or(Ok(()), |_| Err(layers::has_none()))
    }
}

fn format_of(file: &SharedFile, location: Location) -> Result<Format, Fault> {
    Format::of(&file.read(0..file.len().min(4096))?, &extension(location.path))
}

/// Opens a file that is not on the disk. `sibling` gives the one beside it that has an extension.
pub(super) fn open_with_siblings(
    file: SharedFile,
    sibling: impl FnMut(&str) -> Result<Option<SharedFile>, Fault>,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    match format_of(&file, location)? {
        Format::Shapefile if extension(location.path) == "shp" => with_feature!("shapefile", {
            location.check_no_layer()?;
            super::shapefile::open(
                file.downloaded()?,
                super::shapefile::Sidecars::find(sibling)?,
                options,
            )
        }),
        Format::Gdal(driver) => {
            with_feature!(
                "gdal",
                super::gdal::open_copy(driver, file.downloaded()?, sibling, location, options)
            )
        }
        _ => open_file(file, location, options),
    }
}

pub(super) fn open_file(
    file: SharedFile,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let format = format_of(&file, location)?;
    let is_read_by_ranges = matches!(format, Format::FlatGeobuf | Format::Parquet);
    let file = if is_read_by_ranges { file } else { file.downloaded()? };
    match format {
        Format::Gdal(driver) if location.is_on_disk() => {
            with_feature!("gdal", super::gdal::open_at(driver, location, options))
        }
        Format::Gdal(driver) => {
            with_feature!(
                "gdal",
                super::gdal::open_copy(driver, file, |_| Ok(None), location, options)
            )
        }
        Format::GeoPackage => {
            with_feature!("geopackage", super::geopackage::open(&file, location, options))
        }
        Format::OldWorkbook => {
            with_feature!("workbook", super::workbook::open_old(&file, location, options))
        }
        Format::Text => plain::open(file, location, options),
        Format::Zip => with_feature!("zip", super::zip::open(&file, location, options)),
        _ if location.layer.is_some() => Err(layers::has_none()),
        Format::Arrow => with_feature!("arrow", super::arrow::open(file, options)),
        Format::FlatGeobuf => with_feature!("flatgeobuf", super::flatgeobuf::open(file)),
        Format::Parquet => with_feature!("parquet", super::parquet::open(file, options)),
        Format::Shapefile => {
            with_feature!("shapefile", super::shapefile::open_at(file, location, options))
        }
    }
}
