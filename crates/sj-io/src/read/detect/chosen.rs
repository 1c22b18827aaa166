//! The geometry's columns, where the user names them.

use arrow_schema::Field;

use super::values::{self, Reason};
use super::{GeometrySpec, holds_numbers, holds_shapes, list, names, point};
use crate::error::Fault;
use crate::read::encoding::pair::{Pair, holds_pairs};
use crate::read::text::excerpt;
use crate::read::{Encoding, Layout};
use crate::{Crs, PointColumns, ReadOptions};
use sj_core::{Setting, message};
use sj_rows::field::{crs_of, is_geometry, is_text};
use sj_rows::names::{name_of, names_in};

/// The columns that an option names as the geometry.
pub(super) struct NamedColumns {
    option: Setting,
    /// The x comes before the y.
    pub(super) names: Vec<String>,
}

impl NamedColumns {
    /// `header` tells a name with a comma in it from two names.
    pub(super) fn of(options: &ReadOptions, header: &[&str]) -> Result<Option<Self>, Fault> {
        let is_name = |name: &str| names::position(header, name).is_some();
        let (option, names) = match (&options.geometry, &options.xy, &options.point) {
            (None, None, None) => return Ok(None),
            (Some(name), None, None) => (Setting::Geometry, vec![name_of(name, is_name)]),
            (None, Some((x, y)), None) => (Setting::Xy, vec![x.clone(), y.clone()]),
            (None, None, Some(PointColumns::Xy(list))) => (Setting::Xy, names_in(list, is_name)),
            (None, None, Some(PointColumns::Yx(list))) => {
                (Setting::Yx, names_in(list, is_name).into_iter().rev().collect())
            }
            _ => {
                return Err(Fault::new(message!(
                    "give ",
                    Setting::Geometry,
                    " or the columns of a point, not both"
                )));
            }
        };
        Ok(Some(Self { option, names }))
    }

    pub(super) fn find(&self, layout: &Layout, header: &[&str]) -> Result<GeometrySpec, Fault> {
        let option = self.option;
        let find = |wanted: &str, fits: fn(&Field) -> bool, what: &str| {
            let column = names::position(header, wanted)
                .ok_or_else(|| unknown_column(option, header, wanted))?;
            let kind = layout.fields[column].data_type();
            let misfit =
                || Fault::new(message!(option, ": column {wanted:?} holds {kind}, not {what}"));
            fits(&layout.fields[column]).then_some(column).ok_or_else(misfit)
        };
        match &self.names[..] {
            [name] if option == Setting::Geometry => {
                let fits = |field: &Field| is_geometry(field) || holds_shapes(field.data_type());
                let column = find(name, fits, "WKT or WKB")?;
                let crs = match is_text(layout.fields[column].data_type()) {
                    true => values::with_geometries(layout, &[column], Reason::Named)?
                        .pop()
                        .and_then(|(_, crs)| crs),
                    false => crs_of(&layout.fields[column]),
                };
                Ok((Encoding::Column(column), crs))
            }
            [name] => {
                let what = "pairs of coordinates; give two column names with a comma between them";
                let column = find(name, |field| holds_pairs(field.data_type()), what)?;
                let is_yx = option == Setting::Yx;
                let degrees = values::are_degrees(layout, column, is_yx)?;
                Ok((Encoding::Pair(Pair { column, is_yx, degrees }), degrees.then(Crs::lon_lat)))
            }
            [x, y] => {
                let axis = |name| find(name, |field| holds_numbers(field.data_type()), "numbers");
                let [x, y] = [axis(x)?, axis(y)?];
                if x == y {
                    return Err(Fault::new(message!(
                        option,
                        format!(" names {:?} twice", header[x])
                    )));
                }
                let ranks = names::coordinates(&[(x, header[x]), (y, header[y])]);
                Ok(point([x, y], ranks.first().is_some_and(|(rank, _)| rank.is_degrees())))
            }
            more => Err(Fault::new(message!(
                option,
                " takes one column or two, and has ",
                more.len().to_string(),
                "; put a name with a comma in double quotes"
            ))),
        }
    }
}

/// The error for an option that names a column which is not in `header`.
pub(crate) fn unknown_column(option: Setting, header: &[&str], wanted: &str) -> Fault {
    let way_out = match names::closest(header, wanted) {
        Some(close) => format!("did you mean {close:?}?"),
        None => format!("it has {}", list(header.iter().map(|name| excerpt(name)), ", ")),
    };
    Fault::new(message!(option, ": there is no column {wanted:?}; {way_out}"))
}
