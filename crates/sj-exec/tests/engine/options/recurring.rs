//! A few small polygons that each meet very many points, and so get rasters.

use sj_exec::{Join, Predicate, Source};

use super::lines;

fn source(header: &str, rows: impl Iterator<Item = String>) -> Source {
    let file = tempfile::Builder::new().suffix(".csv").tempfile().unwrap();
    std::fs::write(&file, format!("{header}\n{}", String::from_iter(rows))).unwrap();
    Source::open(&file).unwrap()
}

#[test]
fn points_on_a_lattice_lie_in_and_on_u_shapes_as_integers_say() {
    const CORNERS: [(i32, i32); 9] =
        [(0, 0), (90, 0), (90, 90), (60, 90), (60, 30), (30, 30), (30, 90), (0, 90), (0, 0)];
    let zones = source(
        "zone,wkt",
        (0..3).map(|zone| {
            let ring = CORNERS.map(|(x, y)| format!("{} {y}", x + 70 * zone));
            format!("{zone},\"POLYGON (({}))\"\n", ring.join(", "))
        }),
    );
    let lattice = || (-1..=91).flat_map(|y| (-1..=231).map(move |x| (x, y)));
    let points = source("x,y", lattice().map(|(x, y)| format!("{x},{y}\n")));
    // With an inset of 1 the boundary is left out.
    for (predicate, inset) in [(Predicate::Intersects, 0), (Predicate::Within, 1)] {
        let holds = |x: i32, y: i32| {
            let is_in_gap = (31 - inset..60 + inset).contains(&x) && y > 30 - inset;
            [x, y].iter().all(|own| (inset..=90 - inset).contains(own)) && !is_in_gap
        };
        let expected = lattice().flat_map(|(x, y)| {
            let zones = (0..3).filter(move |zone| holds(x - 70 * zone, y));
            zones.map(move |zone| format!("{x},{y},{zone}"))
        });
        let join = Join::new(points.clone(), zones.clone()).predicate(predicate);
        let plan = join.select(["x", "y", "zone"]).plan().unwrap();
        assert!(lines(&plan).unwrap() == Vec::from_iter(expected), "{predicate:?}");
    }
}
