//! Finds the geometry of a table: where the user says, where the format says, or by its columns.

mod names;

use arrow_schema::{DataType, Field, Fields};
use names::Rank;

use super::encoding::parse_text;
use super::text::excerpt;
use super::{Encoding, Layout};
use crate::error::Fault;
use crate::field::{crs_of, is_binary, is_geometry, is_text};
use crate::views::as_bytes;
use crate::{Crs, ReadOptions};

type Found = (Encoding, Option<Crs>);

/// What tables put where a value is missing.
const MISSING: [&str; 7] = ["", "NA", "N/A", "#N/A", "NULL", "None", "\\N"];

pub(super) fn is_missing(text: &str) -> bool {
    text.len() <= 4 && MISSING.iter().any(|word| word.eq_ignore_ascii_case(text))
}

fn holds_shapes(kind: &DataType) -> bool {
    is_binary(kind) || is_text(kind)
}

fn holds_numbers(kind: &DataType) -> bool {
    kind.is_numeric() || is_text(kind)
}

/// In order: what `options` name, the column that the format names or marks, one named like a
/// geometry, longitude and latitude, x and y, the only column whose first value is a geometry, and
/// other names for coordinates. A tie is refused.
pub(crate) fn find_geometry(layout: &Layout, options: &ReadOptions) -> Result<Found, Fault> {
    let fields = &layout.fields;
    let column = |column: usize| Ok((Encoding::Column(column), crs_of(&fields[column])));
    match layout.primary {
        // This reader has followed the options already, and made a column of what it found.
        Some(made) if layout.format == "CSV" => return column(made),
        _ if options.geometry.is_some() || xy(options).is_some() => return chosen(fields, options),
        _ => {}
    }
    let marked = |field: &Field| is_geometry(field) && field.name() == "geometry";
    let declared = (layout.primary)
        .or_else(|| fields.iter().position(|field| marked(field)))
        .or_else(|| fields.iter().position(|field| is_geometry(field)));
    if let Some(declared) = declared {
        return column(declared);
    }
    let of_type = |fits: fn(&DataType) -> bool| -> Vec<_> {
        let all = fields.iter().enumerate().filter(|(_, field)| fits(field.data_type()));
        all.map(|(column, field)| (column, field.name().as_str())).collect()
    };
    let pairs = names::coordinates(&of_type(holds_numbers));
    let mut shapes = names::geometries(&of_type(holds_shapes));
    if shapes.is_empty() && !matches!(pairs, Some((Rank::Degrees | Rank::Xy, _))) {
        shapes = columns_of_geometries(layout)?;
    }
    let name = |column: usize| excerpt(fields[column].name());
    match (&shapes[..], pairs) {
        (&[only], _) => column(only),
        ([], Some((rank, pairs))) if pairs.len() == 1 => Ok(point(pairs[0], rank.is_degrees())),
        ([], Some((_, pairs))) => Err(Fault::new(format!(
            "the coordinates may be {}; choose with --xy X,Y",
            list(pairs.iter().map(|&[x, y]| format!("{} and {}", name(x), name(y))), ", or ")
        ))),
        ([], None) => Err(Fault::new(format!(
            "no geometry column among {}; name a WKT or WKB column with --geometry COLUMN, or two columns with --xy X,Y{}",
            list((0..fields.len()).map(name), ", "),
            match layout.format {
                "CSV" => "; if those are not the columns, give --skip-lines N or --delimiter",
                _ => "",
            },
        ))),
        (several, _) => Err(Fault::new(format!(
            "{} all hold geometries; choose one with --geometry COLUMN",
            list(several.iter().copied().map(name), ", ")
        ))),
    }
}

/// The columns that the geometry would come from if these were a header, going by the names alone.
pub(super) fn named_in(header: &[&str], options: &ReadOptions) -> Option<Vec<usize>> {
    let at = |name: &String| names::position(header, name);
    let columns: Vec<_> = header.iter().copied().enumerate().collect();
    (options.geometry.as_ref().and_then(|name| Some(vec![at(name)?])))
        .or_else(|| xy(options).as_ref().and_then(|(x, y)| Some(vec![at(x)?, at(y)?])))
        .or_else(|| names::geometries(&columns).first().map(|&column| vec![column]))
        .or_else(|| names::coordinates(&columns).map(|(_, pairs)| pairs[0].to_vec()))
}

