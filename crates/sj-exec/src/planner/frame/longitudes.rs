//! Whether an x outside ±180 is a longitude, which wraps, or shows that the coordinates are not
//! degrees at all, as in the many GeoJSON files that are in metres.
//!
//! Ordinary data never asks. The first row past the date line does, and a sample then answers.

use std::sync::{Arc, OnceLock};

use sj_core::{Envelope, Message, Setting, message};
use sj_geom::geodesic;

use crate::error::{Error, Result};
use crate::source::{Longitudes, Source};

/// An x past this is not taken for a longitude merely because a format has no other CRS.
const LIKELY_LONGITUDE: f64 = 540.0;

/// What a sample of one source shows.
struct Evidence<'a> {
    source: &'a Source,
    rows: usize,
    /// Those that cannot be in degrees.
    impossible: usize,
    extent: Envelope,
}

/// `sources` are as they were given, so some may have no CRS.
pub(super) fn undecided_longitudes(sources: &[Source]) -> Longitudes {
    let (sources, answer) = (sources.to_vec(), OnceLock::new());
    Longitudes::Undecided(Arc::new(move || {
        let answer = match answer.get() {
            Some(answer) => answer,
            None => {
                // Reading may call into `rayon`, which must not happen while the cell is locked.
                let evidence = sources.iter().map(Evidence::of).collect::<Result<Vec<_>>>()?;
                answer.get_or_init(|| judge(&evidence))
            }
        };
        answer.clone().map_err(Error::Unsuitable)
    }))
}

impl<'a> Evidence<'a> {
    fn of(source: &'a Source) -> Result<Self> {
        let is_impossible = |envelope: &&Envelope| {
            let is_far = envelope.min_x.abs().max(envelope.max_x.abs()) > LIKELY_LONGITUDE;
            geodesic::check(envelope).is_err() || (is_far && !source.has_stated_crs())
        };
        // Statistics that put all rows past a pole spare the sample.
        let known =
            source.known_extent().filter(|all| !all.is_empty() && all.min_y.max(-all.max_y) > 90.0);
        let envelopes = known.map_or_else(|| source.sampled_envelopes(), |all| Ok(vec![all]))?;
        Ok(Self {
            source,
            rows: envelopes.len(),
            impossible: envelopes.iter().filter(is_impossible).count(),
            extent: envelopes.iter().fold(Envelope::EMPTY, |all, envelope| all.union(envelope)),
        })
    }

    fn is_mostly_impossible(&self) -> bool {
        2 * self.impossible > self.rows
    }
}

fn judge(all: &[Evidence]) -> Result<bool, Message> {
    let has_crs = |sample: &&Evidence| sample.source.crs().is_some();
    for degrees in
        all.iter().filter(has_crs).filter(|sample| sample.rows > 0 && sample.impossible == 0)
    {
        let is_in_metres = |sample: &&Evidence| {
            let farthest = sample.extent.min_x.abs().max(sample.extent.max_x.abs());
            let are_apart = !sample.extent.intersects(&degrees.extent);
            sample.is_mostly_impossible()
                && !sample.source.has_stated_crs()
                && farthest > LIKELY_LONGITUDE
                && are_apart
        };
        if let Some(Evidence { source, extent, .. }) = all.iter().find(is_in_metres) {
            let (name, Envelope { max_x, max_y, .. }, other) =
                (source.name(), extent, degrees.source.name());
            return Err(message!(
                "{name} has coordinates such as ({max_x:?} {max_y:?}), so it cannot be in longitude and latitude, as {other} is; ",
                source.naming_crs(),
                ", or give ",
                Setting::Planar,
                " to compare the numbers as they are"
            ));
        }
    }
    // Where a CRS is stated, a few impossible rows are mistakes or stand for a missing place.
    let allows_strays = all.iter().any(|sample| sample.source.has_stated_crs());
    Ok(all
        .iter()
        .all(|sample| sample.impossible == 0 || (allows_strays && !sample.is_mostly_impossible())))
}
