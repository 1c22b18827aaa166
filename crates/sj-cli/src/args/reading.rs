//! The commands that give rows: `join` and `query`.

use std::path::PathBuf;

use clap::{Args, value_parser};
use sj_core::Envelope;
use sj_exec::operator::Tuning;
use sj_exec::{Cut, Distance, How, Keep, OutputFormat, Relation, Request};
use sj_io::{BadGeometry, Compression, Crs};

use super::dialect::{Left, ReadArguments, Right, Windows};
use super::values::{Aggregates, aggregates, explained, named, tuning, window};

// The headings of `--help`.
const PAIRS: &str = "What makes a pair";
const ROWS: &str = "Which rows take part";
const RESULT: &str = "What the result has";
const TUNING: &str = "Algorithms and tuning";

#[derive(Args)]
pub(crate) struct JoinArguments {
    /// A file, a folder, a quoted glob, a URL, a layer as DB.sj:LAYER, or - for standard input
    pub(crate) left: PathBuf,
    /// Likewise; it may be in another CRS than LEFT
    pub(crate) right: PathBuf,
    /// Further sources, for the tuples in which every two geometries intersect
    pub(crate) more: Vec<PathBuf>,
    /// What must hold of the left and the right geometry
    #[arg(help_heading = PAIRS, long, default_value = "intersects", ignore_case = true, value_parser = explained(Relation::named(), super::help::predicate))]
    pub(crate) predicate: Relation,
    /// For dwithin, or as a cap for nearest: inclusive, with a unit as in 500m, 2km or 3mi, or else in the unit of LEFT's CRS; on longitude and latitude a bare number below 1 is in degrees
    #[arg(help_heading = PAIRS, long, value_name = "D", allow_hyphen_values = true, value_parser = str::parse::<Distance>)]
    pub(crate) distance: Option<Distance>,
    /// For dwithin, in place of --distance: each row's own reach, from a column of either side, as in range:km
    #[arg(help_heading = PAIRS, long, value_name = "COLUMN[:UNIT]")]
    pub(crate) radius: Option<String>,
    /// For nearest: how many for each left row, plus any that tie with the last [default: 1]
    #[arg(help_heading = PAIRS, long, value_name = "N", allow_negative_numbers = true, value_parser = value_parser!(u32).range(1..))]
    pub(crate) k: Option<u32>,
    /// These columns must be equal too; LEFT=RIGHT where their names differ
    #[arg(help_heading = PAIRS, long, value_name = "COLUMN")]
    pub(crate) on: Vec<String>,
    /// This SQL condition must hold of a pair too; it uses the output's names
    #[arg(help_heading = PAIRS, long, value_name = "EXPR", allow_hyphen_values = true)]
    pub(crate) when: Vec<String>,
    /// Skips each row's pair with itself, when a source is joined to itself
    #[arg(help_heading = PAIRS, long)]
    pub(crate) exclude_self: bool,
    /// Takes and gives distances in metres, as a unit does
    #[arg(help_heading = PAIRS, long, conflicts_with = "planar")]
    pub(crate) geodesic: bool,
    #[arg(help_heading = PAIRS, long, help = super::help::PLANAR)]
    pub(crate) planar: bool,
    /// Only the left rows that pass this SQL condition, such as "kind = 'school'"
    #[arg(help_heading = ROWS, long, value_name = "EXPR", allow_hyphen_values = true)]
    pub(crate) left_where: Vec<String>,
    /// The same for the right rows
    #[arg(help_heading = ROWS, long, value_name = "EXPR", allow_hyphen_values = true)]
    pub(crate) right_where: Vec<String>,
    /// It is refused, with the options that a join has in its place.
    #[arg(help_heading = ROWS, long = "where", hide = true, value_name = "EXPR", allow_hyphen_values = true)]
    pub(crate) filter: Vec<String>,
    /// Only rows whose geometry intersects this box take part, on both sides; it is in LEFT's CRS
    #[arg(help_heading = ROWS, long, value_name = "X0,Y0,X1,Y1", allow_hyphen_values = true, value_parser = window)]
    pub(crate) window: Option<Envelope>,
    /// The same for the left rows alone
    #[arg(help_heading = ROWS, long, value_name = "X0,Y0,X1,Y1", allow_hyphen_values = true, value_parser = window)]
    pub(crate) left_window: Option<Envelope>,
    /// The same for the right rows alone; it too is in LEFT's CRS
    #[arg(help_heading = ROWS, long, value_name = "X0,Y0,X1,Y1", allow_hyphen_values = true, value_parser = window)]
    pub(crate) right_window: Option<Envelope>,
    /// What becomes of a geometry that cannot be read or placed, in any source; a null matches nothing and is counted
    #[arg(help_heading = ROWS, long, value_name = "WHAT", default_value = "error", ignore_case = true, value_parser = named(BadGeometry::NAMED.iter().copied()))]
    pub(crate) bad_geometry: BadGeometry,
    /// Which rows to give; semi and anti give left rows with and without a match
    #[arg(help_heading = RESULT, long, default_value = "inner", ignore_case = true, value_parser = named(How::NAMED.iter().copied().chain([("outer", How::Full)])))]
    pub(crate) how: How,
    /// Which of a left row's matches to give: all, the first (or closest), or the largest overlap
    #[arg(help_heading = RESULT, long, default_value = "all", ignore_case = true, value_parser = named(Keep::NAMED.iter().copied()))]
    pub(crate) keep: Keep,
    /// Gives each left row once, with totals of its matches: count, area, length, or COLUMN after one of sum:, mean:, median:, min:, max:, distinct:, list:, share: and weighted-mean:
    #[arg(help_heading = RESULT, long, alias = "summarize", value_name = "LIST", value_parser = aggregates)]
    pub(crate) summarise: Option<Vec<Aggregates>>,
    /// With --summarise: a row for each left row and each value of these right columns
    #[arg(help_heading = RESULT, long, value_name = "LIST")]
    pub(crate) by: Vec<String>,
    /// Adds a column with each pair's distance
    #[arg(help_heading = RESULT, long, value_name = "NAME")]
    pub(crate) distance_column: Option<String>,
    /// Adds a column with each pair's area in common, or else its length, in square metres or metres
    #[arg(help_heading = RESULT, long, value_name = "NAME")]
    pub(crate) overlap_column: Option<String>,
    /// Cuts the geometry: to each pair's common part, or to each left row's part inside (clip) or outside (difference) its matches
    #[arg(help_heading = RESULT, long, value_name = "PART", ignore_case = true, value_parser = named(Cut::NAMED.iter().copied()))]
    pub(crate) cut: Option<Cut>,
    /// Draws both sources, matched and unmatched, as a .png or .svg file
    #[arg(help_heading = RESULT, long, value_name = "FILE")]
    pub(crate) plot: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) result: ResultArguments,
    #[command(flatten)]
    pub(crate) left_reading: ReadArguments<Left>,
    #[command(flatten)]
    pub(crate) right_reading: ReadArguments<Right>,
    /// The join algorithm: auto, probe, pbsm, sssj, issj, hhsj, stt, pq, levels, sjb or dot
    #[arg(help_heading = TUNING, long, value_name = "NAME", default_value = "auto")]
    pub(crate) algorithm: String,
    /// Overrides the planner's axis, strips, partitions or tiles
    #[arg(help_heading = TUNING, long, value_name = "KEY=VALUE", value_delimiter = ',', value_parser = tuning)]
    pub(crate) tune: Vec<Tuning>,
}

