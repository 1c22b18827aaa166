//! Chooses the frame, and sets the views through which each source is seen there.

use std::sync::Arc;

use sj_core::{Envelope, Message, message};
use sj_crs::{Crs, Edges, Transform};
use sj_geom::geodesic;

use super::longitudes::undecided_longitudes;
use super::plausible::{check_borrowed_crs, check_given_crs};
use crate::error::{Error, Result};
use crate::planner::warnings::Warnings;
use crate::resources::Resources;
use crate::source::{Longitudes, MapArea, Placement, Source, outline_of};

/// The sources of a job while its plan settles their views.
pub(crate) struct Alignment<'a> {
    pub(crate) sources: &'a mut [Source],
    pub(crate) resources: &'a Resources,
    /// Whether coordinates are plain x and y.
    pub(super) planar: bool,
    pub(crate) left: Option<Crs>,
    /// The frame, once it is chosen.
    pub(crate) frame: Option<Crs>,
    /// Whether the left rows are to be compared as they are wherever that can be, so that what is
    /// cut from them keeps their vertices.
    pub(crate) favours_left: bool,
    /// For sources in one CRS, what longitudes outside ±180 mean.
    own_longitudes: Longitudes,
    pub(super) warnings: Vec<Message>,
}

impl<'a> Alignment<'a> {
    /// Checks the sources, and has those with no CRS take the left one.
    pub(crate) fn new(
        sources: &'a mut [Source],

        planar: bool,
        resources: &'a Resources,
    ) -> Result<Self> {
        for source in sources.iter_mut() {
            source.check_size()?;

            // Each job has a count of its own.
            source.views.bad_rows = Default::default();
            if !planar {
                check_given_crs(source, resources)?;
            }
        }
        let first = sources.iter().find(|source| source.crs().is_some()).cloned();
        let left = first.as_ref().and_then(Source::crs).cloned().map(straight);
        let own_longitudes = match &left {
            Some(crs) if !planar && crs.is_degrees_from_greenwich() => {
                undecided_longitudes(sources)
            }
            _ => Longitudes::Plain,
        };
        let mut warnings = Vec::new();
        for source in sources.iter_mut() {
            if let (None, Some(first), Some(crs)) = (source.crs(), &first, &left) {
                if !planar {
                    check_borrowed_crs(source, first, resources)?;
                }
                let (name, other) = (source.name(), first.name());
                warnings
                    .push(message!("{name} has no CRS; it is taken to be in {crs}, as {other} is"));
                source.assume_crs(crs.clone());
            }
            warnings.extend(source.warnings());
        }
        Ok(Self {
            sources,
            resources,
            planar,
            frame: left.clone(),
            left,
            favours_left: false,
            own_longitudes,
            warnings,
        })
    }

    /// A source's CRS, with the edges that count.
    fn crs_of(&self, source: usize) -> Option<Crs> {
        let crs = self.sources[source].crs().cloned()?;
        Some(if self.planar { straight(crs) } else { crs })
    }

    /// Whether a source's geometries are, as they are read, those that `crs` has.
    fn is_in(&self, source: usize, crs: &Crs) -> bool {
        self.crs_of(source).is_none_or(|input| input == *crs && input.edges() == Edges::Planar)
    }

    /// Whether all sources can be compared as they are read.
    pub(crate) fn is_uniform(&self) -> bool {
        self.left.iter().all(|left| (0..self.sources.len()).all(|source| self.is_in(source, left)))
    }

    pub(super) fn transform(&self, source: usize, from: &Crs, to: &Crs) -> Result<Arc<Transform>> {
        let source = &self.sources[source];
        Transform::new(from, to).map(Arc::new).map_err(|cause| {
            let naming = from.map().is_none().then(|| message!("; or ", source.naming_crs()));
            Error::Unsuitable(message!(source.name(), ": {cause}", naming.unwrap_or_default()))
        })
    }

    /// The way of a source into `crs`, unless it is there.
    fn placement(&self, source: usize, crs: &Crs, reach: MapArea) -> Result<Option<Placement>> {
        let input = self.crs_of(source).filter(|_| !self.is_in(source, crs));
        input.map(|input| Ok(Placement(self.transform(source, &input, crs)?, reach))).transpose()
    }

    fn longitudes_in(&self, crs: &Crs) -> Longitudes {
        match self.is_uniform() && Some(crs) == self.left.as_ref() {
            true => self.own_longitudes.clone(),
            false if !self.planar && crs.is_degrees_from_greenwich() => Longitudes::Wrapped,
            false => Longitudes::Plain,
        }
    }