fn xy(options: &ReadOptions) -> Option<(String, String)> {
    let (crate::PointColumns::Xy(list) | crate::PointColumns::Yx(list)) = match &options.point {
        Some(point) => point,
        None => return options.xy.clone(),
    };
    let mut names = crate::names::names_in(list, |_| false);
    if matches!(options.point, Some(crate::PointColumns::Yx(_))) {
        names.reverse();
    }
    Some((names.first()?.clone(), names.last()?.clone()))
}

fn point([x, y]: [usize; 2], degrees: bool) -> Found {
    (Encoding::Coordinates { x, y, degrees }, degrees.then(Crs::lon_lat))
}

fn list(items: impl ExactSizeIterator<Item = String>, separator: &str) -> String {
    const SHOWN: usize = 30;
    let more = (items.len() > SHOWN).then(|| format!("{} more", items.len() - SHOWN));
    items.take(SHOWN).chain(more).collect::<Vec<_>>().join(separator)
}

fn chosen(fields: &Fields, options: &ReadOptions) -> Result<Found, Fault> {
    let all: Vec<_> = fields.iter().map(|field| field.name().as_str()).collect();
    let find = |option: &str, wanted: &str, fits: fn(&Field) -> bool, what: &str| {
        let Some(column) = names::position(&all, wanted) else {
            let way_out = match names::closest(&all, wanted) {
                Some(close) => format!("did you mean {close:?}?"),
                None => format!("it has {}", list(all.iter().map(|name| excerpt(name)), ", ")),
            };
            return Err(Fault::new(format!("{option}: there is no column {wanted:?}; {way_out}")));
        };
        let kind = fields[column].data_type();
        let misfit = || Fault::new(format!("{option}: column {wanted:?} holds {kind}, not {what}"));
        fits(&fields[column]).then_some(column).ok_or_else(misfit)
    };
    match (&options.geometry, &xy(options)) {
        (Some(name), None) => {
            let fits = |field: &Field| is_geometry(field) || holds_shapes(field.data_type());
            let column = find("--geometry", name, fits, "WKT or WKB")?;
            Ok((Encoding::Column(column), crs_of(&fields[column])))
        }
        (None, Some((x, y))) => {
            let axis =
                |name| find("--xy", name, |field| holds_numbers(field.data_type()), "numbers");
            let [x, y] = [axis(x)?, axis(y)?];
            if x == y {
                return Err(Fault::new(format!("--xy names {:?} twice", all[x])));
            }
            let rank = names::coordinates(&[(x, all[x]), (y, all[y])]);
            Ok(point([x, y], rank.is_some_and(|(rank, _)| rank.is_degrees())))
        }
        _ => Err(Fault::new("give --geometry or --xy, not both")),
    }
}

fn columns_of_geometries(layout: &Layout) -> Result<Vec<usize>, Fault> {
    let could_be = |&column: &usize| holds_shapes(layout.fields[column].data_type());
    let columns: Vec<_> = (0..layout.fields.len()).filter(could_be).collect();
    if columns.is_empty() || layout.part_rows.is_empty() {
        return Ok(Vec::new());
    }
    let arrays = layout.table.read(0, &columns, 1 << 20)?.next().transpose()?.unwrap_or_default();
    let mut found = Vec::new();
    for (column, array) in columns.into_iter().zip(arrays) {
        let bytes = as_bytes(&array)?;
        let is_present = |value: &&[u8]| !str::from_utf8(value.trim_ascii()).is_ok_and(is_missing);
        let Some(first) = bytes.iter().flatten().find(is_present) else { continue };
        let mut parsed = Vec::new();
        let wkb = match is_text(array.data_type()) {
            true => parse_text(String::from_utf8_lossy(first).trim(), &mut parsed)
                .map_or(&[][..], |()| &parsed),
            false => first,
        };
        if sj_geom::wkb::inspect(wkb).is_ok() {
            found.push(column);
        }
    }
    Ok(found)
}
