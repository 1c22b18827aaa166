//! Definitions that give their own datum shift.

use serde_json::json;

use super::*;

/// The British grid's WKT with this translation, and with or without its code.
fn british(translation: &str, has_code: bool) -> String {
    let wkt = crs("27700").to_wkt().unwrap();
    let wkt = wkt.replace("]],PRIMEM", &format!("],TOWGS84[{translation},0,0,0,0]],PRIMEM"));
    if has_code { wkt } else { wkt.replace(r#",AUTHORITY["EPSG","27700"]"#, "") }
}

#[track_caller]
fn assert_moves(from: &str, to: &str, start: [f64; 2], end: [f64; 2]) {
    let transform = transform(from, to);
    let [x, y] = moved(&transform, start).unwrap();
    assert!((x - end[0]).hypot(y - end[1]) < 0.02, "{x} {y} in {to}");
    assert_eq!((transform.warning(), transform.closing_warning()), (None, None), "{to}");
}

/// A definition as it came, and as it is written in each way.
fn spellings(text: &str) -> [String; 3] {
    [text.to_owned(), crs(text).to_wkt().unwrap(), crs(text).to_json().to_string()]
}

#[test]
fn an_own_shift_comes_before_the_registers_in_every_spelling() {
    for has_code in [true, false] {
        for text in spellings(&british("300,-100,400", has_code)) {
            assert!(crs(&text).sufficient_code().is_none(), "{text}");
            assert_eq!(crs(&text).code(), Some("EPSG:27700"));
            assert_moves("4326", &text, [-1.0, 52.0], [468_738.977, 233_942.671]);
            assert_moves("4258", &text, [-1.0, 52.0], [468_738.977, 233_942.671]);
        }
    }
    assert_eq!(crs(&crs("27700").to_wkt().unwrap()).sufficient_code(), Some("EPSG:27700"));
}

#[test]
fn an_own_shift_is_not_used_within_its_datum() {
    let own = british("300,-100,400", true);
    assert_eq!(crs(&own), crs("27700"));
    assert_moves("4277", &own, [-1.0, 52.0], [468_643.108, 234_025.790]);
}

#[test]
fn two_shifts_of_one_datum_make_two_crss() {
    let (one, other) = (british("310,-100,400", true), british("300,-100,400", true));
    assert_ne!(crs(&one), crs(&other));
    assert_eq!(crs(&other), crs(&british("300.0,-100,400", true)));
    assert_moves(&one, &other, [400_000.0, 300_000.0], [400_000.349, 299_992.064]);
}

fn bound(source: &str, hub: &str, method: &str, values: &[f64]) -> String {
    let parameters: Vec<_> = values.iter().map(|value| json!({"value": value})).collect();
    let whole = json!({
        "type": "BoundCRS",
        "source_crs": crs(source).to_json(),
        "target_crs": crs(hub).to_json(),
        "transformation": {"method": {"name": method}, "parameters": parameters},
    });
    whole.to_string()
}

#[test]
fn a_bound_crs_may_lead_to_another_datum_and_turn_about_a_pivot() {
    let values = [100.0, 20.0, 400.0, 2.0, -3.0, 4.0, 5.0, 3_900_000.0, 370_000.0, 5_000_000.0];
    let text = bound("28992", "4230", "Molodensky-Badekas (CF geog2D domain)", &values);
    for text in spellings(&text) {
        assert_moves("4230", &text, [5.0, 52.0], [128_371.025, 445_378.906]);
    }
}
