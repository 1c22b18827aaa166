use sj_core::Envelope;

use super::*;
use crate::Scale;

#[test]
fn a_map_is_true_to_scale_only_if_it_is_in_all_of_its_area() {
    for (scale, codes) in [
        (Scale::Angular, &["4326", "4269", "4807"][..]),
        (
            Scale::True,
            &["32633", "32760", "27700", "28992", "2056", "2263", "2154", "5514", "8441"],
        ),
        (Scale::True, &["+proj=utm +zone=1 +ellps=intl"]),
        (
            Scale::Stretched,
            &["3857", "3395", "6933", "3035", "3034", "5070", "3031", "3413", "ESRI:54009"],
        ),
        (
            Scale::Stretched,
            &["ESRI:54042", "+proj=merc +datum=WGS84", "+proj=tmerc +k=0.9 +datum=WGS84"],
        ),
        (Scale::Unrelated, &[r#"LOCAL_CS["Site",UNIT["metre",1]]"#]),
    ] {
        codes.iter().for_each(|code| assert_eq!(crs(code).scale(), scale, "{code}"));
    }
}

#[test]
fn web_mercator_doubles_lengths_at_sixty_degrees() {
    let [x, y] = transform("4326", "3857").position([10.0, 60.0]).unwrap();
    let scale = crs("3857").map().unwrap().most_units_per_metre(&Envelope::point(x, y)).unwrap();
    // PROJ gives 2 on its sphere. On the ellipsoid a degree north is 111,412 m there.
    assert!((scale - 2.0 * 111_319.5 / 111_412.3).abs() < 1e-4, "{scale}");
}

#[test]
fn rows_have_room_only_within_a_maps_core() {
    let room = |code, [x0, y0, x1, y1]: [f64; 4]| {
        crs(code).map().unwrap().room_around(&Envelope::new(x0, y0, x1, y1))
    };
    assert!(
        room("32633", [4e5, 5e6, 6e5, 6e6]).is_some_and(|metres| (1.5e6..2.5e6).contains(&metres))
    );
    assert_eq!(room("32633", [4e5, 5e6, 5e6, 6e6]), None);
    assert_eq!(room("32633", [5e6, 1e6, 5.1e6, 1.1e6]), None);
    assert!(room("3031", [-2e6, -2e6, 2e6, 2e6]).is_some());
    assert!(room("3857", [-20_037_508.0, -2e7, 20_037_508.0, 2e7]).is_some());
    assert_eq!(room("3857", [0.0, 0.0, 2.1e7, 1.0]), None);
}
