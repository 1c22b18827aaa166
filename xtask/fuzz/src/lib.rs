//! The targets and seeds of `cargo xtask fuzz`; see `docs/testing.md`.
//!
//! A target hands any bytes to the public interface, as a user's file would. It may fail, and must
//! not panic, hang or ask for memory that the bytes cannot fill.

mod database;
mod documents;
mod expression;
mod files;
mod samples;
mod shapefile;
mod typed;
mod values;

/// An error is a refusal of the input, and no finding.
pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// A parser, or a group of them.
pub struct Target {
    /// Its name on the command line.
    pub name: &'static str,
    /// Tries one input.
    pub run: fn(&[u8]) -> Outcome,
    /// Sound inputs to start from.
    pub seeds: fn() -> Outcome<Vec<Vec<u8>>>,
}

/// Every target. `xtask/src/fuzz.rs` has their names too.
pub const TARGETS: [Target; 12] = [
    Target { name: "values", run: values::run, seeds: values::seeds },
    Target { name: "csv", run: |input| files::run("a.csv", input), seeds: samples::csv },
    Target { name: "typed", run: typed::run, seeds: typed::seeds },
    Target { name: "geojson", run: |input| files::run("a.json", input), seeds: samples::geojson },
    Target { name: "documents", run: documents::run, seeds: documents::seeds },
    Target { name: "workbook", run: documents::run_sheet, seeds: documents::sheets },
    Target { name: "shapefile", run: shapefile::run, seeds: shapefile::seeds },
    Target { name: "flatgeobuf", run: |input| files::run("a.fgb", input), seeds: samples::fgb },
    Target { name: "geopackage", run: |input| files::run("a.gpkg", input), seeds: samples::gpkg },
    Target { name: "columns", run: |input| files::run("a.ipc", input), seeds: samples::columns },
    Target { name: "database", run: database::run, seeds: database::seeds },
    Target { name: "expression", run: expression::run, seeds: expression::seeds },
];

#[test]
fn every_target_accepts_its_seeds() {
    for target in TARGETS {
        let seeds = (target.seeds)().unwrap();
        assert!(!seeds.is_empty());
        for (number, seed) in seeds.iter().enumerate() {
            (target.run)(seed).unwrap_or_else(|error| panic!("{} {number}: {error}", target.name));
        }
    }
}

#[test]
fn a_database_with_an_absurd_size_or_count_is_refused() {
    for (edits, fault) in [
        (&[94, 18, 255, 255, 18, 255, 255, 255, 255, 255, 255][..], "do not hold its rows"),
        (&[105, 124, 48, 97, 255, 255, 255, 114, 37], "its count of rows"),
    ] {
        let error = database::run(edits).unwrap_err().to_string();
        assert!(error.contains(fault), "{error}");
    }
}
