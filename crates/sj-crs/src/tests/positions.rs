use super::super::area::Area;
use super::*;

/// In metres, roughly.
fn gap(crs: &Crs, a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1]) * crs.metres_per_unit().unwrap_or(111_000.0)
}

#[test]
fn every_method_and_kind_of_shift_agrees_with_proj_both_ways() {
    for line in include_str!("proj.tsv").lines().skip(1) {
        let cells: Vec<_> = line.split('\t').collect();
        let [start, end] = [3, 5].map(|at| [at, at + 1].map(|at| cells[at].parse().unwrap()));
        for (from, to, start, end) in
            [(cells[1], cells[2], start, end), (cells[2], cells[1], end, start)]
        {
            let transform = transform(from, to);
            let metres = gap(&crs(to), moved(&transform, start).unwrap(), end);
            assert!(metres < 0.02, "{metres} m off to {to}: {line}");
            assert_eq!((transform.warning(), transform.closing_warning()), (None, None), "{line}");
        }
    }
}

#[test]
fn a_datum_that_needs_a_grid_warns_with_its_accuracy() {
    for (from, to) in [("4326", "26717"), ("26717", "26917"), ("32040", "3857")] {
        let warning = transform(from, to).warning().unwrap();
        assert!(
            warning.contains("accurate only to about") && warning.contains("grid"),
            "{warning}"
        );
    }
    assert_eq!(transform("4267", "26717").warning(), None);
}

#[test]
fn doubts_that_depend_on_the_place_come_at_the_close() {
    for (to, safe, doubtful, words) in [
        ("27700", [-0.13, 51.51], [2.35, 48.86], "outside the area"),
        ("5514", [14.42, 50.09], [14.0, 48.2], "several datum shifts"),
        ("4269", [-74.0, 40.7], [175.0, 52.5], "about 8 m"),
    ] {
        let transform = transform("4326", to);
        moved(&transform, safe).unwrap();
        assert_eq!((transform.warning(), transform.closing_warning()), (None, None), "{to}");
        moved(&transform, doubtful).unwrap();
        assert!(transform.closing_warning().is_some_and(|it| it.contains(words)), "{to}");
    }
}

#[test]
fn an_unknown_datum_warns_if_it_may_be_wgs_84_and_is_refused_if_not() {
    for to in ["4490", "+proj=utm +zone=32 +ellps=GRS80", "+proj=sinu +R=6371007.181"] {
        assert!(transform("4326", to).warning().unwrap().contains("not known"), "{to}");
    }
    for (to, cause) in [
        ("+proj=utm +zone=32 +ellps=intl", "+towgs84"),
        ("+proj=longlat +R=3396190", "no shift is known"),
        ("8441", "Laborde Oblique Mercator"),
        ("4978", "neither geographic nor projected"),
        ("IGNF:LAMB93", "code is not known"),
        (r#"LOCAL_CS["Site",UNIT["metre",1]]"#, "neither geographic nor projected"),
    ] {
        let error = Transform::new(&Crs::lon_lat(), &crs(to)).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_definition_that_contradicts_its_code_is_believed_with_a_warning() {
    let edited = crs("32632").to_wkt().unwrap().replace("500000", "32500000");
    assert!(crs(&edited) != crs("32632") && crs(&edited).sufficient_code().is_none());
    let transform = transform("4326", &edited);
    assert!(transform.warning().unwrap().contains("other values"));
    assert_eq!(moved(&transform, [9.0, 0.0]).unwrap().map(f64::round), [32_500_000.0, 0.0]);
}

#[test]
fn no_far_place_lands_inside_a_country() {
    for code in
        "27700 32632 2154 28992 2056 5514 3035 3031 5070 3068 5880 27200 6247 3078".split(' ')
    {
        let (there, back) = (transform("4326", code), transform(code, "4326"));
        let mut outside = 0;
        for place in Area::WORLD.samples(16) {
            let Some(position) = moved(&there, place) else {
                outside += 1;
                continue;
            };
            let again = moved(&back, position).unwrap();
            assert!(gap(&Crs::lon_lat(), place, again) < 1000.0, "{code}: {place:?} {again:?}");
        }
        assert!(outside > 90, "{code}: {outside}");
    }
}

#[test]
fn the_rim_of_a_map_of_the_world_comes_back() {
    for code in [
        "3857",
        "3395",
        "6933",
        "4087",
        "8857",
        "ESRI:54003",
        "ESRI:54008",
        "ESRI:54009",
        "ESRI:54030",
    ] {
        let (there, back) = (transform("4326", code), transform(code, "4326"));
        for latitude in (-90..=90).step_by(5).map(f64::from) {
            for longitude in [-180.0, -90.0, 0.0, 180.0] {
                let position = moved(&there, [longitude, latitude]).unwrap();
                let [x, y] = moved(&back, position.map(|it| (it * 1e3).round() / 1e3)).unwrap();
                let off = ((x - longitude) * latitude.to_radians().cos()).hypot(y - latitude);
                assert!(
                    off < if latitude.abs() == 90.0 { 0.05 } else { 1e-4 },
                    "{code}: {longitude} {latitude}, {x} {y}"
                );
            }
        }
    }
}

#[test]
fn units_are_known() {
    assert!((crs("2263").metres_per_unit().unwrap() - 1200.0 / 3937.0).abs() < 1e-14);
    assert_eq!(
        ["2222", "7415", "4269"].map(|it| crs(it).metres_per_unit()),
        [Some(0.3048), Some(1.0), None]
    );
    let usual =
        ["4269", "4979", "4807", "4806", "3857"].map(|it| crs(it).is_degrees_from_greenwich());
    assert_eq!(usual, [true, true, false, false, false]);
}
