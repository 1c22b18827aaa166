//! Summaries, equal columns, metres, CRSs and the ways to read a file.

use crate::Folder;

const SHOPS: &str = "shop,kind,sales,count,x,y\nA,bar,10,1,1,1\nB,inn,,1,2,2\nC,bar,5,1,4,2\n";

#[test]
fn a_summary_has_the_left_columns_and_then_its_own() {
    let folder = Folder::new().with("shops.csv", SHOPS);
    let join = "join squares.csv shops.csv --summarise count,sum:sales,mean:sales,max:shop";
    let rows = folder.both(join).0;
    assert!(
        rows.starts_with("id,count,sum_sales,mean_sales,max_shop,geometry\n10,3,15,7.5,C,"),
        "{rows}"
    );
    assert_eq!(
        folder.lines(&format!("{join} --select id,count,sum_sales")),
        "id,count,sum_sales 10,3,15 11,1,5 12,0,"
    );
    assert_eq!(folder.lines(&format!("{join} --count")), "3");
    assert_eq!(
        folder.lines("query shops.csv --windows squares.csv --summarise count --count"),
        "3"
    );
    let clashing = folder.both("join shops.csv squares.csv --summarise count").0;
    assert!(clashing.starts_with("shop,kind,sales,count_left,x,y,count,geometry\n"), "{clashing}");
    let aliased = "join squares.csv points.csv --summarise count --select id_left,count";
    assert_eq!(folder.lines(aliased), "id_left,count 10,2 11,1 12,0");
    for (options, status, message) in [
        ("--summarise sum:sale", 2, "did you mean \"sales\"?"),
        ("--select Shop", 2, "did you mean \"shop\"?"),
        ("--summarise mode:sales", 2, "give count, sum:COLUMN"),
        ("--summarise count,count", 2, "count twice"),
        ("--summarise sum:kind", 1, "shops.csv: column \"kind\" holds text"),
        ("--summarise count --how full", 2, "an inner or a left join"),
        ("--summarise count --keep first", 2, "does not go with --keep"),
        ("--summarise count --distance-column d", 2, "as in min:d"),
        ("--keep first --how semi", 2, "an inner or a left join"),
        ("--on kind", 2, "squares.csv has no column \"kind\""),
        ("--predicate dwithin --distance 5km", 1, "name one with --left-crs"),
        ("--geodesic", 2, "--geodesic goes with"),
        ("points.csv --on id", 2, "put it in quotes"),
    ] {
        folder.fails(&format!("join squares.csv shops.csv {options}"), status, message);
    }
}

#[test]
fn columns_can_be_required_equal_and_one_match_kept() {
    let wide =
        "name,wkt\nstrip,\"POLYGON ((3 1, 7 1, 7 2, 3 2, 3 1))\"\nroad,\"LINESTRING (3 3, 6 3)\"\n";
    let folder = Folder::new().with("shops.csv", SHOPS).with("wide.csv", wide);
    let kept =
        |keep| folder.lines(&format!("join wide.csv squares.csv --keep {keep} --select name,id"));
    assert_eq!(
        [kept("first"), kept("largest")],
        ["name,id strip,10 road,10", "name,id strip,11 road,11"]
    );
    let rivals =
        "join shops.csv shops.csv --predicate nearest --exclude-self --on kind,count=count";
    assert_eq!(
        folder.lines(&format!("{rivals} --select shop_left,shop_right")),
        "shop_left,shop_right A,C C,A"
    );
}

#[test]
fn a_unit_means_metres_on_the_globe_and_is_converted_on_a_map() {
    let folder = Folder::new()
        .with("west.csv", "lon,lat\n179.5,0\n")
        .with("east.csv", "lon,lat\n-179.5,0\n")
        .with("origin.csv", "x,y\n0,0\n")
        .with("near.csv", "x,y\n2010,0\n");
    let distance = |call: &str| {
        let (rows, warnings) = folder.both(&format!("join {call} --distance-column d --select d"));
        assert!(!warnings.contains("degrees"), "{warnings}");
        rows.lines().nth(1).map(|metres| (metres.parse::<f64>().unwrap() * 1e3).round() / 1e3)
    };
    // A degree of the equator, whose radius is 6,378,137 m.
    for options in [
        "dwithin --distance 112km",
        "dwithin --distance 70mi",
        "dwithin --distance 111320 --geodesic",
        "nearest --geodesic",
    ] {
        assert_eq!(
            distance(&format!("west.csv east.csv --predicate {options}")),
            Some(111_319.491)
        );
    }
    assert_eq!(distance("west.csv east.csv --predicate nearest --distance 111319m"), None);
    let on_map = |crs, reach| {
        distance(&format!(
            "origin.csv near.csv --left-crs {crs} --predicate dwithin --distance {reach}"
        ))
    };
    assert_eq!(
        [on_map("EPSG:27700", "2.01km"), on_map("EPSG:27700", "2009m")],
        [Some(2010.0), None]
    );
    // A US survey foot is 1200/3937 m, and an international one 0.3048 m.
    assert_eq!([on_map("EPSG:2263", "613m"), on_map("EPSG:2263", "612m")], [Some(612.649), None]);
    assert_eq!(on_map("EPSG:2222", "2010ft"), Some(612.648));
}