#[derive(Args)]
pub(crate) struct QueryArguments {
    /// A file, a folder, a quoted glob, a URL, a layer as DB.sj:LAYER, or - for standard input
    pub(crate) source: PathBuf,
    /// Gives the rows that pass this SQL condition, such as "kind = 'school'"
    #[arg(help_heading = ROWS, long = "where", value_name = "EXPR", allow_hyphen_values = true)]
    pub(crate) filter: Vec<String>,
    /// Gives the rows whose geometry intersects this box, edges included
    #[arg(help_heading = ROWS, long, value_name = "X0,Y0,X1,Y1", allow_hyphen_values = true, value_parser = window)]
    pub(crate) window: Option<Envelope>,
    /// Takes each row's box there as a window, and adds its number as the column `window`
    #[arg(help_heading = ROWS, long, value_name = "SOURCE", conflicts_with = "window")]
    pub(crate) windows: Option<PathBuf>,
    #[arg(help_heading = ROWS, long, help = super::help::PLANAR)]
    pub(crate) planar: bool,
    /// One row for each window, with totals: count, or COLUMN after one of sum:, mean:, median:, min:, max:, distinct: and list:
    #[arg(help_heading = RESULT, long, alias = "summarize", value_name = "LIST", value_parser = aggregates)]
    pub(crate) summarise: Option<Vec<Aggregates>>,
    /// With --summarise: a row for each window and each value of these columns
    #[arg(help_heading = RESULT, long, value_name = "LIST")]
    pub(crate) by: Vec<String>,
    #[command(flatten)]
    pub(crate) result: ResultArguments,
    #[command(flatten)]
    pub(crate) reading: ReadArguments,
    #[command(flatten)]
    pub(crate) windows_reading: ReadArguments<Windows>,
    /// How rows are found: auto, scan, rtree, levels, dot or bitmap
    #[arg(help_heading = TUNING, long, value_name = "NAME", default_value = "auto")]
    pub(crate) algorithm: String,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct ResultArguments {
    #[arg(short, long, value_name = "OUT", help = super::help::OUTPUT)]
    pub(crate) output: Option<PathBuf>,
    /// The format on standard output; arrow keeps the types and the CRS through a pipe [default: csv]
    #[arg(long, value_name = "NAME", ignore_case = true, conflicts_with_all = ["output", "count"], value_parser = named(OutputFormat::NAMED.iter().copied()))]
    pub(crate) format: Option<OutputFormat>,
    /// Reprojects the output to this CRS, such as EPSG:4326 [default: that of the first source; for GeoJSON, EPSG:4326]
    #[arg(long, value_name = "CRS", value_parser = value_parser!(Crs))]
    pub(crate) to_crs: Option<Crs>,
    /// Lets rows come in any order, which can spare a sort
    #[arg(long)]
    pub(crate) unordered: bool,
    /// The output's columns: output names, SQL expressions such as "price * 2 AS doubled", and * for the usual ones
    #[arg(long, value_name = "LIST")]
    pub(crate) select: Option<Vec<String>>,
    /// Stops after so many rows
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub(crate) limit: Option<u64>,
    /// Prints only the number of result rows
    #[arg(long, conflicts_with = "output")]
    pub(crate) count: bool,
    /// The codec for Parquet output
    #[arg(long, value_name = "CODEC", default_value = "snappy", ignore_case = true, value_parser = named(Compression::NAMED.iter().copied()))]
    pub(crate) compression: Compression,
    /// In CSV output, puts an apostrophe before text that a spreadsheet would run as a formula [default]
    #[arg(long, overrides_with = "no_escape_formulas")]
    escape_formulas: bool,
    /// In CSV output, writes such text as it is
    #[arg(long)]
    pub(crate) no_escape_formulas: bool,
    /// Writes the counters and times as JSON
    #[arg(long, value_name = "FILE")]
    pub(crate) stats: Option<PathBuf>,
    /// Prints the plan and each algorithm's estimated cost, and does not run it
    #[arg(long, value_name = "FORMAT", num_args = 0..=1, require_equals = true, default_missing_value = "text", value_parser = ["text", "json"])]
    pub(crate) explain: Option<String>,
}

impl ResultArguments {
    /// A request with these options.
    pub(crate) fn request(&self) -> Result<Request, sj_io::Error> {
        let mut request = Request::default();
        request.format = match &self.output {
            Some(path) => Some(OutputFormat::of(path)?),
            None => (!self.count).then_some(self.format.unwrap_or(OutputFormat::Csv)),
        };
        (request.select, request.to_crs) = (self.select.clone(), self.to_crs.clone());
        (request.unordered, request.count_only) = (self.unordered, self.count);
        request.limit = self.limit;
        Ok(request)
    }
}
