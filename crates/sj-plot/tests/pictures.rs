//! What a reader sees, checked on the decoded pixels and on the text of the SVG.

#![allow(clippy::unwrap_used)]

use sj_core::Envelope;
use sj_geom::Geometry;
use sj_plot::{Extent, Plot, Side};

type Rows = Vec<(Vec<u8>, bool)>;

fn row(wkt: &str, is_matched: bool) -> (Vec<u8>, bool) {
    (Geometry::from_wkt(wkt).unwrap().wkb().to_vec(), is_matched)
}

fn point(x: f64, y: f64, is_matched: bool) -> (Vec<u8>, bool) {
    ([&[1, 1, 0, 0, 0][..], &x.to_le_bytes(), &y.to_le_bytes()].concat(), is_matched)
}

fn scatter(count: usize, [x, y]: [f64; 2], is_matched: bool) -> Rows {
    let mut random = fastrand::Rng::with_seed(1);
    (0..count).map(|_| point(x + random.f64(), y + random.f64(), is_matched)).collect()
}

fn extent(rows: &[(Vec<u8>, bool)]) -> Extent {
    let mut extent = Extent::default();
    let envelopes = rows.iter().filter_map(|row| sj_geom::wkb::envelope(&row.0).ok()?);
    envelopes.for_each(|envelope| extent.add(envelope));
    extent
}

fn draw(plot: &Plot, side: Side, rows: &[(Vec<u8>, bool)]) {
    plot.draw(side, rows.iter().map(|(wkb, is_matched)| (Some(&wkb[..]), *is_matched)));
}

fn plot(left: &Rows, right: &Rows, lon_lat: bool) -> Plot {
    let plot = Plot::new([("shops", &extent(left)), ("zones", &extent(right))], lon_lat);
    draw(&plot, Side::Left, left);
    draw(&plot, Side::Right, right);
    plot
}

/// The number of the large maps' pixels that have a colour, and the box around them.
fn find(plot: &Plot, has_colour: fn([i32; 3]) -> bool) -> (f64, Envelope) {
    let png = std::io::Cursor::new(plot.png("").unwrap());
    let mut reader = png::Decoder::new(png).read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut bytes).unwrap().width as usize;
    let pixels = bytes.as_chunks::<3>().0.iter().enumerate();
    let found = pixels.filter(|(at, pixel)| at % width < 1120 && has_colour(pixel.map(i32::from)));
    found.fold((0.0, Envelope::EMPTY), |(count, bounds), (at, _)| {
        (count + 1.0, bounds.union(&Envelope::point((at % width) as f64, (at / width) as f64)))
    })
}

fn is_red([red, green, blue]: [i32; 3]) -> bool {
    red > green + 80 && red > blue + 80
}

fn is_blue([red, _, blue]: [i32; 3]) -> bool {
    blue > red + 40
}

fn is_amber([red, green, blue]: [i32; 3]) -> bool {
    green > blue + 30 && red > green
}

#[test]
fn a_polygon_is_filled_but_for_its_hole_whichever_way_its_rings_run() {
    for (shell, hole) in [
        ("0 0, 4 0, 4 4, 0 4, 0 0", "1 1, 3 1, 3 3, 1 3, 1 1"),
        ("0 0, 0 4, 4 4, 4 0", "1 1, 3 1, 3 3, 1 3, 1 1"),
    ] {
        let zones = vec![row(&format!("POLYGON (({shell}), ({hole}))"), false)];
        let (pixels, bounds) = find(&plot(&vec![], &zones, false), is_amber);
        assert!((pixels / bounds.area() - 0.75).abs() < 0.02, "{pixels} in {bounds:?}");
        assert!((bounds.width() / bounds.height() - 1.0).abs() < 0.01);
    }
}

#[test]
fn north_is_up_and_a_degree_of_longitude_is_half_as_long_at_sixty_degrees() {
    let zones = vec![row("POLYGON Z ((0 59 7, 2 59 7, 2 61 7, 0 61 7, 0 59 7))", false)];
    let plot = plot(&vec![point(0.5, 60.5, false)], &zones, true);
    let (zone, shop) = (find(&plot, is_amber).1, find(&plot, is_red).1);
    assert!((zone.width() / zone.height() - 0.5).abs() < 0.01);
    assert!((shop.min_x.midpoint(shop.max_x) - zone.min_x - zone.width() / 4.0).abs() < 3.0);
    assert!((shop.min_y.midpoint(shop.max_y) - zone.min_y - zone.height() / 4.0).abs() < 3.0);
    assert!(plot.svg("").unwrap().contains(">60.0°N<"));
}

