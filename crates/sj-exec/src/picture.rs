//! The picture of a finished join.

use std::path::Path;

use sj_plot::{Extent, Plot};

use crate::error::Result;
use crate::join::Condition;
use crate::pipeline::Outlet;
use crate::rows::{Batch, Input, RowSet};
use crate::side::Both;
use crate::{Error, Join, Side, Source};

/// The format of a join's picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Picture {
    /// A PNG image.
    Png,
    /// SVG text over an image of the map.
    Svg,
}

fn extent(input: &Input, workers: usize) -> Result<Extent> {
    let mut all = Extent::default();
    input.bare().workers(workers).run(
        |batch, outlet| {
            let mut own = Extent::default();
            let compared = Batch { geometry: input.source.compared(&batch)?, ..batch };
            compared.envelopes().for_each(|envelope| own.add(envelope));
            outlet.emit(own, 64 << 10)
        },
        |own| {
            all.merge(own);
            Ok(())
        },
    )?;
    Ok(all)
}

fn short_name(source: &Source) -> &str {
    Path::new(source.name()).file_name().and_then(|name| name.to_str()).unwrap_or(source.name())
}

impl Picture {
    /// Reads both sources twice: for where they lie, and then to draw them.
    pub(crate) fn draw(
        self,
        join: &Join,
        inputs: &Both<Input>,
        matched: &Both<RowSet>,
        workers: usize,
    ) -> Result<Vec<u8>> {
        let _span = tracing::info_span!("plot").entered();
        let [left, right] = join.sources.0.each_ref().map(short_name);
        let extents =
            [extent(&inputs[Side::Left], workers)?, extent(&inputs[Side::Right], workers)?];
        let crs = join.measure.frame.as_ref();
        let plot = Plot::new(
            [(left, &extents[0]), (right, &extents[1])],
            crs.is_some_and(|crs| crs.is_geographic()),
        );
        for (side, layer) in
            [(Side::Left, sj_plot::Side::Left), (Side::Right, sj_plot::Side::Right)]
        {
            let draw = |batch: Batch, _: &Outlet<()>| {
                let is_matched = batch.ids.iter().map(|row| matched[side].contains(row));
                plot.draw(layer, inputs[side].source.compared(&batch)?.iter().zip(is_matched));
                Ok(())
            };
            inputs[side].bare().workers(workers).run(draw, Ok)?;
        }
        let relation = match join.condition {
            Condition::Predicate(predicate) => predicate.name(),
            Condition::Within(_) => "dwithin",
            Condition::Nearest { .. } => "nearest",
        };
        let title = format!("{left} {relation} {right}");
        let encoded = match self {
            Self::Png => plot.png(&title),
            Self::Svg => plot.svg(&title).map(String::into_bytes),
        };
        encoded.map_err(|source| Error::File(sj_io::Error::io("the picture", source)))
    }
}
