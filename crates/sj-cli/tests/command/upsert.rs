//! `sj insert --key`.

use crate::Folder;

#[test]
fn rows_with_a_new_rows_key_are_replaced_in_rows_and_indexes() {
    let folder = Folder::new()
        .with("new.csv", "id,name,geometry\n2.0,moved,POINT (6 1)\n5,more,POINT (2 2)\n");
    folder.both("load points.csv db.sj:points");
    folder.both("load squares.csv db.sj:squares");
    folder.both("index db.sj:points sjb --with squares");
    for replaced in [1, 2] {
        let told = folder.both("insert new.csv db.sj:points --key id").1;
        assert!(told.starts_with(&format!("2 rows inserted and {replaced} replaced in")), "{told}");
        assert_eq!(
            folder.lines("query db.sj:points --select id,name"),
            "id,name 1,in 3,far 4,none 2,moved 5,more"
        );
        let join = "join db.sj:points db.sj:squares --algorithm sjb --select name,id_right";
        assert_eq!(folder.lines(join), "name,id_right in,10 moved,11 more,10");
        folder.both("check db.sj");
    }
    let told = folder.both("insert db.sj:points db.sj:points --key id").1;
    assert!(told.starts_with("5 rows inserted and 5 replaced"), "{told}");
}

#[test]
fn a_key_of_several_columns_is_given_as_any_list_is() {
    let rows = |rows: &str| format!("a,\"b,c\",v,x,y\n{}", rows.replace(' ', ",0,0\n"));
    let folder = Folder::new()
        .with("old.csv", rows("p,qr,1 pq,r,2 p,qr,3 p,,4 "))
        .with("new.csv", rows("p,qr,5 "));
    for key in ["--key a,\"b,c\"", "--key a --key b,c", "--key b,c"] {
        folder.both("load old.csv db.sj:a --replace");
        folder.both(&format!("insert new.csv db.sj:a {key}"));
        assert_eq!(folder.lines("query db.sj:a --select v"), "v 2 4 5", "{key}");
    }
}

#[test]
fn a_bad_key_is_refused_and_nothing_changes() {
    let folder = Folder::new()
        .with("twice.csv", "id,name,geometry\n7,a,\n1.5,b,\n8,c,\n1.5,b,\n7.0,a,\n")
        .with("null.csv", "id,name,geometry\n7,a,\n,b,\n");
    folder.both("load points.csv db.sj:a");
    let before = folder.read("db.sj");
    for (call, status, message) in [
        ("twice.csv --key id", 1, "twice.csv, row 4: its key repeats that of row 2: id is \"1.5\""),
        ("twice.csv --key name,id", 1, "row 2: name is \"b\" and id is \"1.5\""),
        ("null.csv --key name,id", 1, "null.csv, row 2: the key's column \"id\" is null"),
        ("null.csv --key nme", 2, "its columns are id, name; did you mean \"name\"?"),
        ("null.csv --key id,id", 2, "the key has the column \"id\" twice"),
    ] {
        folder.fails(&format!("insert {call} db.sj:a"), status, message);
        assert!(folder.read("db.sj") == before, "{call}");
    }
}

#[test]
fn a_feature_key_can_be_the_key() {
    let features = |rows: &[(u32, u32)]| {
        let feature = |(id, v): &(u32, u32)| {
            format!(r#"{{"type":"Feature","id":{id},"properties":{{"v":{v}}},"geometry":null}}"#)
        };
        rows.iter().map(feature).collect::<Vec<_>>().join("\n")
    };
    let folder = Folder::new()
        .with("old.geojsonl", features(&[(1, 10), (2, 20), (3, 30)]))
        .with("numbered.geojsonl", features(&[(1, 11)]))
        .with("own.geojsonl", features(&[(9, 90), (3, 31)]))
        .with("plain.csv", "v,geometry\n5,POINT (1 1)\n");
    folder.both("load old.geojsonl db.sj:a");
    folder.both("insert numbered.geojsonl db.sj:a --key id");
    folder.both("insert own.geojsonl db.sj:a --key id");
    assert_eq!(folder.lines("query db.sj:a --select id,v"), "id,v 2,20 1,11 9,90 3,31");
    folder.fails("insert plain.csv db.sj:a --key id", 1, "row 1: the key's column \"id\" is null");

    folder.both("load plain.csv db.sj:b");
    folder.both("insert old.geojsonl db.sj:b --key id");
    folder.both("insert own.geojsonl db.sj:b --key id");
    assert_eq!(folder.lines("query db.sj:b --select id,v"), "id,v ,5 1,10 2,20 9,90 3,31");
}

#[test]
fn more_keys_than_fit_in_memory_are_matched_and_checked_for_repeats() {
    let rows = |ids: std::ops::Range<u32>, v: &str| {
        let rows = ids.map(|id| format!("trip number {id},{v},{},{}\n", id % 97, id % 89));
        format!("id,v,x,y\n{}", rows.collect::<String>())
    };
    let folder = Folder::new()
        .with("old.csv", rows(0..30_000, "1"))
        .with("new.csv", rows(20_000..50_000, "0.5"))
        .with("twice.csv", rows(0..30_000, "2") + "trip number 4,2,0,0\n");
    folder.both("load old.csv db.sj:a");
    let told = folder.both("insert new.csv db.sj:a --key id --memory 1MB").1;
    assert!(told.contains("30,000 rows inserted and 10,000 replaced"), "{told}");
    folder.fails(
        "insert twice.csv db.sj:a --key id --memory 1MB",
        1,
        "row 30001: its key repeats that of row 5:",
    );
    assert_eq!(folder.lines("query db.sj:a --summarise count,sum:v"), "count,sum_v 50000,35000.0");
    folder.both("check db.sj");
}
