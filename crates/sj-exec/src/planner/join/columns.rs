//! The columns that a join of two sources can give.

use super::when::PairCondition;
use crate::error::{Error, Result};
use crate::planner::choices::{ColumnChoices, Computed, GEOMETRY, Origin};
use crate::planner::projection::Projection;
use crate::request::{Aggregate, How, Request};
use crate::scan::Columns;
use crate::source::Source;
use crate::summary::Summary;
use std::collections::HashSet;

/// The sources may get further attributes. Those that are `read` so far decide which pairs there
/// are, and so do the columns of the pair that `when` uses.
pub(super) fn project(
    request: &Request,
    sources: &mut [Source; 2],
    read: Vec<Columns>,
    when: &PairCondition,
) -> Result<Projection> {
    let Some(list) = &request.summary else {
        let unused = request.pair_columns().into_iter().find(|&(_, column)| !when.uses(column));
        if let Some((_, column)) = unused.filter(|_| !request.gives_pairs()) {
            return Err(Error::Options(request.lacks_pairs_for(column)));
        }
        return Projection::new(
            of_pairs(request, request.gives_pairs(), sources)?,
            request,
            sources,
            None,
            read,
        );
    };
    let summary = Summary::new(list, &request.by, &mut sources[1], &request.pair_columns())?;
    let choices = of_summary(request, sources, &summary, when)?;
    Projection::new(choices, request, sources, Some((summary, 1)), read)
}

/// The columns of a pair, whatever the join makes of its pairs. Every attribute can have its suffix.
pub(super) fn of_any_pair(request: &Request, sources: &[Source; 2]) -> Result<ColumnChoices> {
    let mut choices = of_pairs(request, true, sources)?;
    let taken: HashSet<_> = choices.columns.iter().map(|(name, _)| name.clone()).collect();
    for (number, suffix) in ["_left", "_right"].into_iter().enumerate() {
        let suffixed = sources[number]
            .named_attributes()
            .map(|(name, at)| (format!("{name}{suffix}"), Origin::Attribute(number, at)));
        choices.columns.extend(suffixed.filter(|(name, _)| !taken.contains(name)));
    }
    Ok(choices)
}

fn of_pairs(
    request: &Request,
    gives_pairs: bool,
    [left, right]: &[Source; 2],
) -> Result<ColumnChoices> {
    let both = [(left, "_left"), (right, "_right")];
    let shown = if gives_pairs { &both[..] } else { &both[..1] };
    let mut choices = ColumnChoices::of_attributes(shown, &[]);
    for (name, column) in request.pair_columns().into_iter().filter(|_| gives_pairs) {
        if name.is_empty() || name == GEOMETRY || choices.find(name).is_some() {
            return Err(Error::options(format!(
                "the {} column cannot be called {name:?}; choose a name that no other column has",
                column.noun()
            )));
        }
        choices.add(name, Origin::Computed(Computed::Pair(column)));
    }
    let geometry = match request.how {
        _ if request.cut.is_some() => Origin::Computed(Computed::Cut),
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
    when: &PairCondition,
) -> Result<ColumnChoices> {
    for (name, column) in request.pair_columns() {
        let is_named = |item: &Aggregate| item.parts().1 == Some(name);
        let (is_used, noun) =
            (request.summary.iter().flatten().any(is_named) || when.uses(column), column.noun());
        if !is_used || right.attributes().find(name).is_some() {
            return Err(Error::options(format!(
                "a summary has no pairs to give their {noun}; name the {noun} column in its list, as in min:{name}, and call it as no right column is called"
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
