//! Likely reasons for a result with no match in it.

use sj_core::{Envelope, Message, Role, Setting, message};
use sj_crs::{Crs, Edges};
use sj_geom::Predicate;

use super::context::RunContext;
use crate::error::Result;
use crate::planner::Resolved;
use crate::report::Report;
use crate::resources::Resources;
use crate::scan::other_turns;
use crate::source::Source;

fn swapped(bounds: &Envelope) -> Envelope {
    Envelope::new(bounds.min_y, bounds.min_x, bounds.max_y, bounds.max_x)
}

/// The predicate that holds with the sides exchanged, where that is another.
pub(crate) fn converse(predicate: Predicate) -> Option<Predicate> {
    match predicate {
        Predicate::Contains | Predicate::ContainsProperly => Some(Predicate::Within),
        Predicate::Within => Some(Predicate::Contains),
        Predicate::Covers => Some(Predicate::CoveredBy),
        Predicate::CoveredBy => Some(Predicate::Covers),
        _ => None,
    }
}

/// For a join in which `predicate` held for no pair, and its converse for some.
pub(crate) fn try_converse(predicate: Predicate) -> Option<Message> {
    let (asked, other) = (predicate.name(), converse(predicate)?.name());
    Some(message!(
        "Nothing matched: the predicate reads as LEFT {asked} RIGHT. Some pairs would match with the predicate {other}."
    ))
}

/// For a source that has no row in `window`, if that lies beside all of them.
pub(crate) fn window_misses(
    source: &Source,
    window: &Envelope,
    resources: &Resources,
) -> Result<Option<Message>> {
    // The box around its vertices says little of where curved edges run.
    if source.crs().is_some_and(|crs| crs.edges() != Edges::Planar) {
        return Ok(None);
    }
    let extent = source.extent(resources)?;
    let (name, in_crs) =
        (source.name(), source.crs().map(|crs| format!(" in {crs}")).unwrap_or_default());
    let is_reprojected = source.views.windowed.is_some();
    let turns = other_turns(window, &extent, &source.views.window_longitudes)?;
    if extent.is_empty() || (!is_reprojected && (extent.intersects(window) || !turns.is_empty())) {
        return Ok(None);
    }
    let advice = match swapped(window).intersects(&extent) && !is_reprojected {
        true => {
            "They would overlap with x and y swapped: give the lowest x and y, and then the highest."
        }
        false => "A window is in the CRS of the first source.",
    };
    Ok(Some(message!("The window misses {name}, which has {extent}{in_crs}. {advice}")))
}

/// For a join in which nothing matched.
pub(crate) fn why_nothing_matched(
    report: &Report,
    context: &RunContext,
) -> Result<Option<Message>> {
    let (Resolved { sources, frame, request, .. }, resources) = (context.plan, context.resources);
    for (number, (source, counts)) in sources.iter().zip(&report.sources).enumerate() {
        let (window, taking_part) =
            (request.window_of(number), counts.in_window.or(counts.passing));
        // Without a count, only a source's own coordinates show that it has no row there.
        if let Some(window) = &window
            && taking_part.map_or(source.views.windowed.is_none(), |rows| rows == 0)
            && let Some(hint) = window_misses(source, window, resources)?
        {
            return Ok(Some(hint));
        } else if counts.passing == Some(0) && counts.rows > 0 {
            let option =
                Message::from(Setting::Where).for_role(source.views.role.unwrap_or_default());
            let place = if window.is_some() { " in the window" } else { "" };
            return Ok(Some(message!(
                "Nothing matched: no row of ",
                source.name(),
                "{place} passes ",
                option,
                "."
            )));
        }
    }
    Ok(extents_are_apart(
        report,
        frame.as_ref().filter(|_| sources.iter().any(Source::is_reprojected)),
    ))
}

fn extents_are_apart(report: &Report, frame: Option<&Crs>) -> Option<Message> {
    let known = || {
        report.sources.iter().zip(1..).filter_map(|(counts, number)| Some((counts.extent?, number)))
    };
    let mut pairs = known().flat_map(|a| known().map(move |b| (a, b)));
    let ((left, a), (right, b)) = pairs.find(|((a, _), (b, _))| !a.intersects(b))?;
    let [a, b] = match report.sources.len() {
        2 => ["left: ", "right:"].map(str::to_owned),
        _ => [a, b].map(|number| format!("source {number}:")),
    };
    let advice = match swapped(&left).intersects(&right) {
        true => {
            "They would overlap with x and y swapped: check that x is the longitude in both, and that each has the right CRS.".into() }
        false => {
            let [left, right] = [Role::Left, Role::Right].map(|role| Message::from(Setting::Crs).for_role(role));
 message!("Check that each has the right CRS, which ", left, " and ", right, " can name, and that neither has its axes swapped.")
        }
    };
    let frame = frame.map(|crs| format!(" in {crs}")).unwrap_or_default();
    Some(message!(
        "Nothing matched, and the extents are apart{frame}:\n  {a} {left}\n  {b} {right}\n",
        advice
    ))
}
