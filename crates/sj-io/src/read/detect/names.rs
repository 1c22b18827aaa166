//! What the names of columns say about the geometry.

const GEOMETRY: [&str; 10] = [
    "geometry",
    "geom",
    "wkt",
    "wkb",
    "the_geom",
    "wkb_geometry",
    "wkt_geom",
    "geometry_wkt",
    "geometry_wkb",
    "geom_wkt",
];
const LONGITUDE: &str = "longitude lon lng long longitud longitudine längengrad laengengrad";
const LATITUDE: &str = "latitude lat latitud latitudine breitengrad";
const EASTING: &str = "x easting eastings east rechtswert ostwert";
const NORTHING: &str = "y northing northings north hochwert nordwert";
/// One of these must stand beside an `x`, or `size_x` and `value_x` would be coordinates.
const PLACES: &str = "point coord pos loc centroid center centre geo gps map proj utm wgs epsg";

/// How surely names mean a point's coordinates; the surest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    Degrees,
    Xy,
    /// Such as `stop_lon` and `stop_lat`.
    QualifiedDegrees,
    /// Such as `Easting` and `Northing`, or `POINT_X` and `POINT_Y`.
    QualifiedXy,
}

impl Rank {
    pub(super) fn is_degrees(self) -> bool {
        matches!(self, Self::Degrees | Self::QualifiedDegrees)
    }
}

/// A name's letters and digits in lower case, without a unit in brackets, and without the `_2` of
/// a name that a header repeats.
fn normalised(name: &str) -> String {
    let name = name.trim().to_lowercase();
    let name = name.strip_suffix("_2").unwrap_or(&name);
    let stem = match name.split_once(['(', '[']) {
        // Degrees west or south have the other sign, so such a name must find no partner.
        Some((stem, unit)) if !stem.is_empty() => {
            let mut words = unit.split(|letter: char| !letter.is_alphabetic());
            if words.any(|word| ["w", "s", "west", "south"].contains(&word)) { name } else { stem }
        }
        _ => name,
    };
    stem.chars().filter(|letter| letter.is_alphanumeric()).collect()
}

/// The columns that are named like a geometry, in two ranks: those called `geometry`, and those
/// with a synonym such as `geom` or `wkt`.
pub(super) fn geometries(columns: &[(usize, &str)]) -> [Vec<usize>; 2] {
    [&GEOMETRY[..1], &GEOMETRY[1..]].map(|words| {
        let is = |name: &str| words.iter().any(|word| name.trim().eq_ignore_ascii_case(word));
        columns.iter().filter(|(_, name)| is(name)).map(|column| column.0).collect()
    })
}

/// All x and y columns, the best rank first. Their names are the same but for the word for the axis.
pub(super) fn coordinates(columns: &[(usize, &str)]) -> Vec<(Rank, [usize; 2])> {
    let names: Vec<_> = columns.iter().map(|&(column, name)| (column, normalised(name))).collect();
    let with = |words: &'static str| {
        let mut found = Vec::new();
        for (column, name) in &names {
            for word in words.split(' ') {
                let places = name.match_indices(word).take(4);
                found.extend(
                    places.map(|(at, _)| (*column, word, [&name[..at], &name[at + word.len()..]])),
                );
            }
        }
        // Sorted by the rest of the name, so that a binary search finds the partners of an x.
        found.sort_by_key(|found| found.2);
        found
    };
    let mut pairs = Vec::new();
    for (x_words, y_words) in [(LONGITUDE, LATITUDE), (EASTING, NORTHING)] {
        let ys = with(y_words);
        for (x, word, rest) in with(x_words) {
            let is_place = |part: &&str| PLACES.split(' ').any(|place| part.contains(place));
            let rank = match (x_words == LONGITUDE, rest == ["", ""]) {
                (true, true) => Rank::Degrees,
                (true, false) => Rank::QualifiedDegrees,
                (false, true) if word == "x" => Rank::Xy,
                (false, true) => Rank::QualifiedXy,
                _ if word.len() > "east".len() || rest.iter().any(is_place) => Rank::QualifiedXy,
                _ => continue,
            };
            let partners = ys[ys.partition_point(|y| y.2 < rest)..].iter();
            let partners = partners.take_while(|y| y.2 == rest).take(4);
            let fits = |y: &&(usize, &str, _)| y.0 != x && (word == "x") == (y.1 == "y");
            pairs.extend(partners.filter(fits).map(|y| (rank, [x, y.0])));
        }
    }
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}

/// The column called `wanted`: exactly, or else in any letter case.
pub(super) fn position(names: &[&str], wanted: &str) -> Option<usize> {
    let folded = wanted.trim().to_lowercase();
    (names.iter().position(|&name| name == wanted))
        .or_else(|| names.iter().position(|name| name.trim().to_lowercase() == folded))
}

/// The name that `wanted` is most likely a misspelling of.
pub(in crate::read) fn closest<'a>(names: &[&'a str], wanted: &str) -> Option<&'a str> {
    let likeness = |name: &str| strsim::jaro_winkler(&name.to_lowercase(), &wanted.to_lowercase());
    let best = names.iter().copied().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    best.filter(|name| likeness(name) > 0.75)
}