    /// Makes `crs` the frame.
    pub(crate) fn compare_in(&mut self, crs: &Crs, reach: MapArea) -> Result<()> {
        let longitudes = self.longitudes_in(crs);
        // Without wrapping, a geometry over the date line must be cut there.
        let is_cut = crs.is_geographic() && matches!(longitudes, Longitudes::Plain);
        for at in 0..self.sources.len() {
            let compared =
                self.placement(at, crs, if is_cut { MapArea::WholeMap } else { reach })?;
            let views = &mut self.sources[at].views;
            (views.compared, views.longitudes) = (compared, longitudes.clone());
        }
        self.frame = Some(crs.clone());
        Ok(())
    }

    /// Compares in the longitudes and latitudes that need the least reprojection.
    pub(crate) fn compare_on_globe(&mut self) -> Result<()> {
        let Some(crs) = self.most_used() else { return Ok(()) };
        self.compare_in(&crs.geographic(), MapArea::Core)
    }

    /// Chooses the frame for a predicate, whose answer is the same in any.
    pub(crate) fn compare_anywhere(&mut self) -> Result<()> {
        let Some(crs) = self.most_used() else { return Ok(()) };
        // Two stand-ins could meet on the core's border, where their rows do not.
        let others = (0..self.sources.len()).filter(|&source| !self.is_in(source, &crs)).count();
        if others == 0 || (others == 1 && !crs.is_geographic() && self.room_in(&crs)?.is_some()) {
            return self.compare_in(&crs, MapArea::Core);
        }
        self.compare_on_globe()
    }

    /// Compares in the left CRS: by stand-ins if `is_enough` says so of the room around the rows that
    /// are in it, and their extent. Failing that, plain x and y are drawn all over the map, and all
    /// else is compared on the globe. Returns whether the left CRS is the frame.
    pub(crate) fn compare_in_left_crs(
        &mut self,
        is_enough: impl FnOnce(&Self, f64, &Envelope) -> Result<bool>,
    ) -> Result<bool> {
        let Some(left) = self.left.clone() else { return Ok(true) };
        self.compare_in(&left, MapArea::Core)?;
        if self.is_uniform() || left.is_geographic() {
            return Ok(true);
        }
        if let Some((room, extent)) = self.room_in(&left)?
            && is_enough(self, room, &extent)?
        {
            return Ok(true);
        } else if self.planar || (self.favours_left && self.can_draw_all_on(&left)?) {
            return self.compare_in(&left, MapArea::WholeMap).map(|()| true);
        }
        self.compare_on_globe().map(|()| false)
    }

    /// Whether the right rows have a place on the left map, and no left row is drawn past its seam,
    /// where they would miss it.
    fn can_draw_all_on(&self, left: &Crs) -> Result<bool> {
        let extent = self.sources[0].extent(self.resources)?;
        Ok(!left.map().is_some_and(|map| map.passes_seam(&extent))
            && self.fits_left_map(1, MapArea::WholeMap, None)?)
    }

    /// The CRS that most sources are in or, among equals, the most bytes of geometry.
    fn most_used(&self) -> Option<Crs> {
        if self.favours_left {
            return self.left.clone();
        }
        let all = (0..self.sources.len()).filter_map(|source| self.crs_of(source).map(straight));
        let weight = |crs: &Crs| {
            let within = (0..self.sources.len()).filter(|&source| self.is_in(source, crs));
            let bytes = within.clone().map(|source| self.sources[source].decoded_bytes(&[]));
            (within.count(), bytes.sum::<u64>())
        };
        all.rev().max_by_key(weight)
    }

    /// The room that the sources in `crs` leave in its core, and their extent, if they lie in it.
    fn room_in(&self, crs: &Crs) -> Result<Option<(f64, Envelope)>> {
        let mut within =
            (0..self.sources.len()).filter(|&source| self.is_in(source, crs)).peekable();
        let Some(map) = within.peek().and_then(|_| crs.map()) else { return Ok(None) };
        let extent = within.try_fold(Envelope::EMPTY, |all, source| {
            self.sources[source].extent(self.resources).map(|extent| all.union(&extent))
        })?;
        Ok(map.room_around(&extent).map(|room| (room, extent)))
    }

