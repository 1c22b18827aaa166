//! The columns that a join of two sources can give.

use crate::error::{Error, Result};
use crate::planner::choices::{ColumnChoices, Computed, GEOMETRY, Origin};
use crate::planner::projection::Projection;
use crate::request::{How, Request};
use crate::source::Source;
use crate::summary::{Summarised, Summary};

/// The sources may get further attributes.
pub(super) fn project(request: &Request, sources: &mut [Source; 2]) -> Result<Projection> {
    let Some(list) = &request.summary else {
        return Projection::new(of_pairs(request, sources)?, request, sources, None);
    };
    let summary = Summary::new(list, &mut sources[1], &request.pair_columns())?;
    let choices = of_summary(request, sources, &summary)?;
    Projection::new(choices, request, sources, Some((summary, 1)))
}

fn of_pairs(request: &Request, [left, right]: &[Source; 2]) -> Result<ColumnChoices> {
    let both = [(left, "_left"), (right, "_right")];
    let shown = if request.how.gives_pairs() { &both[..] } else { &both[..1] };
    let mut choices = ColumnChoices::of_attributes(shown, &[]);
    for (name, column) in request.pair_columns() {
        if name.is_empty() || name == GEOMETRY || choices.find(name).is_some() {
            return Err(Error::options(format!(
                "the distance column cannot be called {name:?}; choose a name that no other column has"
            )));
        }
        choices.add(name, Origin::Computed(Computed::Pair(column)));
    }
    let geometry = match request.how {
        How::Right => Origin::Geometry(1),
        How::Full => Origin::EitherGeometry,
        _ => Origin::Geometry(0),
    };
    choices.add(GEOMETRY, geometry);
    choices.add_suffixed(shown);
    Ok(choices)
}

/// The left columns and the aggregates, which keep their names whatever the left source has.
fn of_summary(
    request: &Request,
    [left, right]: &[Source; 2],
    summary: &Summary,
) -> Result<ColumnChoices> {
    for (name, column) in request.pair_columns() {
        if !summary.read.contains(&Summarised::Pair(column))
            || right.attributes().find(name).is_some()
        {
            return Err(Error::options(format!(
                "a summary has no pairs to give a distance; name the distance column in its list, as in min:{name}, and call it as no right column is called"
            )));
        }
    }
    let mut choices = ColumnChoices::of_attributes(&[(left, "_left")], &summary.fields);
    choices.add_aggregates(summary);
    choices.add(GEOMETRY, Origin::Geometry(0));
    // The names that the left columns would have in the join's pairs work too.
    for (at, field) in left.own_attributes().iter().enumerate() {
        if right.attributes().find(field.name()).is_some() {
            choices.add_optional(format!("{}_left", field.name()), Origin::Attribute(0, at));
        }
    }
    choices.add_suffixed(&[(left, "_left")]);
    Ok(choices)
}
