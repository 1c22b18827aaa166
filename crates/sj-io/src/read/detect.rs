//! Finds the geometry of a table: where the user says, where the format says, or by its columns.

mod chosen;
mod names;
mod values;

use arrow_schema::{DataType, Field};
use chosen::NamedColumns;
pub(crate) use chosen::unknown_column;
use names::Rank;
pub(super) use names::closest;
use values::Reason;
pub(super) use values::looks_like_geometry;

use super::encoding::pair::holds_pairs;
use super::text::excerpt;
use super::{Encoding, Layout};
use crate::error::Fault;
use crate::{Crs, ReadOptions};
use sj_core::{Message, Setting, message};
use sj_rows::field::{crs_of, is_binary, is_geometry, is_text};

/// Which columns hold the geometry and how, and the CRS that this implies.
type GeometrySpec = (Encoding, Option<Crs>);

/// A message lists no more columns than this.
const SHOWN: usize = 30;

fn holds_shapes(kind: &DataType) -> bool {
    is_binary(kind) || is_text(kind)
}

fn holds_numbers(kind: &DataType) -> bool {
    kind.is_numeric() || is_text(kind)
}

/// In order: what `options` name, the column that the format names or marks, and the best of the
/// [`Candidates`].
pub(crate) fn find_geometry(layout: &Layout, options: &ReadOptions) -> Result<GeometrySpec, Fault> {
    let fields = &layout.fields;
    let column = |column: usize| Ok((Encoding::Column(column), crs_of(&fields[column])));
    if let Some(made) = layout.primary.filter(|_| layout.has_made_geometry) {
        return column(made);
    }
    let header: Vec<_> = fields.iter().map(|field| field.name().as_str()).collect();
    if let Some(choice) = NamedColumns::of(options, &header)? {
        return choice.find(layout, &header);
    }
    let marked = |field: &Field| is_geometry(field) && field.name() == "geometry";
    let declared = (layout.primary)
        .or_else(|| fields.iter().position(|field| marked(field)))
        .or_else(|| fields.iter().position(|field| is_geometry(field)));
    declared.map_or_else(|| Candidates::of(layout).best(), column)
}

/// The columns that could be the geometry of a table that declares none.
struct Candidates<'a> {
    layout: &'a Layout,
    /// Those named like a geometry, in two ranks.
    named: [Vec<usize>; 2],
    /// All other columns of text or bytes.
    unnamed: Vec<usize>,
    coordinates: Vec<(Rank, [usize; 2])>,
}

impl<'a> Candidates<'a> {
    fn of(layout: &'a Layout) -> Self {
        let of_type = |fits: fn(&DataType) -> bool| -> Vec<_> {
            let all = layout.fields.iter().enumerate().filter(|(_, field)| fits(field.data_type()));
            all.map(|(column, field)| (column, field.name().as_str())).collect()
        };
        let shapes = of_type(holds_shapes);
        let named = names::geometries(&shapes);
        let is_unnamed = |column: &usize| !named.iter().any(|rank| rank.contains(column));
        let unnamed = shapes.iter().map(|&(column, _)| column).filter(is_unnamed).collect();
        Self { layout, unnamed, named, coordinates: names::coordinates(&of_type(holds_numbers)) }
    }

    /// The first that holds a geometry of: a column named like one, longitude and latitude, any
    /// column of geometries, x and y, and other names for coordinates. A tie is refused.
    fn best(&self) -> Result<GeometrySpec, Fault> {
        // A binary column that is the only candidate by name is taken without reading its values,
        // since a page of Parquet may be huge.
        if let ([only], []) = (&self.named.concat()[..], &self.coordinates[..])
            && is_binary(self.layout.fields[*only].data_type())
        {
            return Ok((Encoding::Column(*only), None));
        }
        for named in &self.named {
            if let Some(found) = self.column(named, Reason::Named)? {
                return Ok(found);
            }
        }
        let degrees = self.coordinates.partition_point(|(rank, _)| *rank == Rank::Degrees);
        let (degrees, others) = self.coordinates.split_at(degrees);
        if let Some(found) = self.point(degrees)? {
            return Ok(found);
        } else if let Some(found) = self.column(&self.unnamed, Reason::Rival)? {
            return Ok(found);
        }
        for rank in others.chunk_by(|a, b| a.0 == b.0) {
            if let Some(found) = self.point(rank)? {
                return Ok(found);
            }
        }
        if let Some(found) = self.column(&self.unnamed, Reason::LastResort)? {
            return Ok(found);
        }
        // No row has a geometry, so the names decide, and reading tells what is wrong with the values.
        match (self.named.iter().flatten().next(), self.coordinates.first()) {
            (Some(&column), _) => Ok((Encoding::Column(column), None)),
            (None, Some(&(rank, axes))) => Ok(point(axes, rank.is_degrees())),
            (None, None) => Err(self.no_geometry()?),
        }
    }

