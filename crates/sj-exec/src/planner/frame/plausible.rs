//! Refuses a CRS that a source's coordinates plainly are not in.

use sj_core::{Envelope, Message, Setting, message};
use sj_crs::{Crs, Map};

use crate::error::{Error, Result};
use crate::resources::Resources;
use crate::source::{Batch, Source};

/// All that longitudes and latitudes are written with.
const DEGREES: Envelope = Envelope::new(-180.001, -90.001, 360.001, 90.001);

/// Real rows on a map reach farther from its origin than so many units.
const NEAR_ORIGIN: f64 = 100_000.0;

/// The extent of `source`, if it has rows and they all could be in degrees.
fn extent_in_degrees(source: &Source, resources: &Resources) -> Result<Option<Envelope>> {
    if let Some(known) =
        source.known_extent().filter(|known| !known.is_empty() && DEGREES.covers(known))
    {
        return Ok(Some(known));
    }
    let fits = |batch: &Batch| batch.envelopes().all(|envelope| DEGREES.covers(&envelope));
    let extent = source.every_batch(None, resources, fits)?.then(|| source.extent(resources));
    Ok(extent.transpose()?.filter(|extent| !extent.is_empty()))
}

fn corners(extent: &Envelope) -> [[f64; 2]; 2] {
    [[extent.min_x, extent.min_y], [extent.max_x, extent.max_y]]
}

/// Whether coordinates in `extent` lie where a map is used. `None` if it is used anywhere.
fn is_on(map: &Map, extent: &Envelope) -> Option<bool> {
    let middle = [extent.min_x.midpoint(extent.max_x), extent.min_y.midpoint(extent.max_y)];
    map.place(middle).map_or(Some(false), |place| map.is_used_at(place))
}

/// Whether they would lie there if they were longitudes and latitudes.
fn is_on_as_degrees(map: &Map, extent: &Envelope) -> bool {
    corners(extent).into_iter().all(|place| map.is_used_at(place) == Some(true))
}

/// Checks a CRS that the user gave against the coordinates, and the CRS that the source declares.
pub(super) fn check_given_crs(source: &Source, resources: &Resources) -> Result<()> {
    let declared = source.declared_crs();
    let Some(given) = source.crs().filter(|given| Some(*given) != declared) else { return Ok(()) };
    let name = source.name();
    let refuse = |message: Message| {
        Err(Error::Unsuitable(message.for_role(source.views.role.unwrap_or_default())))
    };
    let Some(declared) = declared else {
        if let Some(map) = given.map().filter(|_| !given.is_geographic())
            && extent_in_degrees(source, resources)?
                .is_some_and(|extent| is_on_as_degrees(&map, &extent))
        {
            return refuse(message!(
                "{name} has longitudes and latitudes, not coordinates in {given}; give ",
                Setting::Crs.to("EPSG:4326"),
                " to say what it is in, and ",
                Setting::ToCrs.to(given),
                " to reproject it"
            ));
        }
        return Ok(());
    };
    match plainly_fits(source, declared, given, resources)? {
        true => refuse(message!(
            "{name} is in {declared}, as its coordinates confirm, and not in {given}; ",
            Setting::Crs,
            " only says what a source is in, and ",
            Setting::ToCrs,
            " reprojects"
        )),
        false => Ok(()),
    }
}

/// Whether the coordinates speak for `declared` and against `given`. Between two datums or two
/// neighbouring zones they cannot, and the user is believed.
fn plainly_fits(
    source: &Source,
    declared: &Crs,
    given: &Crs,
    resources: &Resources,
) -> Result<bool> {
    if declared.is_geographic() {
        let is_map = given.metres_per_unit().is_some();
        return Ok(is_map && extent_in_degrees(source, resources)?.is_some());
    }
    let Some(declared_map) = declared.map() else { return Ok(false) };
    if extent_in_degrees(source, resources)?.is_some() {
        return Ok(false);
    }
    let extent = source.extent(resources)?;
    let on_given = match given.map() {
        _ if given.is_geographic() => Some(false),
        Some(map) => is_on(&map, &extent),
        None => return Ok(false),
    };
    let speaks = matches!(
        (is_on(&declared_map, &extent), on_given),
        (Some(true), None) | (Some(true) | None, Some(false))
    );
    Ok(speaks && !extent.is_empty())
}

/// Checks that a source with no CRS can be on the map of the `lender`.
pub(super) fn check_borrowed_crs(
    source: &Source,
    lender: &Source,
    resources: &Resources,
) -> Result<()> {
    let Some(crs) = lender.crs().filter(|crs| crs.metres_per_unit().is_some()) else {
        return Ok(());
    };
    let Some(extent) = extent_in_degrees(source, resources)? else { return Ok(()) };
    // A map of a pole has its origin in use.
    if crs
        .map()
        .is_some_and(|map| is_on(&map, &extent) == Some(true) && !is_on_as_degrees(&map, &extent))
    {
        return Ok(());
    }
    let near = Envelope::point(0.0, 0.0).widened(NEAR_ORIGIN);
    if lender.sampled_envelopes()?.iter().all(|envelope| near.covers(envelope)) {
        return Ok(());
    }
    let (name, other) = (source.name(), lender.name());
    Err(Error::Unsuitable(message!(
        "{name} has no CRS, and its coordinates look like longitudes and latitudes, so it cannot be taken to be in {crs}, as {other} is; ",
        source.naming_crs()
    )))
}
