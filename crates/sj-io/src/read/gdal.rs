//! The formats that are left to the user's own GDAL, which converts them to a temporary GeoPackage.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;
use std::time::Duration;

use sj_buffer::Temporary;
use sj_core::Message;

use super::budget::OpeningBudget;
use super::file::temp_folder;
use super::format::Driver;
use super::open::Location;
use super::xml::Xml;
use super::{Identity, Layout, SharedFile, extension, geopackage, plain};
use crate::ReadOptions;
use crate::error::Fault;

/// So many of GDAL's warnings are passed on.
const TOLD_WARNINGS: usize = 3;
/// How a stand-in ends that lacks what it needs, as a shell does for a command that it cannot find.
const NOT_INSTALLED: i32 = 127;

static STAND_IN: OnceLock<Vec<OsString>> = OnceLock::new();

/// Names a program, with its first arguments, that takes the place of `ogr2ogr` where that is missing.
pub fn set_gdal_stand_in(words: Vec<OsString>) {
    let _ = STAND_IN.set(words);
}

impl Driver {
    /// Our name for the format, and GDAL's for its driver.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Dxf => ("DXF", "DXF"),
            Self::FileGeodatabase => ("File Geodatabase", "OpenFileGDB"),
            Self::Gml => ("GML", "GML"),
            Self::MapInfo => ("MapInfo", "MapInfo File"),
        }
    }
}

fn new_folder(options: &ReadOptions) -> io::Result<Temporary> {
    Temporary::folder_in(&temp_folder(options.temp_dir.as_deref()))
}

fn copy(file: &SharedFile, to: &Path) -> io::Result<()> {
    io::copy(&mut io::BufReader::with_capacity(1 << 18, file.cursor(0)), &mut File::create(to)?)
        .map(drop)
}

/// A file or a folder on the disk.
pub(super) fn open_at(
    driver: Driver,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let layout = convert(driver, &std::path::absolute(location.path)?, location, options)?;
    Ok(Layout { files: Vec::from_iter(Identity::of(location.path)), ..layout })
}

/// A file that has no place on the disk. `sibling` gives the one beside it that has an extension.
pub(super) fn open_copy(
    driver: Driver,
    file: SharedFile,
    mut sibling: impl FnMut(&str) -> Result<Option<SharedFile>, Fault>,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let (main, others): (_, &[_]) = match driver {
        Driver::MapInfo if extension(location.path) == "mif" => ("mif", &["mid"]),
        Driver::MapInfo => ("tab", &["dat", "dbf", "id", "ind", "map"]),
        Driver::Gml => ("gml", &["gfs", "xsd"]),
        Driver::Dxf | Driver::FileGeodatabase => ("dxf", &[]),
    };
    let folder = new_folder(options)?;
    let name = |extension: &str| folder.path().join("layer").with_extension(extension);
    copy(&file, &name(main))?;
    for extension in others {
        sibling(extension)?.iter().try_for_each(|file| copy(file, &name(extension)))?;
    }
    convert(driver, &name(main), location, options)
}

/// A File Geodatabase that is in an archive or a bucket, from its `files` with their paths there.
pub(super) fn open_geodatabase(
    files: impl Iterator<Item = Result<(PathBuf, SharedFile), Fault>>,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let folder = new_folder(options)?;
    let database = folder.path().join("layers.gdb");
    std::fs::create_dir(&database)?;
    for file in files {
        let (path, file) = file?;
        // On Windows, a name with a colon could lead out of the folder. No table has one.
        let name = path.file_name().filter(|name| !name.as_encoded_bytes().contains(&b':'));
        name.iter().try_for_each(|name| copy(&file, &database.join(name)))?;
    }
    convert(Driver::FileGeodatabase, &database, location, options)
}

