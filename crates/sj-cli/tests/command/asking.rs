//! Filters, conditions on the pair, radii, expressions and categories, on files as people save them.

use super::Folder;

const SHOPS: &str = "shop,kind,sales,opened,zip,note,geometry\n\
    a,cafe,900,2019-12-31,01067,,POINT (1 1)\n\
    b,cafe,1.50,2024-01-15,01069,,POINT (2 2)\n\
    c,bar,NA,2021-06-01,01067,,POINT (3 3)\n\
    d,'bar',0,2023-03-03,20095,,POINT (5 1)\n\
    e,,70,2020-02-02,20095,,POINT (30 5)\n";

fn shops() -> Folder {
    Folder::new().with("shops.csv", SHOPS)
}

#[test]
fn a_filter_picks_the_same_rows_of_every_format_and_of_a_layer() {
    let folder = shops();
    folder.both("load shops.csv db.sj:shops");
    for format in ["parquet", "arrow", "gpkg", "fgb", "geojson"] {
        folder.both(&format!("query shops.csv --crs EPSG:4326 -o shops.{format}"));
    }
    for source in [
        "shops.csv",
        "shops.parquet",
        "shops.arrow",
        "shops.gpkg",
        "shops.fgb",
        "shops.geojson",
        "db.sj:shops",
    ] {
        let shops = |filter: &str| {
            folder.lines(&format!("query {source} --select shop --where ‖{filter}‖"))
        };
        assert_eq!(shops("opened >= '2020-01-01' AND NOT sales > 60"), "shop b d", "{source}");
        assert_eq!(
            shops("zip LIKE '01%' AND note IS NULL‖ --where ‖kind <> 'cafe' -- none"),
            "shop c",
            "{source}"
        );
        assert_eq!(shops("note > 3 OR kind = 'x''; DROP TABLE shops; --'"), "shop", "{source}");
    }
}

#[test]
fn a_wrong_expression_is_a_wrong_call_that_points_at_its_place() {
    let (folder, join) = (shops(), "join squares.csv shops.csv");
    folder.fails(
        "query shops.csv --where ‖sales > 1 AND knd = 'a'‖",
        2,
        "did you mean \"kind\"?\n  sales > 1 AND knd = 'a'\n                ^^^",
    );
    folder.fails(
        &format!("{join} --where sales>1"),
        2,
        "give --left-where or --right-where for the rows of one side, or --when",
    );
    folder.fails(
        &format!("{join} --left-where sales>1"),
        2,
        "--left-where: \"sales\" is a column of shops.csv",
    );
    folder.fails(&format!("{join} --when geometry=1"), 2, "cannot use a geometry");
    folder.fails("join points.csv squares.csv --when id>1", 2, "write id_left or id_right");
    folder.fails(&format!("{join} --by kind"), 2, "--by goes with --summarise");
    folder.fails(
        &format!("{join} --window 0,0,1,1 --left-window 0,0,1,1"),
        2,
        "--window is for both sides",
    );
    folder.fails("query shops.csv --select shop,knd", 2, "did you mean \"kind\"?");
    folder.fails("query shops.csv --select shop,2020-01", 2, "there is no column \"2020-01\"");
}

#[test]
fn an_error_names_the_row_in_its_file_whichever_rows_were_left_out() {
    let folder = shops()
        .with("broken.csv", "id,wkt\n1,POINT (1 1)\n2,POINT (oops)\n3,POINT (2 2)\n4,LINE\n");
    folder.both("load shops.csv db.sj:shops");
    folder.both("query shops.csv -o shops.parquet");
    for source in ["shops.csv", "shops.parquet", "db.sj:shops"] {
        folder.fails(
            &format!("query {source} --where 1/sales>0 -o out.csv"),
            1,
            "row 4: --where: division by zero",
        );
        folder.fails(
            &format!("query {source} --where zip>'1' --select 1/sales -o out.csv"),
            1,
            "row 4: --select: division by zero",
        );
    }
    assert_eq!(folder.lines("query broken.csv --where id%2=1 --select id"), "id 1 3");
    folder.fails("query broken.csv --where id>2 -o out.csv", 1, "broken.csv, row 4");
    folder.fails("load broken.csv db.sj:broken --where id>2", 1, "broken.csv, row 4");
}

