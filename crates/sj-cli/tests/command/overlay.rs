//! Overlaps and cuts as the command gives them, and the calls that it refuses.

use crate::Folder;

const TRACTS: &str = "tract,people,area,wkt\n\
    a,100,x,\"POLYGON ((2 0, 10 0, 10 2, 2 2, 2 0))\"\n\
    b,7,y,\"POLYGON ((1 3, 2 3, 2 4, 1 4, 1 3))\"\n";
const ROADS: &str = "road,wkt\nborder,\"LINESTRING (4 1, 4 9)\"\nmain,\"LINESTRING (-1 1, 5 1)\"\n";

fn folder() -> Folder {
    Folder::new().with("tracts.csv", TRACTS).with("roads.csv", ROADS)
}

#[test]
fn a_sum_tells_of_rows_that_it_counted_twice_and_a_share_divides_them() {
    let (folder, join) = (folder(), "join squares.csv tracts.csv --summarise");
    let told = folder.both(&format!("{join} sum:people")).1;
    assert!(
        told.contains("1 right row was counted more than once") && told.contains("share:"),
        "{told}"
    );
    assert_eq!(folder.stats(&format!("{join} sum:people"))["counted_repeatedly"], 1);
    assert!(
        !folder
            .both(&format!("{join} sum:people --predicate contains"))
            .1
            .contains("more than once")
    );
    let (rows, told) =
        folder.both(&format!("{join} share:people,area --select id,share_people,area"));
    assert_eq!(rows, "id,share_people,area\n10,32.0,5.0\n11,50.0,8.0\n12,,\n");
    assert!(!told.contains("more than once"));
}

#[test]
fn a_road_on_a_border_counts_for_both_sides() {
    let folder = folder();
    assert_eq!(
        folder.lines("join squares.csv roads.csv --summarise length --select id,length"),
        "id,length 10,7.0 11,4.0 12,"
    );
    assert!(
        folder
            .both("join squares.csv roads.csv --summarise area")
            .1
            .contains("measured by --summarise length")
    );
    assert!(
        folder
            .both("join tracts.csv squares.csv --summarise length")
            .1
            .contains("measured by --summarise area")
    );
}

#[test]
fn a_cut_has_only_the_left_columns_and_may_rest_on_a_condition() {
    let (folder, join) = (folder(), "join roads.csv squares.csv --cut");
    assert_eq!(
        folder.lines(&format!("{join} difference")),
        "road,geometry border,\"LINESTRING (4 4, 4 9)\" main,\"LINESTRING (-1 1, 0 1)\""
    );
    assert_eq!(
        folder.lines(&format!(
            "{join} clip --overlap-column x --when x>3 --how left --select geometry,geometry_left"
        )),
        "geometry,geometry_left ,\"LINESTRING (4 1, 4 9)\" \"LINESTRING (0 1, 4 1)\",\"LINESTRING (-1 1, 5 1)\""
    );
    assert_eq!(
        folder.lines("join points.csv squares.csv --cut difference --select name"),
        "name far"
    );
    assert_eq!(folder.lines("join squares.csv squares.csv --cut intersection --count"), "3");
}

#[test]
fn options_that_do_not_go_with_an_overlay_are_wrong_calls() {
    let folder = folder();
    for (options, message) in [
        ("--cut clip --summarise count", "does not go with --cut"),
        ("--cut intersection --how anti", "does not go with --cut"),
        ("--cut difference --how full", "an inner or a left join"),
        ("--cut clip --keep first", "do not go with --keep"),
        ("--cut clip --overlap-column x", "no overlap column"),
        ("--how semi --overlap-column x --when id>1", "no overlap column"),
        ("--overlap-column people", "the overlap column cannot be called \"people\""),
        ("--overlap-column x --summarise count", "name the overlap column"),
        ("roads.csv --cut clip", "more than two sources"),
    ] {
        folder.fails(&format!("join squares.csv tracts.csv {options}"), 2, message);
    }
    folder.fails("join squares.csv tracts.csv --summarise share:tract", 1, "holds text");
    folder.fails("query tracts.csv --summarise area", 2, "need a join");
}
