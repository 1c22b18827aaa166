//! Rows with fewer fields than the header.

use super::{assert_has, read};

#[test]
fn a_row_reads_the_same_without_its_last_empty_fields() {
    let mut random = fastrand::Rng::with_seed(15);
    let layouts = [
        ["id", "lon", "lat", "name", "note"],
        ["name", "id", "note", "lon", "lat"],
        ["id", "name", "shape", "size", "note"],
        ["name", "size", "lon", "lat", "id"],
    ];
    for header in layouts.iter().cycle().take(80) {
        let mut whole = header.join(",") + "\n";
        let mut short = whole.clone();
        let full_row = random.usize(..8);
        for row in 0..8 {
            let kept = if row == full_row { 5 } else { random.usize(1..=5) };
            let value = |name: &&str| match *name {
                "id" | "size" => (row + 1).to_string(),
                "lon" | "lat" => format!("{row}.25"),
                "shape" => format!("POINT ({row} 1)"),
                _ => format!("A{row}"),
            };
            let fields = header[..kept].iter().map(value).collect::<Vec<_>>().join(",");
            whole += &format!("{fields}{}\n", ",".repeat(5 - kept));
            short += &format!("{fields}\n");
        }
        let expected = read(&whole).0;
        assert_eq!(expected.lines().count(), 9, "{whole}");
        assert_eq!(read(&short).0, expected, "{short}");
    }
}

#[test]
fn short_lines_that_are_no_rows_are_refused_with_their_cause() {
    for (text, message) in [
        ("id,lon,lat,name\n1,5.1,52.1,Mill\n2,5.2,52", "the file may be cut short"),
        ("name,lon,lat\nMill,5.1,52.1\nLock;5,2\t;52\n", "have ';' for its delimiter"),
        ("name;lon;lat;note\nMill,5.1,52.1\nLock,5.2,52.2\n", "have ',' for its delimiter"),
        ("code,name,lon,lat\na,Old\nMill,5.1,52.1\n", "line break must be in quotes (line 3)"),
        ("code,name,lon,lat,size\na,Old\nMill,5.1,52.1,30\n", "too far left"),
        ("a,b,c,lon,lat,size\na,Old\nwater\nmill,x,5.1,52.1,30\n", "(line 4)"),
        ("code,name,wkt\na,b,POINT (1 1)\nc,POINT (1 2)\n", "too far left"),
        (
            "id,lon,lat,note\n1,5.1,52.1,Open\ndaily\n2,5.2,52.2,\n",
            "\"daily\" stands among numbers",
        ),
    ] {
        assert_has(&read(text).0, message);
    }
}

#[test]
fn a_note_is_no_row_and_a_row_with_no_geometry_is_told_of() {
    let table = "name,kind,lon,lat,note\n#1 Mill,a,5.1,52.1\n";
    let rows = "name,kind,lon,lat,note,geometry\n#1 Mill,a,5.1,52.1,,POINT (5.1 52.1)\n";
    for note in ["Source: ONS, 2021\n", "\nCrown copyright, all rights reserved"] {
        let (found, warning) = read(format!("{table}{note}"));
        assert_eq!(found, rows);
        assert_has(&warning, "skipped as a note");
    }
    let (found, warning) = read(format!("{table}Lock\n"));
    assert_eq!(found, format!("{rows}Lock,,,,,\n"));
    assert_has(&warning, "line 3 ends before its geometry");
}
