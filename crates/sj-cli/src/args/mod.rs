//! The command line.

mod dialect;
mod help;
mod reading;
mod storing;
pub(crate) mod values;

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum, value_parser};
pub(crate) use dialect::{ReadArguments, open};
pub(crate) use reading::{JoinArguments, QueryArguments, ResultArguments};
pub(crate) use storing::{DeleteArguments, IndexArguments, InsertArguments, LoadArguments};

/// Exact, fast spatial joins of geodata files and of stored layers.
#[derive(Parser)]
#[command(name = "sj", version, after_help = help::SJ)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
    #[command(flatten)]
    pub(crate) resources: ResourceArguments,
}

#[derive(Args)]
#[command(next_help_heading = "Resources")]
pub(crate) struct ResourceArguments {
    /// The memory budget, such as 256MB; the peak stays within it and 64 MB more [default: half the machine's]
    #[arg(long, global = true, value_name = "SIZE", allow_hyphen_values = true, value_parser = values::size)]
    pub(crate) memory: Option<u64>,
    /// Threads to work on [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = value_parser!(u16).range(1..=1024), allow_negative_numbers = true)]
    pub(crate) threads: Option<u16>,
    /// Folder for temporary files [default: the system's]
    #[arg(long, global = true, value_name = "DIR")]
    pub(crate) temp_dir: Option<PathBuf>,
    /// The size of a database's buffer pool, in pages of 4 KB [default: a sixteenth of the budget, up to 64 MB]
    #[arg(long, global = true, value_name = "N", value_parser = value_parser!(u32).range(1..), allow_negative_numbers = true)]
    pub(crate) buffer_pages: Option<u32>,
    /// Asks this machine's metadata service for a bucket's credentials, if the environment has none
    #[arg(long, global = true)]
    pub(crate) instance_credentials: bool,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Gives a row for each pair where LEFT PREDICATE RIGHT holds
    #[command(after_help = help::JOIN)]
    Join(Box<JoinArguments>),
    /// Gives the rows in a window or in each of many; with none, converts or exports
    #[command(after_help = help::QUERY)]
    Query(Box<QueryArguments>),
    /// Describes a source, or lists the layers of a database
    #[command(after_help = help::INFO)]
    Info(InfoArguments),
    /// Stores a source as a layer, and creates the database if need be
    #[command(after_help = help::LOAD)]
    Load(LoadArguments),
    /// Appends rows to a layer, in its CRS and in one transaction
    #[command(after_help = help::INSERT)]
    Insert(InsertArguments),
    /// Deletes the rows of a layer that meet all conditions
    #[command(after_help = help::DELETE)]
    Delete(DeleteArguments),
    /// Builds or drops an index of a layer
    #[command(after_help = help::INDEX)]
    Index(IndexArguments),
    /// Removes a layer
    Drop {
        #[arg(value_name = "DB.sj:LAYER")]
        layer: PathBuf,
    },
    /// Repacks the rows and indexes of a database, and gives free space back
    Compact {
        #[arg(value_name = "DB.sj")]
        database: PathBuf,
    },
    /// Verifies every checksum of a database, and every index against its rows
    Check {
        #[arg(value_name = "DB.sj")]
        database: PathBuf,
    },
    /// Writes random boxes or points in the unit square
    #[command(after_help = help::GEN)]
    Gen(GenArguments),
    /// Prints the script with which a shell completes commands and options
    #[command(after_help = help::COMPLETIONS)]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub(crate) struct InfoArguments {
    /// A file, a URL, a layer as DB.sj:LAYER, a database, or - for standard input
    pub(crate) source: PathBuf,
    /// Prints JSON
    #[arg(long)]
    pub(crate) json: bool,
    #[command(flatten)]
    pub(crate) reading: ReadArguments,
}

#[derive(Args)]
pub(crate) struct GenArguments {
    pub(crate) distribution: Distribution,
    /// How many rows to write
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub(crate) rows: u32,
    /// The mean side of a box; 0 gives points
    #[arg(long, value_name = "S", default_value = "0.001", allow_negative_numbers = true, value_parser = values::share)]
    pub(crate) size: f64,
    /// The mean width over the mean height
    #[arg(long, value_name = "A", default_value = "1", allow_negative_numbers = true, value_parser = values::above_zero)]
    pub(crate) aspect: f64,
    /// The same seed gives the same rows
    #[arg(long, value_name = "K", default_value = "0", allow_negative_numbers = true)]
    pub(crate) seed: u64,
    #[arg(short, long, value_name = "OUT", help = help::OUTPUT)]
    pub(crate) output: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Distribution {
    /// Anywhere alike
    Uniform,
    /// Around the centre, with a deviation of an eighth
    Gauss,
    /// Crowded towards the origin: along each axis, the nth of 1,000 strips has a share of 1/n
    Zipf,
    /// Both corners anywhere alike, whatever the size
    Corners,
}