#[test]
fn dates_in_doubt_are_not_put_in_order() {
    let folder = Folder::new().with("days.csv", "day,x,y\n01/02/2020,1,1\n03/01/2020,1,1\n");
    folder.fails("query days.csv --where day>'02/01/2020'", 1, "--types");
    assert_eq!(
        folder.lines("query days.csv --types day=date:%d/%m/%Y --where day>'2020-01-15' --count"),
        "1"
    );
}

#[test]
fn selected_expressions_see_outer_rows_distances_and_totals() {
    let folder = shops().with("odd.csv", "owner's (name),price,x,y\nAnn,1.50,1,1\n");
    assert_eq!(
        folder.lines("join shops.csv squares.csv --how left --limit 5 --select ‖shop AS name, coalesce(id, -1) AS square, year(opened)‖"),
        "name,square,year(opened) a,10,2019 b,10,2024 c,10,2021 d,11,2023 e,-1,2020"
    );
    assert_eq!(folder.lines("join squares.csv shops.csv --summarise count,sum:sales --select ‖id, sum_sales / nullif(count, 0) AS each‖"), "id,each 10,300.5 11,0.0 12,");
    assert_eq!(folder.lines("join shops.csv squares.csv --left-where shop='e' --predicate nearest --distance-column d --select ‖round(d)::int AS d‖"), "d 22");
    assert_eq!(
        folder.lines("query odd.csv --select ‖price AS cost,owner's (name),*,price * 2 AS twice‖"),
        "cost,owner's (name),price,x,y,geometry,twice 1.50,Ann,1.50,1,1,POINT (1 1),3.0"
    );
}

#[test]
fn categories_come_in_order_with_nulls_last_and_an_unmatched_row_once() {
    assert_eq!(
        shops().lines("join squares.csv shops.csv --predicate dwithin --distance 23 --left-where id<>10 --right-where shop<>'a' --summarise count,median:opened,list:shop --by kind --select id,kind,count,median_opened,list_shop"),
        "id,kind,count,median_opened,list_shop \
         11,'bar',1,2023-03-03,\"[\"\"d\"\"]\" 11,bar,1,2021-06-01,\"[\"\"c\"\"]\" 11,cafe,1,2024-01-15,\"[\"\"b\"\"]\" 11,,1,2020-02-02,\"[\"\"e\"\"]\" \
         12,'bar',1,2023-03-03,\"[\"\"d\"\"]\" 12,bar,1,2021-06-01,\"[\"\"c\"\"]\" 12,cafe,1,2024-01-15,\"[\"\"b\"\"]\""
    );
    assert_eq!(
        shops()
            .lines("join squares.csv shops.csv --summarise count --by zip --select id,zip,count"),
        "id,zip,count 10,01067,2 10,01069,1 11,20095,1 12,,0"
    );
}

#[test]
fn an_equality_in_a_condition_compares_as_on_does() {
    let folder = shops().with("zones.csv", "zip,geometry\n01067,POINT (0 0)\n1069,POINT (0 0)\n");
    let near = "join shops.csv zones.csv --predicate nearest --select shop";
    assert_eq!(folder.lines(&format!("{near} --when zip_right=zip_left")), "shop a c");
    assert_eq!(
        folder.stats(&format!("{near} --when ‖zip_left = zip_right AND sales > 0‖"))["candidates"],
        1
    );
}

