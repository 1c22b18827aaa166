//! The command line.

use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, value_parser};
use sj_exec::{How, Predicate};
use sj_io::{Compression, Crs};

/// Exact, fast spatial joins of GeoParquet, CSV and GeoJSON files.
#[derive(Parser)]
#[command(name = "sj", version)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// Threads to work on [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = value_parser!(u16).range(1..=1024), allow_negative_numbers = true, display_order = 100)]
    pub(crate) threads: Option<u16>,
    /// Folder for temporary files [default: the system's]
    #[arg(long, global = true, value_name = "DIR", display_order = 101)]
    pub(crate) temp_dir: Option<PathBuf>,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Gives a row for each pair where LEFT PREDICATE RIGHT holds
    #[command(after_help = EXAMPLES)]
    Join(Box<JoinArguments>),
    /// Describes a source: its rows, bounds, CRS and columns
    Info(InfoArguments),
}

const EXAMPLES: &str = "\
Examples:
  sj join visits.parquet counties.parquet --predicate within -o out.parquet
  sj join shops.csv districts.geojson --how anti
  sj join homes.parquet stops.parquet --predicate nearest --k 3 --distance-column distance";

#[derive(Args)]
pub(crate) struct InfoArguments {
    /// A file, or - for standard input
    pub(crate) source: PathBuf,
    /// Prints JSON
    #[arg(long)]
    pub(crate) json: bool,
}

#[derive(Args)]
pub(crate) struct JoinArguments {
    /// A file, or - for standard input
    pub(crate) left: PathBuf,
    /// A file, or - for standard input
    pub(crate) right: PathBuf,
    /// A .parquet, .csv, .geojson or .geojsonl file [default: CSV on standard output]
    #[arg(short, long, value_name = "OUT")]
    pub(crate) output: Option<PathBuf>,
    /// What must hold of the left and the right geometry
    #[arg(long, default_value = "intersects", ignore_case = true, value_parser = named(relations()))]
    pub(crate) predicate: Relation,
    /// Which rows to give; semi and anti give left rows with and without a match
    #[arg(long, default_value = "inner", ignore_case = true, value_parser = named(How::NAMED.iter().copied().chain([("outer", How::Full)])))]
    pub(crate) how: How,
    /// For dwithin, or as a cap for nearest: inclusive, in the units of the CRS
    #[arg(long, value_name = "D", allow_hyphen_values = true, value_parser = distance)]
    pub(crate) distance: Option<f64>,
    /// For nearest: how many for each left row, plus any that tie with the last [default: 1]
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = value_parser!(u32).range(1..))]
    pub(crate) k: Option<u32>,
    /// Skips each row's pair with itself, when a source is joined to itself
    #[arg(long)]
    pub(crate) exclude_self: bool,
    /// Adds a column with each pair's distance
    #[arg(long, value_name = "NAME")]
    pub(crate) distance_column: Option<String>,
    /// The output's columns, by their output names; others are not read
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub(crate) select: Option<Vec<String>>,
    /// Prints only the number of result rows
    #[arg(long, conflicts_with = "output")]
    pub(crate) count: bool,
    /// Takes the left source to be in this CRS, such as EPSG:27700
    #[arg(long, value_name = "CRS")]
    pub(crate) left_crs: Option<Crs>,
    /// Takes the right source to be in this CRS
    #[arg(long, value_name = "CRS")]
    pub(crate) right_crs: Option<Crs>,
    /// Lets rows come in any order, rather than by left row and then right row
    #[arg(long)]
    pub(crate) unordered: bool,
    /// The join algorithm: auto or probe
    #[arg(long, value_name = "NAME", default_value = "auto")]
    pub(crate) algorithm: String,
    /// The codec for Parquet output
    #[arg(long, value_name = "CODEC", default_value = "snappy", ignore_case = true, value_parser = named(Compression::NAMED.iter().copied()))]
    pub(crate) compression: Compression,
    /// In CSV output, puts an apostrophe before text that a spreadsheet would run as a formula
    #[arg(long)]
    pub(crate) escape_formulas: bool,
    /// Writes the join's counters and times as JSON
    #[arg(long, value_name = "FILE")]
    pub(crate) stats: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Relation {
    Predicate(Predicate),
    DWithin,
    Nearest,
}

fn relations() -> impl Iterator<Item = (&'static str, Relation)> {
    let predicates =
        Predicate::ALL.iter().map(|&predicate| (predicate.name(), Relation::Predicate(predicate)));
    predicates.chain([("dwithin", Relation::DWithin), ("nearest", Relation::Nearest)])
}

/// A parser for one of `values`, with underscores standing for hyphens.
fn named<T: Copy + Send + Sync + 'static>(
    values: impl Iterator<Item = (&'static str, T)>,
) -> impl TypedValueParser<Value = T> {
    let values: Vec<_> = values.collect();
    let spellings =
        values.iter().map(|(name, _)| PossibleValue::new(name).alias(name.replace('-', "_")));
    PossibleValuesParser::new(spellings.collect::<Vec<_>>()).try_map(move |given| {
        let found =
            values.iter().find(|(name, _)| name.eq_ignore_ascii_case(&given.replace('_', "-")));
        found.map(|&(_, value)| value).ok_or("no such value")
    })
}

fn distance(text: &str) -> Result<f64, &'static str> {
    match text.parse::<f64>() {
        Ok(distance) if distance >= 0.0 => Ok(distance),
        Ok(_) => Err("a distance must be zero or more"),
        Err(_) => Err(
            "give a plain number in the units of the CRS; units such as m and km are not supported",
        ),
    }
}
