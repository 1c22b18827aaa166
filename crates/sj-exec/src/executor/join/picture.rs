//! The picture of a finished join.

use std::path::Path;

use sj_plot::{Extent, Plot};

use super::state::JoinState;
use crate::error::{Error, Result};
use crate::pipeline::Outlet;
use crate::request::Picture;
use crate::scan::Scan;
use crate::side::Side;
use crate::source::{Batch, Source};

fn extent(scan: &Scan, workers: usize) -> Result<Extent> {
    let mut all = Extent::default();
    scan.bare().workers(workers).run(
        |batch, outlet| {
            let mut part = Extent::default();
            let compared = Batch { geometry: scan.source.compared(&batch)?, ..batch };
            compared.envelopes().for_each(|envelope| part.add(envelope));
            outlet.emit(part, 64 << 10)
        },
        |part| {
            all.merge(part);
            Ok(())
        },
    )?;
    Ok(all)
}

fn short_name(source: &Source) -> &str {
    Path::new(source.name()).file_name().and_then(|name| name.to_str()).unwrap_or(source.name())
}

/// Reads both sources twice: for where they lie, and then to draw them.
pub(super) fn draw(format: Picture, join: &JoinState) -> Result<Vec<u8>> {
    let (scans, matched, workers) = (&join.scans, &join.matched, join.plan.painters);
    let _span = tracing::info_span!("plot").entered();
    let [left, right] = scans.0.each_ref().map(|scan| short_name(&scan.source));
    let extents = [extent(&scans[Side::Left], workers)?, extent(&scans[Side::Right], workers)?];
    let crs = join.plan.resolved.frame.as_ref();
    let plot = Plot::new(
        [(left, &extents[0]), (right, &extents[1])],
        crs.is_some_and(|crs| crs.is_geographic()),
    );
    for (side, layer) in [(Side::Left, sj_plot::Side::Left), (Side::Right, sj_plot::Side::Right)] {
        let draw = |batch: Batch, _: &Outlet<()>| {
            let is_matched = batch.ids.iter().map(|row| matched[side].contains(row));
            plot.draw(layer, scans[side].source.compared(&batch)?.iter().zip(is_matched));
            Ok(())
        };
        scans[side].bare().workers(workers).run(draw, Ok)?;
    }
    let relation = join.request.relation.name();
    let title = format!("{left} {relation} {right}");
    let encoded = match format {
        Picture::Png => plot.png(&title),
        Picture::Svg => plot.svg(&title).map(String::into_bytes),
    };
    encoded.map_err(|source| Error::File(sj_io::Error::io("the picture", source)))
}
