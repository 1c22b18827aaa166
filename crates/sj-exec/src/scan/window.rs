//! Whether a row is in a window, which for longitudes may be at any turn of the globe.

use sj_core::Envelope;
use sj_geom::geodesic::{copies_over, passes_date_line};
use sj_geom::{Evaluator, Shape, ShapeColumn, geodesic};

use crate::error::Result;
use crate::source::{Batch, Longitudes, Source};

/// What of a window stands for places. One that is wider than a turn has no end on one side or both,
/// and stands for its part within ±180.
fn on_globe(window: &Envelope) -> Envelope {
    let Envelope { min_x, max_x, .. } = *window;
    let (min_x, max_x) = if window.width() <= 360.0 {
        (min_x, max_x)
    } else {
        (min_x.max(-180.0), max_x.min(180.0))
    };
    Envelope::new(min_x, window.min_y.max(-90.001), max_x, window.max_y.min(90.001))
}

/// The copies of `window`, whole turns from it, that rows in `extent` may be in.
pub(crate) fn other_turns(
    window: &Envelope,
    extent: &Envelope,
    longitudes: &Longitudes,
) -> Result<Vec<Envelope>> {
    let is_usual = !passes_date_line(extent) && !passes_date_line(window);
    if is_usual || matches!(longitudes, Longitudes::Plain) {
        return Ok(Vec::new());
    }
    let places = on_globe(window);
    let is_place = !places.is_empty() && places.min_x.abs() <= geodesic::MAX_LONGITUDE;
    if !is_place || !(passes_date_line(extent) || passes_date_line(&places)) {
        return Ok(Vec::new());
    }
    let copies =
        copies_over(&places, extent).filter(|copy| *copy != places && copy.intersects(extent));
    let copies: Vec<_> = copies.collect();
    Ok(if !copies.is_empty() && longitudes.wrap()? { copies } else { Vec::new() })
}

/// Whether `shape`, whose box is `envelope`, has a point in `window`.
#[inline]
pub(crate) fn is_in_window(
    (shape, envelope): (Shape, &Envelope),
    window: &Envelope,
    longitudes: &Longitudes,
    evaluator: &mut Evaluator,
) -> Result<bool> {
    if window.intersects(envelope)
        && (window.covers(envelope) || evaluator.meets_box(shape, window))
    {
        return Ok(true);
    } else if !passes_date_line(envelope) && !passes_date_line(window) {
        return Ok(false);
    }
    let copies = other_turns(window, envelope, longitudes)?;
    Ok(geodesic::check(envelope).is_ok()
        && copies.iter().any(|copy| evaluator.meets_box(shape, copy)))
}

impl Batch {
    /// The rows whose geometry intersects `window`, unless there are none.
    pub(super) fn in_window(&self, window: &Envelope, source: &Source) -> Result<Option<Self>> {
        let (mut shapes, mut evaluator) = (ShapeColumn::default(), Evaluator::default());
        let (views, mut places) = (&source.views, Vec::new());
        for (index, wkb) in source.placed(views.windowed.as_ref(), self)?.iter().enumerate() {
            let envelope = shapes.push(wkb);
            let envelope =
                envelope.map_err(|cause| source.bad_geometry_at(self.ordinal(index), cause))?;
            if let Some(envelope) = &envelope
                && let Some(shape) = wkb.and_then(|wkb| shapes.get(index, wkb))
                && is_in_window(
                    (shape, envelope),
                    window,
                    &views.window_longitudes,
                    &mut evaluator,
                )?
            {
                places.push(index as u32);
            }
        }
        self.pick(places)
    }
}