#[test]
fn a_radius_needs_a_unit_on_longitude_and_latitude_and_is_never_negative() {
    let folder = Folder::new()
        .with("masts.csv", "mast,range,lon,lat\nm,1.2,0,0\nn,1.1,0,0\no,NA,0.01,0\n")
        .with("homes.csv", "home,depth,lon,lat\nh,3,0.01,0\ni,-2,50,0\n");
    let join = "join masts.csv homes.csv --left-crs EPSG:4326 --right-crs EPSG:4326 --predicate dwithin --select mast,home --radius";
    // A hundredth of a degree along the equator is 1,113 m.
    assert_eq!(folder.lines(&format!("{join} range:km")), "mast,home m,h");
    assert_eq!(folder.lines(&format!("{join} range --planar")), "mast,home m,h n,h");
    assert_eq!(folder.lines(&format!("{join} depth:m --right-where depth>0")), "mast,home o,h");
    folder.fails(&format!("{join} range"), 1, "--radius range:m");
    folder.fails(&format!("{join} depth:m"), 1, "homes.csv, row 2: column \"depth\" has -2");
    folder.fails(&format!("{join} mast"), 1, "holds text");
    folder.fails(&format!("{join} range:furlong"), 2, "no unit");
    folder.fails(&format!("{join} range:km --distance 1km"), 2, "not both");
}

#[test]
fn loads_and_inserts_keep_the_order_of_the_rows_that_pass() {
    let folder = shops();
    folder.both("load shops.csv db.sj:shops --where ‖shop IN ('b', 'e')‖");
    folder.both("insert shops.csv db.sj:shops --key shop --where ‖shop NOT IN ('a', 'e')‖");
    folder.both("load db.sj:shops db.sj:some --where shop<>'b'");
    folder.both("check db.sj");
    assert_eq!(folder.lines("query db.sj:shops --select shop"), "shop e b c d");
    assert_eq!(folder.lines("query db.sj:some --select shop"), "shop e c d");
}

#[test]
fn a_deletion_takes_a_value_as_it_stands_and_all_else_as_sql() {
    let folder = shops();
    for (condition, left) in [
        ("kind=cafe", "c d e"),
        ("kind = 'bar'", "a b d e"),
        ("kind='cafe'", "c d e"),
        ("kind='bar'", "a b c e"),
        ("kind=shop", "a b c d e"),
        ("kind=cafe OR true", "a b c d e"),
        ("opened=2020-02-02", "a b c d"),
        ("sales=0 OR kind IS NULL", "a b c"),
        ("sales>=70", "b c d"),
        ("lower(shop) = 'a'‖ --where ‖zip=01067", "b c d e"),
    ] {
        folder.both("load shops.csv db.sj:shops --replace");
        folder.both(&format!("delete db.sj:shops --where ‖{condition}‖"));
        assert_eq!(
            folder.lines("query db.sj:shops --select shop"),
            format!("shop {left}"),
            "{condition}"
        );
    }
    folder.fails("delete db.sj:shops --where ‖kind = cafe‖", 2, "text stands in single quotes");
}

#[test]
fn the_planner_counts_on_a_filter_and_a_run_tells_what_passed() {
    let folder = Folder::new();
    folder.both("gen uniform --rows 20000 --size 0.01 -o a.parquet");
    folder.both("load a.parquet db.sj:a");
    for right in ["a.parquet", "db.sj:a"] {
        let estimate = |filter| {
            folder.json(&format!("join a.parquet {right} --explain=json {filter}"))["estimated_candidates"].as_f64().unwrap()
        };
        assert!(
            (0.05..0.2).contains(&(estimate("--right-where id%10=0") / estimate(""))),
            "{right}"
        );
    }
    let told = folder.both("join a.parquet a.parquet --right-where id<0 --count").1;
    assert!(
        told.contains("0 taking part") && told.contains("no row of a.parquet passes --right-where"),
        "{told}"
    );
}

#[test]
fn help_explains_each_predicate_and_has_the_tuning_last() {
    let help = Folder::new().both("join --help").0;
    for (name, _) in sj_exec::Relation::named() {
        assert!(help.contains(&format!("- {name}: ")), "{name}");
    }
    assert!(help.find("--algorithm") > help.find("--right-skip-lines"), "{help}");
}