#[test]
fn one_unmatched_row_stands_out_among_many_and_threads_change_nothing() {
    let mut shops = scatter(300_000, [0.0, 0.0], true);
    shops.insert(1000, point(0.5, 0.5, false));
    let alone = plot(&shops, &vec![], false);
    let (pixels, bounds) = find(&alone, is_red);
    assert!(pixels > 150.0 && bounds.width() < 40.0, "{pixels} in {bounds:?}");
    let svg = alone.svg("").unwrap();
    assert!(svg.contains(">300,000 matched (&gt;99%)<") && svg.contains(">1 unmatched (&lt;1%)<"));

    shops.reverse();
    let mut merged = Extent::default();
    shops.chunks(70_000).for_each(|rows| merged.merge(extent(rows)));
    let shared = Plot::new([("shops", &merged), ("zones", &Extent::default())], false);
    std::thread::scope(|scope| {
        shops.chunks(70_000).for_each(|rows| drop(scope.spawn(|| draw(&shared, Side::Left, rows))));
    });
    assert!(shared.svg("").unwrap() == svg);
}

#[test]
fn a_stray_does_not_shrink_the_rest() {
    for count in [10, 5000] {
        let mut shops = scatter(count, [13.0, 51.0], true);
        shops.push(point(0.0, 0.0, false));
        let plot = plot(&shops, &vec![point(13.5, 51.5, true)], true);
        assert!(find(&plot, is_blue).1.height() > 400.0);
        assert!(plot.svg("").unwrap().contains("x: 0.0° to 1"));
    }
}

#[test]
fn sources_that_lie_apart_get_a_map_each_and_the_likely_cause() {
    let zones = vec![row("POLYGON ((13 51, 14 51, 14 52, 13 52, 13 51))", false)];
    for (corner, cause) in [([51.0, 13.0], "swapped"), ([4e5, 5e6], "CRS"), ([-70.0, 0.0], "far")] {
        let plot = plot(&scatter(50, corner, false), &zones, true);
        assert!(plot.svg("").unwrap().contains(cause), "{cause}");
        assert!(find(&plot, is_amber).0 > 100_000.0);
    }
}

#[test]
fn names_stay_text_in_svg() {
    let (name, nothing) = ("</text><script>&\0東", Extent::default());
    let plot = Plot::new([(name, &nothing), (&"long".repeat(10_000), &nothing)], true);
    let svg = plot.svg(name).unwrap();
    assert_eq!(svg.matches("&lt;/text&gt;&lt;script&gt;&amp; 東<").count(), 2);
    assert!(!svg.contains("<script") && !svg.contains(&"long".repeat(20)));
}

#[test]
fn any_extent_and_any_bytes_give_a_picture() {
    let all = "GEOMETRYCOLLECTION (POINT EMPTY, MULTIPOINT (1 1, 2 5), LINESTRING (0 0, 3 3, 3 3), \
        MULTIPOLYGON (((0 0, 4 0, 0 4, 4 4, 0 0)), EMPTY))";
    let (sound, mut random) = (row(all, true).0, fastrand::Rng::with_seed(3));
    let mut damaged = |_| {
        let mut wkb = sound.clone();
        (0..2).for_each(|_| wkb[random.usize(..sound.len())] = random.u8(..));
        (wkb, random.bool())
    };
    let rows: Rows = (0..1000).map(&mut damaged).collect();
    let undrawn = rows.iter().filter(|row| !matches!(sj_geom::wkb::envelope(&row.0), Ok(Some(_))));
    let note = format!(">{} with no shape to draw<", undrawn.count() + 1);
    let far = f64::INFINITY;
    for bounds in [
        Envelope::EMPTY,
        Envelope::point(1.0, 1.0),
        Envelope::new(0.0, 0.0, 5e-324, 0.0),
        Envelope::new(1e300, 0.0, 1e300, 1.0),
        Envelope::new(-far, -far, far, far),
        Envelope::new(f64::NAN, 0.0, 1.0, 1.0),
    ] {
        let plot = Plot::new([("a", &Extent::from(bounds)), ("b", &extent(&rows[..2]))], true);
        draw(&plot, Side::Left, &rows);
        plot.draw(Side::Left, [(None, false)]);
        assert!(plot.svg("").unwrap().contains(&note), "{bounds:?}");
    }
}