    fn name(&self, column: usize) -> String {
        excerpt(self.layout.fields[column].name())
    }

    /// The one among `columns` that holds geometries, if any does.
    fn column(&self, columns: &[usize], reason: Reason) -> Result<Option<GeometrySpec>, Fault> {
        match &values::with_geometries(self.layout, columns, reason)?[..] {
            [] => Ok(None),
            [(column, crs)] => Ok(Some((Encoding::Column(*column), crs.clone()))),
            several => {
                let names = list(several.iter().map(|(column, _)| self.name(*column)), ", ");
                Err(Fault::new(message!(
                    "{names} all hold geometries; choose one with ",
                    Setting::Geometry.to("COLUMN")
                )))
            }
        }
    }

    /// The one among these pairs of columns that holds coordinates, if any does.
    fn point(&self, pairs: &[(Rank, [usize; 2])]) -> Result<Option<GeometrySpec>, Fault> {
        let mut filled = Vec::new();
        for &(rank, axes) in pairs.iter().take(SHOWN) {
            filled.extend(values::has_coordinates(self.layout, axes)?.then_some((rank, axes)));
        }
        let both =
            |&(_, [x, y]): &(Rank, [usize; 2])| format!("{} and {}", self.name(x), self.name(y));
        match filled[..] {
            [] => Ok(None),
            [(rank, axes)] => Ok(Some(point(axes, rank.is_degrees()))),
            _ => {
                let pairs = list(filled.iter().map(both), ", or ");
                Err(Fault::new(message!(
                    "the coordinates may be {pairs}; choose with ",
                    Setting::Xy.to("X,Y")
                )))
            }
        }
    }

    fn no_geometry(&self) -> Result<Fault, Fault> {
        let Layout { fields, format, .. } = self.layout;
        let all = list((0..fields.len()).map(|column| self.name(column)), ", ");
        let could_be = |&column: &usize| holds_pairs(fields[column].data_type());
        let could_be: Vec<_> = (0..fields.len()).filter(could_be).collect();
        let way_out = match values::first_with_pairs(self.layout, &could_be)? {
            Some(column) => {
                let name = fields[column].name();
                message!(
                    "{name} holds pairs of coordinates, so give ",
                    Setting::Yx.to(name),
                    " if the latitude comes first, or ",
                    Setting::Xy.to(name),
                    " if the longitude does"
                )
            }
            None => message!(
                "name a WKT or WKB column with ",
                Setting::Geometry.to("COLUMN"),
                ", or two columns with ",
                Setting::Xy.to("X,Y")
            )
            .then(match *format {
                "CSV" => message!(
                    "; if those are not the columns, give ",
                    Setting::SkipLines.to("N"),
                    " or ",
                    Setting::Delimiter
                ),
                "Workbook" => {
                    message!("; if those are not the columns, give ", Setting::SkipLines.to("N"))
                }
                _ => Message::default(),
            }),
        };
        Ok(Fault::new(message!("no geometry column among {all}; ", way_out)))
    }
}

/// The columns that the geometry would come from if these were a header, going by the names alone.
pub(super) fn named_in(header: &[&str], options: &ReadOptions) -> Option<Vec<usize>> {
    let at = |name: &String| names::position(header, name);
    let columns: Vec<_> = header.iter().copied().enumerate().collect();
    let choice =
        NamedColumns::of(options, header).ok().flatten().filter(|choice| choice.names.len() <= 2);
    (choice.and_then(|choice| choice.names.iter().map(at).collect()))
        .or_else(|| names::geometries(&columns).concat().first().map(|&column| vec![column]))
        .or_else(|| names::coordinates(&columns).first().map(|(_, axes)| axes.to_vec()))
}

fn point([x, y]: [usize; 2], degrees: bool) -> GeometrySpec {
    (Encoding::Coordinates { x, y, degrees }, degrees.then(Crs::lon_lat))
}

fn list(items: impl ExactSizeIterator<Item = String>, separator: &str) -> String {
    let more = (items.len() > SHOWN).then(|| format!("{} more", items.len() - SHOWN));
    items.take(SHOWN).chain(more).collect::<Vec<_>>().join(separator)
}