    /// Whether all of a source, or all in a `window`, has a place within this `reach` of the left map.
    pub(crate) fn fits_left_map(
        &self,
        source: usize,
        reach: MapArea,
        window: Option<Envelope>,
    ) -> Result<bool> {
        // A transform of its own, since the doubts about these rows are not the job's.
        let placement = self.left.as_ref().map(|left| self.placement(source, left, reach));
        let Some(Placement(transform, _)) = placement.transpose()?.flatten() else {
            return Ok(true);
        };
        let (source, mut out) = (&self.sources[source], Vec::new());
        let outline = outline_of(&source.extent(self.resources)?);
        let is_straight = source.crs().is_some_and(|crs| crs.edges() == Edges::Planar);
        if let Some(outline) = outline.filter(|_| is_straight)
            && let Ok(false) = transform.reprojector().stand_in(outline.wkb(), &mut out)
        {
            return Ok(true);
        }
        source.every_batch(window, self.resources, |batch| {
            let (mut reprojector, mut out) = (transform.reprojector(), Vec::new());
            batch.geometry.iter().flatten().all(|wkb| {
                out.clear();
                // Other faults are for the job to report.
                match reach {
                    MapArea::Core => !matches!(reprojector.stand_in(wkb, &mut out), Ok(true)),
                    _ => !matches!(
                        reprojector.reproject(wkb, &mut out),
                        Err(sj_crs::ReprojectError::OffMap { .. })
                    ),
                }
            })
        })
    }

    /// Fails if a source is taken to be in longitude and latitude, as another is, and cannot be.
    pub(crate) fn check_degrees(&self) -> Result<()> {
        self.own_longitudes.wrap().map(drop)
    }

    /// Prepares the sources for windows, which are in the left CRS.
    pub(crate) fn expect_windows(&mut self) -> Result<()> {
        let Some(left) = self.left.clone() else { return Ok(()) };
        let longitudes = self.longitudes_in(&left);
        for at in 0..self.sources.len() {
            let windowed = self.placement(at, &left, MapArea::Anywhere)?;
            let views = &mut self.sources[at].views;
            (views.windowed, views.window_longitudes) = (windowed, longitudes.clone());
        }
        Ok(())
    }

    /// A stored index has the boxes of the rows as they are read.
    pub(crate) fn hide_reprojected_indexes(&mut self) {
        for source in self.sources.iter_mut().filter(|source| source.is_reprojected()) {
            source.hide_indexes("it is reprojected to be compared");
        }
    }

    /// The same, and also where a scan would bring boxes to another turn of the globe. The left
    /// boxes are grown by `margin`.
    pub(crate) fn hide_unfit_indexes(&mut self, margin: f64) -> Result<()> {
        self.hide_reprojected_indexes();
        let extents: Option<Vec<_>> = self.sources.iter().map(Source::indexed_extent).collect();
        let all =
            extents.map(|all| all.iter().fold(Envelope::EMPTY, |all, extent| all.union(extent)));
        // Layers that lie within one turn together can meet at no other.
        let is_one_turn = all.filter(|all| all.width() + 2.0 * margin < 360.0).is_some();
        for source in self.sources.iter_mut() {
            if let Some(extent) = source.indexed_extent() {
                let is_checked = matches!(source.views.longitudes, Longitudes::Wrapped);
                if is_checked && geodesic::check(&extent).is_err() {
                    source.hide_indexes("not all its coordinates are longitudes and latitudes");
                } else if is_one_turn {
                    source.views.longitudes = Longitudes::Plain;
                } else if geodesic::passes_date_line(&extent) && source.views.longitudes.wrap()? {
                    source.hide_indexes("its longitudes run past 180 degrees");
                }
            }
        }
        Ok(())
    }

    /// Whether a stored index's entries outside `window` may be dropped: they are in the left CRS,
    /// and no row takes part by a copy a turn away.
    pub(crate) fn window_bounds_entries(&self, window: Option<Envelope>) -> Result<bool> {
        let Some(window) = window else { return Ok(true) };
        for source in self.sources.iter() {
            let extent = source.indexed_extent();
            if [window].iter().chain(&extent).any(geodesic::passes_date_line)
                && source.views.window_longitudes.wrap()?
            {
                return Ok(false);
            }
        }
        Ok(self.frame == self.left || self.sources.iter().all(|source| source.views.keeps_boxes))
    }

    /// The frame, and what the plan has to tell.
    pub(crate) fn finish(self) -> (Option<Crs>, Warnings) {
        (self.frame, Warnings::new(self.warnings, self.sources))
    }
}

pub(super) fn straight(crs: Crs) -> Crs {
    crs.with_edges(Edges::Planar).with_orientation(false)
}