#[test]
fn the_output_is_in_the_left_crs() {
    let folder = Folder::new()
        .with("map.csv", "x,y\n222638.98158654713,0\n")
        .with("inner.csv", "x,y\n600000,200000\n")
        .with("far.csv", "lon,lat\n99,0\n-81,0\n");
    let call = "join squares.csv map.csv --left-crs EPSG:4326 --right-crs EPSG:3857 --how right";
    folder.both(&format!("{call} --predicate dwithin --distance 1m -o out.parquet"));
    let info = folder.json("info out.parquet --json");
    assert!(
        info["crs"] == "EPSG:4326" && (info["bounds"][0].as_f64().unwrap() - 2.0).abs() < 1e-9,
        "{info}"
    );
    assert_eq!(folder.lines("query out.parquet --select id"), "id 10");
    let windows = "query squares.csv --crs EPSG:4326 --windows inner.csv --windows-crs EPSG:3857";
    assert_eq!(folder.lines(&format!("{windows} --select id")), "id 11");
    // A quarter of the way round the equator, a transverse Mercator is at infinity.
    let far = folder.both("join map.csv far.csv --left-crs EPSG:32632 --how right --count");
    assert!(far.0 == "2\n" && !far.1.contains("unusable"), "{far:?}");
}

#[test]
fn parts_that_a_shell_has_listed_are_pointed_out() {
    let folder = Folder::new().with("shops-1.csv", SHOPS).with("shops-2.csv", SHOPS);
    for names in ["shops-1.csv shops-2.csv squares.csv", "squares.csv shops-1.csv shops-2.csv"] {
        folder.fails(
            &format!("join {names}"),
            2,
            &crate::quoted_as_here("in quotes, as in 'shops-*.csv'"),
        );
    }
    assert!(!folder.both("join shops-1.csv ./shops-2.csv squares.csv").1.contains("warning"));
    // No plain pattern gives just two of three.
    let folder = folder.with("shops-3.csv", SHOPS);
    folder.fails("join shops-1.csv shops-2.csv squares.csv", 2, "their pattern in quotes; only");
    let folder = folder.with("bars.csv", SHOPS).with("cafes.csv", SHOPS);
    let warns = |names| {
        folder.both(&format!("join {names} --count")).1.contains("put their pattern in quotes")
    };
    assert!(warns("bars.csv cafes.csv squares.csv") && warns("squares.csv bars.csv cafes.csv"));
    assert!(!warns("shops-1.csv shops-2.csv") && !warns("shops-1.csv points.csv squares.csv"));
}

#[test]
fn a_shell_can_complete_the_options() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Folder::new().both(&format!("completions {shell}")).0;
        assert!(script.contains("summarise") && script.contains("left-xy"), "{shell}");
    }
}

#[test]
fn a_picture_appears_whole_or_not_at_all() {
    let folder = Folder::new().with("broken.csv", "id,wkt\n1,POINT (1\n").with("shops.svg", SHOPS);
    let join = "join points.csv squares.csv";
    assert_eq!(folder.lines(&format!("{join} --count --plot map.PNG")), "3");
    assert!(folder.read("map.PNG").starts_with(b"\x89PNG"));
    let drawn = |options| {
        folder.both(&format!("{join} {options} --plot map.svg"));
        String::from_utf8(folder.read("map.svg")).unwrap()
    };
    let picture = drawn("");
    for text in ["points.csv intersects squares.csv", "2 unmatched", "1 unmatched"] {
        assert!(picture.contains(text), "{text}");
    }
    for options in ["--how anti", "--summarise count", "--algorithm sssj --threads 1 --memory 16MB"]
    {
        assert!(drawn(options) == picture, "{options}");
    }
    folder.fails("join points.csv broken.csv --plot new.png --count", 1, "broken WKT");
    folder.fails(&format!("{join} --plot nowhere/new.png -o out.csv"), 1, "nowhere/new.png");
    folder.fails(&format!("{join} --plot new.jpg"), 2, "must end in .png or .svg");
    folder.fails(&format!("{join} --plot new.png --stats ./new.png"), 2, "the same file");
    folder.fails("join shops.svg squares.csv --plot shops.svg", 2, "is one of the inputs");
}

#[test]
fn each_side_is_read_in_its_own_way() {
    let trips = b"Trips in May\ntrip|a|b|c|d\n\xe8|1|1|5|1\nz|5|1|9|9\n";
    let folder = Folder::new().with("trips.csv", trips);
    let dialect = |side, xy| {
        format!(
            "--{side}xy {xy} --{side}delimiter | --{side}skip-lines 1 --{side}encoding windows-1250"
        )
    };
    let (ends, starts) = (dialect("left-", "c,d"), dialect("right-", "a,b"));
    let onward = folder
        .lines(&format!("join trips.csv trips.csv {ends} {starts} --select trip_left,trip_right"));
    assert_eq!(onward, "trip_left,trip_right č,z");
    folder
        .both(&format!("query trips.csv {} --crs EPSG:27700 -o trips.parquet", dialect("", "a,b")));
    let info = folder.json("info trips.parquet --json");
    assert!(info["crs"] == "EPSG:27700" && info["bounds"][2] == 5.0, "{info}");
    let windows = format!(
        "query squares.csv --windows trips.csv {} --select window,id",
        dialect("windows-", "c,d")
    );
    assert_eq!(folder.lines(&windows), "window,id 0,11");
    folder.both("load points.csv db.sj:points");
    folder.fails("query db.sj:points --xy a,b", 2, "do not apply");
    folder.fails("query points.csv --windows-crs EPSG:4326", 2, "go with --windows");
    folder.fails("query points.csv --xy ,", 2, "two column names");
}