/// `input` is absolute, so that GDAL takes it neither for an option nor for a URL.
fn convert(
    driver: Driver,
    input: &Path,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let location = Location { container: location.container.or(Some(location.path)), ..location };
    let run = |more: &[&str]| {
        let folder = new_folder(options)?;
        let output = folder.path().join("converted.gpkg");
        let warnings = run_gdal(driver, input, &output, more, options)?;
        if !output.exists() {
            return Err(Fault::new("GDAL finds no layer in it"));
        }
        let mut layout =
            geopackage::open(&SharedFile::new(File::open(output)?)?, location, options)?;
        layout.warnings.extend(warnings);
        Ok::<_, Fault>(Layout { format: driver.names().0, ..layout })
    };
    if driver == Driver::Gml {
        // Not every GDAL tells of a file that is cut short, or leaves entities alone.
        Xml::new(&plain::in_utf8(SharedFile::open(input, None)?, false, options)?, options)
            .skip()?;
    }
    if driver != Driver::FileGeodatabase {
        return run(&[]);
    }
    // It may have many large layers, so only their names are converted at first.
    let layer = run(&["-limit", "0"])?.layer.filter(|name| !name.starts_with('-'));
    run(layer.as_deref().as_slice())
}

/// Ends the program if it is still running.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

/// Returns its warnings.
fn run_gdal(
    driver: Driver,
    input: &Path,
    output: &Path,
    more: &[&str],
    options: &ReadOptions,
) -> Result<Vec<Message>, Fault> {
    let ((format, name), log) = (driver.names(), output.with_extension("log"));
    let start = |words: &[OsString]| {
        let mut command = Command::new(&words[0]);
        // With the driver named, a file cannot pass for one that refers GDAL to others.
        command.args(&words[1..]).args(["-f", "GPKG", "-lco", "SPATIAL_INDEX=NO", "-if", name]);
        if driver == Driver::Gml {
            command.args(["-oo", "WRITE_GFS=NO", "-oo", "DOWNLOAD_SCHEMA=NO"]);
        }
        command.args([output, input]).args(more);
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(File::create(&log)?).spawn()
    };
    let missing = || {
        let or_python = if STAND_IN.get().is_some() { ", or `pip install pyogrio`" } else { "" };
        Fault::new(format!(
            "{format} is read through GDAL; install that, so that `ogr2ogr` is on the PATH (`apt install gdal-bin`, `brew install gdal` or `conda install gdal`){or_python}"
        ))
    };
    let mut running = Running(match (start(&["ogr2ogr".into()]), STAND_IN.get()) {
        (Err(error), Some(words)) if error.kind() == ErrorKind::NotFound => {
            start(words).map_err(|_| missing())?
        }
        (Err(error), None) if error.kind() == ErrorKind::NotFound => return Err(missing()),
        (started, _) => started.map_err(|error| Fault::Io(error).within("ogr2ogr"))?,
    });
    let budget = OpeningBudget::new(options);
    let status = loop {
        match running.0.try_wait()? {
            Some(status) => break status,
            None => {
                budget.check_cancelled().map(|()| std::thread::sleep(Duration::from_millis(5)))?
            }
        }
    };
    let mut said = Vec::new();
    File::open(&log)?.take(16 << 20).read_to_end(&mut said)?;
    let said = String::from_utf8_lossy(&said);
    // GDAL may report that it has stopped halfway through a file, and still end well.
    let error = said.lines().find(|line| line.starts_with("ERROR"));
    if status.code() == Some(NOT_INSTALLED) && said.is_empty() {
        return Err(missing());
    } else if !status.success() || error.is_some() {
        let cause = error
            .or(said.lines().find(|line| !line.is_empty()))
            .map_or(status.to_string(), str::to_owned);
        return Err(Fault::new(format!("GDAL cannot read it as {format}: {cause}")));
    }
    // What it says of its own output is of no concern.
    let warnings =
        said.lines().filter(|line| line.starts_with("Warning") && !line.contains("GeoPackage"));
    Ok(warnings.take(TOLD_WARNINGS).map(|line| format!("GDAL says: {line}").into()).collect())
}
