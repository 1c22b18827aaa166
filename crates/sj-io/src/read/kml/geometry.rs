//! The geometry of a placemark.

use sj_geom::wkb::{Chain, Kind, Position};

use crate::read::text::excerpt;
use crate::read::xml::Element;
use crate::shapes::Shapes;

/// It has a Z only if some altitude is not 0, which is what programs write for none.
pub(super) fn of_placemark(placemark: &Element) -> Result<Shapes, String> {
    let mut shapes = Shapes::default();
    add_children(placemark, &mut shapes)?;
    let mut positions = shapes.parts.iter().flat_map(|(_, chains)| chains.iter().flatten());
    let has_z = positions.any(|position| position[2] != 0.0);
    Ok(Shapes { has_z, ..shapes })
}

fn add_children(parent: &Element, shapes: &mut Shapes) -> Result<(), String> {
    for element in &parent.children {
        let (kind, chains) = match &*element.name {
            "Point" => match coordinates(element)? {
                chain if chain.len() > 1 => return Err("a point has several positions".to_owned()),
                chain => (Kind::Point, vec![chain]),
            },
            "LineString" | "LinearRing" => (Kind::LineString, vec![coordinates(element)?]),
            "Polygon" => {
                let rings = |side| element.all(side).flat_map(|border| border.all("LinearRing"));
                if rings("outerBoundaryIs").count() != 1
                    && rings("outerBoundaryIs").chain(rings("innerBoundaryIs")).count() > 0
                {
                    return Err("a polygon needs one outer ring".to_owned());
                }
                let all = rings("outerBoundaryIs").chain(rings("innerBoundaryIs"));
                (
                    Kind::Polygon,
                    all.map(|ring| coordinates(ring).map(closed)).collect::<Result<_, _>>()?,
                )
            }
            "Track" => {
                let positions = element.all("coord").filter(|coord| !coord.text().is_empty());
                let chain =
                    positions.map(|coord| position(coord.text().split_whitespace(), coord.text()));
                (Kind::LineString, vec![chain.collect::<Result<_, _>>()?])
            }
            "Model" if let Some(place) = element.child("Location") => {
                let numbers = ["longitude", "latitude", "altitude"]
                    .map(|name| place.child(name).map_or("", Element::text));
                (Kind::Point, vec![vec![position(numbers.into_iter(), &numbers.join(","))?]])
            }
            "MultiGeometry" | "MultiTrack" => {
                shapes.is_multi = true;
                add_children(element, shapes)?;
                continue;
            }
            _ => continue,
        };
        if chains.first().is_some_and(|first: &Chain| !first.is_empty()) {
            shapes.parts.push((kind, chains));
        }
    }
    Ok(())
}

fn closed(mut ring: Chain) -> Chain {
    ring.extend(ring.first().copied().filter(|first| Some(first) != ring.last()));
    ring
}

/// White space parts the positions, but people also put it around the commas within one.
fn coordinates(geometry: &Element) -> Result<Chain, String> {
    let text = geometry.child("coordinates").map_or("", Element::text);
    let tight = Vec::from_iter(text.split(',').map(str::trim)).join(",");
    tight.split_whitespace().map(|tuple| position(tuple.split(','), tuple)).collect()
}

fn position<'a>(
    mut numbers: impl Iterator<Item = &'a str>,
    whole: &str,
) -> Result<Position, String> {
    let mut next = || numbers.next().filter(|number| !number.is_empty()).map(str::parse);
    match (next(), next(), next().unwrap_or(Ok(0.0)), next()) {
        (Some(Ok(x)), Some(Ok(y)), Ok(z), None) => Ok([x, y, z, 0.0]),
        _ => Err(format!(
            "the position {} is not a longitude, a latitude and any altitude",
            excerpt(whole)
        )),
    }
}
