//! The CRS of a job's output.

use sj_core::{Envelope, Setting, message};
use sj_crs::{Crs, Edges, Transform};
use sj_io::OutputFormat;

use super::alignment::{Alignment, straight};
use crate::error::{Error, Result};
use crate::source::{MapArea, Source};

impl Alignment<'_> {
    /// `to_crs`, or else WGS 84 if `format` calls for that and the left CRS is another.
    pub(crate) fn crs_asked_for(
        &self,
        to_crs: Option<&Crs>,
        format: Option<OutputFormat>,
    ) -> Result<Option<Crs>> {
        let is_geojson = matches!(format, Some(OutputFormat::GeoJson | OutputFormat::GeoJsonLines));
        match (to_crs, &self.left) {
            (None, Some(left)) if is_geojson && !left.is_lon_lat() => {
                Transform::new(left, &Crs::lon_lat()).map_err(|cause| {
                    Error::Unsuitable(message!("GeoJSON is in WGS 84, and {cause}; write a GeoPackage, or keep the CRS by naming it with ", Setting::ToCrs))
                })?;
                Ok(Some(Crs::lon_lat()))
            }
            _ => Ok(to_crs.cloned()),
        }
    }

    /// Has the geometries of the `shown` sources come out in `to_crs`, or else in the left CRS.
    /// Those that are in the left CRS keep their curved edges, unless a CRS is asked for.
    pub(crate) fn output_in(&mut self, to_crs: Option<&Crs>, shown: &[usize]) -> Result<()> {
        let Some(crs) = to_crs.or(self.left.as_ref()).cloned() else { return Ok(()) };
        for &at in shown {
            let Some(input) = self.sources[at].crs().cloned() else {
                let (name, naming) = (self.sources[at].name(), self.sources[at].naming_crs());
                return Err(Error::Unsuitable(message!(
                    "{name} has no CRS, so it cannot be reprojected to {crs}; ",
                    naming
                )));
            };
            let (is_same, is_curved) = (input == crs, input.edges() != Edges::Planar);
            let has_same_edges =
                (input.edges(), input.is_oriented()) == (crs.edges(), crs.is_oriented());
            let is_kept = is_same && (has_same_edges || to_crs.is_none());
            let from = if self.planar { straight(input.clone()) } else { input.clone() };
            let straightens = is_kept && is_curved && !self.planar;
            let output = (!is_kept).then(|| self.transform(at, &from, &crs)).transpose()?;
            let straightened =
                straightens.then(|| self.transform(at, &input, &straight(input.clone())));
            let views = &mut self.sources[at].views;
            (views.output, views.straightened) = (output, straightened.transpose()?);
            let epoch = input.epoch().filter(|_| is_same);
            views.output_crs = Some(if is_kept { input } else { crs.clone().with_epoch(epoch) });
        }
        Ok(())
    }

    /// Has what is cut in the frame come out in the CRS of the left geometries' output.
    pub(crate) fn output_cuts(&mut self) -> Result<()> {
        if let Some((frame, crs)) =
            self.frame.as_ref().zip(self.sources[0].views.output_crs.as_ref())
            && (frame != crs || crs.edges() != Edges::Planar)
        {
            self.sources[0].views.cut_output = Some(self.transform(0, frame, crs)?);
        }
        Ok(())
    }

    /// For a column with geometries of all sources: the left CRS with straight edges, if their edges
    /// differ.
    pub(crate) fn crs_for_one_column(&self) -> Option<Crs> {
        let edges = |crs: &Crs| (crs.edges(), crs.is_oriented());
        let differs = |left: &Crs| {
            self.sources.iter().filter_map(Source::crs).any(|other| edges(other) != edges(left))
        };
        self.left.clone().filter(differs).map(straight)
    }

    /// For an output that has every geometry of `source` in the window: longitude and latitude, if
    /// the left CRS has no place for some of them.
    pub(crate) fn crs_that_holds(
        &mut self,
        source: usize,
        window: Option<Envelope>,
    ) -> Result<Option<Crs>> {
        let Some(left) = self.left.clone().filter(|crs| !crs.is_geographic()) else {
            return Ok(None);
        };
        if self.fits_left_map(source, MapArea::WholeMap, window)? {
            return Ok(None);
        }
        let (name, input) = (self.sources[source].name(), self.sources[source].crs());
        let crs = input
            .filter(|input| input.is_geographic())
            .cloned()
            .map_or_else(Crs::lon_lat, straight);
        self.warnings
            .push(message!("some of {name} has no place in {left}, so the output is in {crs}"));
        Ok(Some(crs))
    }
}
