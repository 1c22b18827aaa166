//! GPX, with the five layers that GDAL gives it.

use arrow_schema::{DataType, TimeUnit};
use sj_geom::wkb::{Chain, Kind, Position};

use super::cells::Cell;
use super::features::FeatureSpool;
use super::open::Location;
use super::text::excerpt;
use super::xml::{Element, Xml};
use super::{Layout, SharedFile};
use crate::error::Fault;
use crate::shapes::Shapes;
use crate::{Crs, ReadOptions};

/// Each layer's name, the element at the top of the file that it is made of, and whether its rows
/// are the points in those.
const LAYERS: [(&str, &str, bool); 5] = [
    ("waypoints", "wpt", false),
    ("routes", "rte", false),
    ("tracks", "trk", false),
    ("route_points", "rte", true),
    ("track_points", "trk", true),
];

/// Runs `visit` on the start of each element at the top of the file. It must pass over the rest.
fn for_each_item(
    file: &SharedFile,
    options: &ReadOptions,
    mut visit: impl FnMut(&mut Xml, Element) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let mut xml = Xml::new(file, options);
    while xml.next_child()?.is_some() {
        while let Some(item) = xml.next_child()? {
            visit(&mut xml, item)?;
        }
    }
    Ok(())
}

/// With no name, it is the only one of waypoints, routes and tracks that the file has.
fn choose_layer(
    file: &SharedFile,
    location: Location,
    options: &ReadOptions,
) -> Result<usize, Fault> {
    let mut present = [location.layer.is_some(); LAYERS.len()];
    if location.layer.is_none() {
        for_each_item(file, options, |xml, item| {
            LAYERS.iter().zip(&mut present).for_each(|(layer, has)| *has |= layer.1 == item.name);
            xml.skip()
        })?;
    }
    let layers = Vec::from_iter((0..LAYERS.len()).filter(|&at| present[at]));
    match layers.iter().all(|&at| LAYERS[at].1 == LAYERS[layers[0]].1) {
        true => Ok(layers.first().copied().unwrap_or(0)),
        false => Ok(layers[location.choose_layer(layers.iter().map(|&at| LAYERS[at].0))?]),
    }
}

pub(super) fn open(
    file: &SharedFile,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let (layer, wanted, has_points) = LAYERS[choose_layer(file, location, options)?];
    let (mut spool, mut number) = (FeatureSpool::new(options)?, 0);
    let places: &[_] = match (has_points, wanted) {
        (true, "rte") => &["route_fid", "route_point_id"],
        (true, _) => &["track_fid", "track_seg_id", "track_seg_point_id"],
        _ => &[],
    };
    for name in places {
        spool.named_column(name, DataType::Int32)?;
    }
    for_each_item(file, options, |xml, item| {
        match &*item.name {
            other if other != wanted => return xml.skip(),
            "wpt" => add_point(&xml.read(item)?, &mut spool)?,
            _ => Path { spool: &mut spool, number, has_points }.add(xml, wanted == "trk")?,
        }
        number += 1;
        Ok(())
    })?;
    Ok(Layout {
        layer: Some(layer.to_owned()),
        ..spool.finish("GPX", Some(&Crs::lon_lat()), Vec::new())?
    })
}

fn position(point: &Element) -> Result<Position, String> {
    let [x, y] = ["lon", "lat"].map(|name| {
        let text = point.attribute(name).unwrap_or_default();
        text.trim()
            .parse()
            .map_err(|_| format!("a point's {name} is {}, which is no number", excerpt(text)))
    });
    Ok([x?, y?, 0.0, 0.0])
}

fn add_point(point: &Element, spool: &mut FeatureSpool) -> Result<(), Fault> {
    point.children.iter().try_for_each(|child| add_values(child, false, spool))?;
    spool.end_row(position(point).map(|position| Shapes::of(Kind::Point, vec![vec![position]])))
}

/// An element with only text is a column. Those within `extensions` have no set types.
fn add_values(
    element: &Element,
    is_extension: bool,
    spool: &mut FeatureSpool,
) -> Result<(), Fault> {
    let declared = match &*element.name {
        "link" if let Some(target) = element.attribute("href") => {
            return spool
                .named_column("link", DataType::Utf8)
                .map(|column| spool.set(column, target));
        }
        name if name == "extensions" || !element.children.is_empty() => {
            return element.children.iter().try_for_each(|child| add_values(child, true, spool));
        }
        _ if is_extension => DataType::Null,
        "ele" | "magvar" | "geoidheight" | "hdop" | "vdop" | "pdop" | "ageofdgpsdata"
        | "course" | "speed" => DataType::Float64,
        "sat" | "dgpsid" | "number" => DataType::Int32,
        "time" => DataType::Timestamp(TimeUnit::Millisecond, None),
        _ => DataType::Utf8,
    };
    let column = spool.named_column(&element.name, declared)?;
    if !element.text().is_empty() {
        spool.set(column, element.text());
    }
    Ok(())
}

/// A route or a track that has just started, as one row or as a row for each point.
struct Path<'a> {
    spool: &'a mut FeatureSpool,
    number: i64,
    has_points: bool,
}

impl Path<'_> {
    fn add(&mut self, xml: &mut Xml, is_track: bool) -> Result<(), Fault> {
        let (mut chains, mut segments) = (Vec::new(), 0);
        if is_track {
            while let Some(element) = xml.next_child()? {
                if element.name == "trkseg" {
                    chains.push(self.points(xml, Some(segments))?);
                    segments += 1;
                } else {
                    self.add_own_values(xml, element)?;
                }
            }
        } else {
            chains.push(self.points(xml, None)?);
        }
        if self.has_points {
            return Ok(());
        }
        let chains = chains.into_iter().filter(|chain| !chain.as_ref().is_ok_and(Vec::is_empty));
        let parts =
            chains.map(|chain| Ok((Kind::LineString, vec![chain?]))).collect::<Result<_, _>>();
        self.spool.end_row(parts.map(|parts| Shapes {
            parts,
            is_multi: is_track,
            ..Shapes::default()
        }))
    }

    fn add_own_values(&mut self, xml: &mut Xml, element: Element) -> Result<(), Fault> {
        if self.has_points {
            xml.skip()
        } else {
            add_values(&xml.read(element)?, false, self.spool)
        }
    }

    /// The line through the points of the open route, or of this `segment` of a track.
    fn points(
        &mut self,
        xml: &mut Xml,
        segment: Option<i64>,
    ) -> Result<Result<Chain, String>, Fault> {
        let (mut chain, mut count) = (Ok(Chain::new()), 0);
        while let Some(element) = xml.next_child()? {
            match &*element.name {
                "rtept" | "trkpt" if self.has_points => {
                    let places = [Some(self.number), segment, Some(count)].into_iter().flatten();
                    places.enumerate().for_each(|(column, place)| {
                        self.spool.set_cell(column, Cell::Integer(place))
                    });
                    add_point(&xml.read(element)?, self.spool)?;
                    count += 1;
                }
                "rtept" | "trkpt" => {
                    chain = chain.and_then(|mut chain| {
                        position(&element).map(|next| chain.push(next)).map(|()| chain)
                    });
                    xml.skip()?;
                }
                _ if segment.is_some() => xml.skip()?,
                _ => self.add_own_values(xml, element)?,
            }
        }
        Ok(chain)
    }
}
