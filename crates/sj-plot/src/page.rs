//! Puts the title, the maps and the legend on a page.

use sj_core::Envelope;

use crate::canvas::{Canvas, Font};
use crate::framing::{PAGE_WIDTH, Subject, TOP};
use crate::paint::{Painter, ring};
use crate::plot::{Map, Plot};
use crate::style::{ALERT, Class, FAINT_TEXT, RULE, TEXT};
use crate::view::Frame;
use crate::{axes, legend};

const MARGIN: usize = 24;
/// Below the maps, for the labels of x.
const FOOT: usize = 68;
/// Rings are for a few unmatched rows among at least so many others.
const CROWD: u64 = 100;

pub(crate) fn compose(plot: &Plot, title: &str) -> Canvas {
    let mut canvas = Canvas::new(PAGE_WIDTH, TOP + plot.maps[0].view.frame.height + FOOT);
    let width = PAGE_WIDTH - 2 * MARGIN;
    canvas.write([MARGIN, 16], width, title, Font::TITLE, TEXT);
    // Sources that lie apart may well match by distance.
    let has_matches = Class::ALL.iter().any(|&class| class.is_matched && plot.rows(class) > 0);
    if let Some(remark) = plot.remark.filter(|_| !has_matches) {
        canvas.write([MARGIN, 52], width, remark, Font::STRONG, ALERT);
    }
    for map in &plot.maps {
        let frame = map.view.frame;
        let caption = match map.subject {
            Subject::Everything => None,
            Subject::Detail => Some("Zoomed in; the small map has all rows".to_owned()),
            Subject::Source(side) => Some(format!("Around {}", plot.names[side])),
            Subject::Overview => Some("All rows".to_owned()),
        };
        if let Some(caption) = caption {
            let indent = if map.subject == Subject::Overview { 0 } else { 20 };
            let at = [frame.left + indent, frame.top - 30];
            canvas.write(at, frame.width - indent, &caption, Font::STRONG, FAINT_TEXT);
        }
        if map.subject != Subject::Overview {
            axes::draw(&mut canvas, &map.view);
        }
        let rows = Class::ALL.map(|class| plot.rows(class));
        Painter { frame, rasters: &map.rasters, rows }.paint(&mut canvas);
        ring_the_few(&mut canvas, plot, map);
        if map.subject == Subject::Overview {
            mark_zooms(&mut canvas, plot, map);
            axes::write_ranges(&mut canvas, &map.view);
        }
        canvas.outline(frame, RULE);
    }
    legend::draw(&mut canvas, plot);
    canvas
}

fn ring_the_few(canvas: &mut Canvas, plot: &Plot, map: &Map) {
    if Class::ALL.iter().map(|&class| plot.rows(class)).sum::<u64>() < CROWD {
        return;
    }
    for side in [1, 0] {
        // The small map rings only what the others leave out.
        let is_shown = |row: &Envelope| {
            let mut zooms = plot.maps.iter().filter(|other| other.subject != Subject::Overview);
            map.subject == Subject::Overview && zooms.any(|zoom| zoom.view.window.covers(row))
        };
        let rows = plot.few_unmatched(side).into_iter().filter(|row| !is_shown(row));
        let places = rows.map(|row| map.view.place(&row));
        let Frame { width, height, .. } = map.view.frame;
        let is_inside = |[x, y]: [f64; 2]| {
            (0.0..width as f64).contains(&x) && (0.0..height as f64).contains(&y)
        };
        for (centre, [across, down]) in places.filter(|place| is_inside(place.0)) {
            let (class, reach) =
                (Class { side, is_matched: false }, across.hypot(down) as f32 / 2.0);
            if reach < 20.0 {
                let radius = reach + if map.subject == Subject::Overview { 9.0 } else { 13.0 };
                ring(canvas, map.view.frame, centre.map(|at| at as usize), class, radius);
            }
        }
    }
}

/// Outlines on the small map what the large ones show.
fn mark_zooms(canvas: &mut Canvas, plot: &Plot, overview: &Map) {
    let frame = overview.view.frame;
    for map in plot.maps.iter().filter(|map| map.subject != Subject::Overview) {
        let (centre, size) = overview.view.place(&map.view.window);
        let span = |axis: usize, pixels: usize| {
            let half = (size[axis] / 2.0).max(9.0);
            [centre[axis] - half, centre[axis] + half].map(|edge| (edge as usize).min(pixels))
        };
        let ([left, right], [top, bottom]) = (span(0, frame.width), span(1, frame.height));
        let (width, height) = (right - left, bottom - top);
        canvas
            .outline(Frame { left: frame.left + left, top: frame.top + top, width, height }, TEXT);
    }
}
