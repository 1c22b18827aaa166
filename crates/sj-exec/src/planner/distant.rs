//! Finds the parts of a file that lie too far from every row of another source to have a match.
//!
//! A part's bounds go through what its rows would: reprojection, growth by a distance, and wrapping.
//! So a part is passed over only if the filter would offer none of its rows.

use std::sync::Arc;

use parking_lot::Mutex;
use sj_core::{Entry, Envelope, Rect};
use sj_crs::{Crs, Edges, Transform};
use sj_geom::geodesic::{self, passes_date_line};
use sj_rtree::PackedTree;

use crate::error::Error;
use crate::memory::{MemoryPlan, Work};
use crate::pipeline::Outlet;
use crate::resources::Resources;
use crate::scan::{EnvelopePolicy, GlobeRule, Scan, ScanSpec};
use crate::source::{Longitudes, Source, outline_of};

/// A local file is worth a first reading of the other source if it is so many times as large, or the
/// second number if only some rows of the other take part.
const LARGER: (u64, u64) = (32, 2);
/// A reprojected box is grown by this share of its size, for a map that bends within it.
const BENDING: f64 = 0.01;

/// A source as a job compares it.
#[derive(Clone, Copy)]
pub(super) struct Compared<'a> {
    pub(super) source: &'a Source,
    pub(super) policy: EnvelopePolicy,
    pub(super) window: Option<Envelope>,
}

/// For each part of `file`, whether no row of `other` can pair with it. `None` if none is known to be
/// so. Any fault is left for the job to meet.
pub(super) fn distant_parts(
    file: Compared,
    other: Compared,
    frame: Option<&Crs>,
    resources: &Resources,
) -> Option<Arc<[bool]>> {
    let (source, parts) = (file.source, file.source.parts());
    source.file().filter(|_| source.is_remote() || is_clustered(source))?;
    let entries = file.part_entries(frame)?;
    let mut distant = vec![false; parts.len()];
    entries.iter().for_each(|entry| distant[entry.row.index()] = true);
    if entries.is_empty() {
        return None;
    }
    let (tree, distant) = (PackedTree::build(entries), Mutex::new(distant));
    // Returns whether any part is still distant.
    let approach = |entries: &[Entry]| {
        let mut distant = distant.lock();
        entries
            .iter()
            .for_each(|entry| tree.search(&entry.rect, |part| distant[part.index()] = false));
        distant.contains(&true)
    };
    let ratio = match other.window.is_some() || other.source.is_filtered() {
        _ if source.is_remote() => 1,
        true => LARGER.1,
        false => LARGER.0,
    };
    if ratio * other.source.decoded_bytes(&[]) <= source.decoded_bytes(&[]) {
        let memory = MemoryPlan::new(resources, &[(other.source, &[])], Work::Reading).ok()?;
        let spec =
            ScanSpec { window: other.window, policy: other.plain_policy(), ..ScanSpec::default() };
        let scan = Scan::new(other.source, spec, &memory, resources);
        let work = |batch, _: &Outlet<()>| {
            approach(&scan.block_with_entries(batch)?.1).then_some(()).ok_or(Error::Stopped)
        };
        scan.all().run(work, Ok).ok()?;
    } else {
        let entries = other.part_entries(frame)?;
        let mut bounded = entries.iter().map(|entry| entry.row.index()).collect::<Vec<_>>();
        bounded.dedup();
        let open =
            (0..other.source.parts().len()).filter(|&part| other.source.may_have_rows_in(part));
        (bounded.len() == open.count() && approach(&entries)).then_some(())?;
    }
    Some(distant.into_inner().into())
}

/// Whether its parts on average cover less than half of it, without which none would be passed over.
fn is_clustered(source: &Source) -> bool {
    let bounds = || source.parts().iter().filter_map(|part| part.bounds);
    let all = bounds().fold(Envelope::EMPTY, |all, part| all.union(&part));
    let mean = |side: fn(&Envelope) -> f64| {
        bounds().map(|part| side(&part)).sum::<f64>() / bounds().count() as f64
    };
    mean(Envelope::width) * mean(Envelope::height) <= all.width() * all.height() / 2.0
}

impl Compared<'_> {
    /// Every row gets the greatest reach, so that no attribute need be read.
    fn plain_policy(&self) -> EnvelopePolicy {
        EnvelopePolicy { by_radius: false, ..self.policy }
    }

    /// Entries around all those of each part, with its number. A part that cannot be bounded has none,
    /// and nor has one that its filter rules out.
    fn part_entries(&self, frame: Option<&Crs>) -> Option<Vec<Entry>> {
        let (source, policy) = (self.source, self.plain_policy());
        // A transform of its own, since any doubts about these corners are not the job's.
        let transform = match source.crs().zip(frame).filter(|_| source.is_reprojected()) {
            Some((crs, frame)) => {
                Some(Transform::new(crs, frame).ok().filter(|_| crs.edges() == Edges::Planar)?)
            }
            None => None,
        };
        let may_wrap = !matches!(source.views.longitudes, Longitudes::Plain);
        let mut entries = Vec::new();
        for (number, part) in
            source.parts().iter().enumerate().filter(|&(at, _)| source.may_have_rows_in(at))
        {
            let bounds = part.bounds.filter(|bounds| bounds.area().is_finite());
            let bounds = bounds.and_then(|bounds| {
                transform.as_ref().map_or(Some(bounds), |way| reprojected(&bounds, way))
            });
            let must_be_place = policy.globe != GlobeRule::No
                || matches!(source.views.longitudes, Longitudes::Wrapped);
            let Some(bounds) =
                bounds.filter(|bounds| !must_be_place || geodesic::check(bounds).is_ok())
            else {
                continue;
            };
            let first = entries.len();
            policy.add::<true>(&bounds, number as u32, &mut entries);
            // Whether or not longitudes turn out to wrap, a row past the date line may be at any of them.
            if may_wrap && !policy.is_geodesic() && passes_date_line(&bounds) {
                let Entry { rect, row } = entries[first];
                entries.push(Entry { rect: Rect { min_x: -181.0, max_x: 181.0, ..rect }, row });
            }
        }
        Some(entries)
    }
}

/// A box around all that is within `bounds`, once it is reprojected. `None` if some of that has no place.
fn reprojected(bounds: &Envelope, transform: &Transform) -> Option<Envelope> {
    let mut outline = Vec::new();
    let is_stand_in =
        transform.reprojector().stand_in(outline_of(bounds)?.wkb(), &mut outline).ok()?;
    let bounds = sj_geom::wkb::envelope(&outline).ok()?.filter(|_| !is_stand_in)?;
    Some(bounds.widened(BENDING * bounds.width().max(bounds.height())))
}
