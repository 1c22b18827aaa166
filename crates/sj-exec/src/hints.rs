//! Likely reasons for a result with no match in it.

use sj_core::Envelope;
use sj_crs::{Crs, Edges};

use crate::error::Result;
use crate::rows::other_turns;
use crate::{Predicate, Report, Resources, Source};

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
pub(crate) fn try_converse(predicate: Predicate) -> Option<String> {
    let (own, other) = (predicate.name(), converse(predicate)?.name());
    Some(format!(
        "Nothing matched: the predicate reads as LEFT {own} RIGHT. Some pairs would match with the predicate {other}."
    ))
}

/// For a source that has no row in `window`, if that lies beside all of them.
pub(crate) fn window_misses(
    source: &Source,
    window: &Envelope,
    resources: &Resources,
) -> Result<Option<String>> {
    // The box around its vertices says little of where curved edges run.
    if source.crs().is_some_and(|crs| crs.edges() != Edges::Planar) {
        return Ok(None);
    }
    let extent = source.extent(resources)?;
    let (name, own) =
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
    Ok(Some(format!("The window misses {name}, which has {extent}{own}. {advice}")))
}

/// For a join in which nothing matched. The report's extents are in the `frame`.
pub(crate) fn why_nothing_matched(
    report: &Report,
    sources: &[Source],
    (frame, window): (Option<&Crs>, Option<Envelope>),
    resources: &Resources,
) -> Result<Option<String>> {
    if let Some(window) = &window {
        let empty =
            sources.iter().zip(&report.sources).filter(|(_, own)| own.in_window.unwrap_or(0) == 0);
        // Without a count, only a source's own coordinates show that it has no row there.
        for (source, _) in
            empty.filter(|(source, own)| own.in_window.is_some() || source.views.windowed.is_none())
        {
            if let Some(hint) = window_misses(source, window, resources)? {
                return Ok(Some(hint));
            }
        }
    }
    Ok(extents_are_apart(report, frame.filter(|_| sources.iter().any(Source::is_reprojected))))
}

fn extents_are_apart(report: &Report, frame: Option<&Crs>) -> Option<String> {
    let known =
        || report.sources.iter().zip(1..).filter_map(|(own, number)| Some((own.extent?, number)));
    let mut pairs = known().flat_map(|a| known().map(move |b| (a, b)));
    let ((left, a), (right, b)) = pairs.find(|((a, _), (b, _))| !a.intersects(b))?;
    let [a, b] = match report.sources.len() {
        2 => ["left: ", "right:"].map(str::to_owned),
        _ => [a, b].map(|number| format!("source {number}:")),
    };
    let advice = match swapped(&left).intersects(&right) {
        true => {
            "They would overlap with x and y swapped: check that x is the longitude in both, and that each has the right CRS."
        }
        false => {
            "Check that each has the right CRS, which --left-crs and --right-crs can name, and that neither has its axes swapped."
        }
    };
    Some(format!(
        "Nothing matched, and the extents are apart{}:\n  {a} {left}\n  {b} {right}\n{advice}",
        frame.map(|crs| format!(" in {crs}")).unwrap_or_default(),
    ))
}
