//! The options that say how a file is read, with a prefix where a command reads several.

use std::marker::PhantomData;
use std::ops::Deref;
use std::path::Path;

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches, value_parser};
use sj_exec::{Error, ReadOptions, Resources, Source};
use sj_io::{BadGeometry, ColumnType, Crs, PointColumns};

use super::values::named;

/// Which of a command's sources the options are for.
pub(crate) trait Role {
    const PREFIX: &str;
    const ROLE: sj_core::Role;
    const HEADING: &str;
    const HAS_GEOMETRY: bool;
}

macro_rules! roles {
    ($($role:ident: $prefix:literal, $which:ident, $heading:literal, $has_geometry:literal;)*) => {$(
        #[derive(Default)]
        pub(crate) struct $role;

        impl Role for $role {
            const PREFIX: &str = $prefix;
            const ROLE: sj_core::Role = sj_core::Role::$which;
            const HEADING: &str = $heading;
            const HAS_GEOMETRY: bool = $has_geometry;
        }
    )*};
}

roles! {
    Only: "", Only, "Reading the source", true;
    Left: "left-", Left, "Reading LEFT", true;
    Right: "right-", Right, "Reading RIGHT", true;
    Windows: "windows-", Windows, "Reading the windows", true;
    Values: "", Only, "Reading each @SOURCE", false;
}

/// To be flattened into a command's arguments.
#[derive(Default)]
pub(crate) struct ReadArguments<R = Only>(Dialect, PhantomData<R>);

#[derive(Clone, Default)]
pub(crate) struct Dialect {
    pub(crate) options: ReadOptions,
    crs: Option<Crs>,
    /// Its own choice, which one for all of a join's sources does not override.
    bad_geometry: Option<BadGeometry>,
    /// Whether the call has any of the options.
    pub(crate) is_given: bool,
}

impl<R> Deref for ReadArguments<R> {
    type Target = Dialect;

    fn deref(&self) -> &Dialect {
        &self.0
    }
}

impl Dialect {
    pub(crate) fn bad_geometry(&self) -> BadGeometry {
        self.options.bad_geometry
    }

    /// The same, with `for_all` where it has no choice of its own.
    pub(crate) fn or_bad_geometry(&self, for_all: BadGeometry) -> Self {
        let mut dialect = self.clone();
        dialect.options.bad_geometry = self.bad_geometry.unwrap_or(for_all);
        dialect
    }

    pub(crate) fn open(&self, name: &Path, resources: &Resources) -> Result<Source, Error> {
        Ok(open(&[(name, self)], resources)?.remove(0))
    }
}

/// Opens the sources of these names, each in its way.
pub(crate) fn open(
    names: &[(&Path, &Dialect)],
    resources: &Resources,
) -> Result<Vec<Source>, Error> {
    let wanted: Vec<_> = names.iter().map(|&(name, dialect)| (name, &dialect.options)).collect();
    let sources = Source::open_each(&wanted, resources)?.into_iter().zip(names);
    let with_crs = |(source, (_, dialect)): (Source, &(_, &Dialect))| match &dialect.crs {
        Some(crs) => source.with_crs(crs.clone()),
        None => source,
    };
    Ok(sources.map(with_crs).collect())
}

fn point_columns(text: &str) -> Result<String, &'static str> {
    match text.trim_matches([',', ' ']) {
        "" => Err("give two column names with a comma between them, or one column that holds both"),
        _ => Ok(text.to_owned()),
    }
}

fn flag<R: Role>(name: &str) -> String {
    format!("{}{name}", R::PREFIX)
}

fn arguments<R: Role>() -> Vec<Arg> {
    let option = |name, value: &'static str, help: &'static str| {
        Arg::new(flag::<R>(name))
            .long(flag::<R>(name))
            .value_name(value)
            .help(help)
            .help_heading(R::HEADING)
    };
    let of_geometry = [
        option(
            "crs",
            "CRS",
            "Declares its CRS, such as EPSG:27700. It does not reproject; see --to-crs",
        )
        .value_parser(value_parser!(Crs)),
        option("geometry", "COLUMN", "The column that holds the geometry, as WKT, WKB or GeoJSON"),
        option(
            "xy",
            "X,Y",
            "The columns that hold a point's longitude and latitude, or easting and northing; or one column that holds both, in that order",
        )
        .value_parser(point_columns)
        .conflicts_with(flag::<R>("geometry")),
        option("yx", "Y,X", "Likewise, with the latitude or northing first, as in (52.1, 5.1)")
            .value_parser(point_columns)
            .conflicts_with_all([flag::<R>("geometry"), flag::<R>("xy")]),
        option(
            "bad-geometry",
            "WHAT",
            "What becomes of a geometry that cannot be read or placed: an error, which is the default, or a null that matches nothing and is counted",
        )
        .ignore_case(true)
        .value_parser(named(BadGeometry::NAMED.iter().copied())),
    ];
    let of_table = [
        option(
            "types",
            "COLUMN=TYPE",
            "The types of these columns: text, integer, float, boolean, date[:FORMAT] or timestamp[:FORMAT]",
        )
        .action(ArgAction::Append)
        .value_parser(ColumnType::parse_list),
        option("delimiter", "CHAR", "What separates a CSV's fields: one character, or tab"),
        option("encoding", "NAME", "The encoding of its text, such as windows-1250 or shift_jis"),
        option("skip-lines", "N", "How many lines of a text file come before its header")
            .value_parser(value_parser!(usize))
            .allow_negative_numbers(true),
    ];
    of_geometry.into_iter().filter(|_| R::HAS_GEOMETRY).chain(of_table).collect()
}

/// `None` too if the role has no such option.
fn value<R: Role, T: Clone + Send + Sync + 'static>(matches: &ArgMatches, name: &str) -> Option<T> {
    matches.try_get_one(&flag::<R>(name)).ok()?.cloned()
}

impl<R: Role> Args for ReadArguments<R> {
    fn augment_args(command: Command) -> Command {
        command.args(arguments::<R>())
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<R: Role> FromArgMatches for ReadArguments<R> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let (mut options, text) =
            (ReadOptions::default(), |name| value::<R, String>(matches, name));
        (options.geometry, options.delimiter, options.encoding) =
            (text("geometry"), text("delimiter"), text("encoding"));
        options.point = text("xy").map(PointColumns::Xy).or(text("yx").map(PointColumns::Yx));
        let types = matches.get_many::<Vec<(String, ColumnType)>>(&flag::<R>("types"));
        options.types = types.into_iter().flatten().flatten().cloned().collect();
        let bad_geometry = value::<R, _>(matches, "bad-geometry");
        options.bad_geometry = bad_geometry.unwrap_or_default();
        options.skip_lines = value::<R, _>(matches, "skip-lines");
        options.role = R::ROLE;
        let crs = value::<R, _>(matches, "crs");
        let is_given =
            arguments::<R>().iter().any(|argument| matches.contains_id(argument.get_id().as_str()));
        Ok(Self(Dialect { options, crs, bad_geometry, is_given }, PhantomData))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|all| *self = all)
    }
}
