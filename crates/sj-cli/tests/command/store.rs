use crate::{Folder, POINTS};

fn loaded() -> Folder {
    let folder = Folder::new();
    folder.both("load points.csv db.sj:points --index rtree,hash");
    folder.both("load squares.csv db.sj:squares");
    folder
}

#[test]
fn a_layer_is_exported_and_joined_as_its_file_is() {
    let folder = loaded();
    assert_eq!(folder.both("query db.sj:points").0, POINTS);
    for options in ["", "--how full", "--how anti", "--predicate nearest --k 2 --distance-column d"]
    {
        let expected = folder.lines(&format!("join points.csv squares.csv {options}"));
        for sources in
            ["db.sj:points squares.csv", "points.csv db.sj:squares", "db.sj:points db.sj:squares"]
        {
            assert_eq!(folder.lines(&format!("join {sources} {options}")), expected);
        }
    }
    assert_eq!(folder.lines("join db.sj:squares ./db.sj:squares --exclude-self --count"), "2");
}

#[test]
fn inserts_deletes_and_compaction_keep_the_rows_in_their_order() {
    let folder = loaded()
        .with("more.csv", "geometry,name,id\nPOINT (0 0),5,5\nPOINT (9 9),6,6\n")
        .with("ids.csv", "id\n3\n6\n77\n")
        .with("at.csv", "id,name,geometry\n7,@home,POINT (1 1)\n");
    let ids = |expected: &str| {
        assert_eq!(folder.lines("query db.sj:points --select id"), format!("id {expected}"));
        assert!(folder.lines("check db.sj").starts_with("ok"));
    };
    folder.both("insert more.csv db.sj:points");
    folder.both("insert at.csv db.sj:points");
    ids("1 2 3 4 5 6 7");
    assert!(folder.both("delete db.sj:points --where id=@ids.csv").1.starts_with("2 rows deleted"));
    assert!(folder.both("delete db.sj:points --where id=1.5").1.starts_with("0 rows deleted"));
    ids("1 2 4 5 7");
    folder.both("delete db.sj:points --window -1,-1,4,2 --where name=on");
    folder.both("delete db.sj:points --where name=@@home --where id=7.0");
    ids("1 4 5");
    folder.both("insert db.sj:points db.sj:points");
    folder.both("compact db.sj");
    ids("1 4 5 1 4 5");
    folder.both("delete db.sj:points --window=0,0,0,0");
    folder.both("load db.sj:points db.sj:points --replace --index none");
    ids("1 4 1 4");
}

#[test]
fn an_inserted_text_is_read_as_the_layers_type_and_not_guessed() {
    let folder = loaded()
        .with("more.csv", "id,name,geometry\n5.0,1.10,\n9007199254740993,1e3,\n")
        .with("names.csv", "name\n1e3\n")
        .with("none.geojson", r#"{"type": "FeatureCollection", "features": []}"#);
    folder.both("insert more.csv db.sj:points");
    folder.both("insert none.geojson db.sj:points");
    folder.both("delete db.sj:points --where id=9007199254740992.0");
    assert!(
        folder
            .lines("query db.sj:points --select id,name")
            .ends_with(" 5,1.10 9007199254740993,1e3")
    );
    assert!(
        folder.both("delete db.sj:points --where name=@names.csv").1.starts_with("1 row deleted")
    );
}

#[test]
fn the_budget_that_a_refusal_asks_for_is_enough() {
    let line = format!("LINESTRING ({}0 0)", "1 1, ".repeat(2_000_000));
    let folder = Folder::new().with("long.csv", format!("wkt\n\"{line}\"\n"));
    for words in ["load long.csv db.sj:a", "check db.sj", "join db.sj:a long.csv --count"] {
        let output = folder.command(&format!("{words} --memory 1MB")).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        let advice = message.split_once("; give ").unwrap().1;
        folder.both(&format!("{words} {}", advice.split_once(" or more").unwrap().0));
    }
}

#[test]
fn info_shows_layers_and_their_indexes() {
    let folder = loaded();
    folder.both("index db.sj:points rtree --packing rstar --fanout 4");
    folder.both("index db.sj:points hash --drop");
    let info = folder.json("info db.sj:points --json");
    assert_eq!(
        info["indexes"],
        serde_json::json!({"rtree": {"pages": 1, "packing": "rstar", "fanout": 4}})
    );
    assert_eq!((&info["rows"], &info["null_or_empty"]), (&4.into(), &1.into()));
    assert_eq!(info["bounds"], folder.json("info points.csv --json")["bounds"]);
    folder.both("drop db.sj:points");
    let layers = &folder.json("info db.sj --json")["layers"];
    assert_eq!((layers.as_object().unwrap().len(), &layers["squares"]["rows"]), (1, &3.into()));
}

#[test]
fn a_refused_change_says_why_and_changes_nothing() {
    let broken = "id,name,geometry\n1,a,POINT (1 1)\n2,b,POINT (1\n";
    let folder = loaded().with("broken.csv", broken).with("text.sj", "not a database");
    folder.both("join points.csv squares.csv --left-crs EPSG:3857 --select id_left,geometry -o metres.parquet");
    folder.both("join points.csv squares.csv --left-crs EPSG:4326 --select id_left,geometry -o degrees.parquet");
    folder.both("load degrees.parquet db.sj:degrees");
    let before = folder.read("db.sj");
    for (words, status, message) in [
        ("load points.csv db.sj:points", 1, "there is already a layer \"points\""),
        ("load broken.csv db.sj:points --replace", 1, "broken.csv, row 2"),
        ("load broken.csv new.sj:points", 1, "broken.csv, row 2"),
        ("load points.csv db.sj", 2, "names no layer"),
        ("load points.csv text.sj:a", 1, "text.sj: this is not an sj database"),
        (
            "insert squares.csv db.sj:points",
            1,
            "their columns are id, and the layer's are id, name",
        ),
        ("insert metres.parquet db.sj:degrees --crs IGNF:LAMB93", 1, "cannot reproject"),
        ("insert points.csv db.sj:point", 1, "the layers are degrees, points, squares"),
        ("insert points.csv absent.sj:points", 1, &crate::absent("absent.sj")),
        ("delete db.sj:points", 2, "--where"),
        ("delete db.sj:points --where id=x", 2, "\"x\" cannot be compared with column \"id\""),
        ("delete db.sj:points --where nom=x", 2, "its columns are id, name"),
        ("index db.sj:squares hash --drop", 1, "has no hash index"),
        ("index db.sj:squares rtree --fanout 1", 2, "4..=192"),
        ("query db.sj", 2, "name a layer, as in db.sj:degrees"),
        ("query db.sj:points --stats db.sj", 2, "is one of the inputs"),
        ("check points.csv", 1, "not an sj database"),
    ] {
        folder.fails(words, status, message);
        assert!(folder.read("db.sj") == before, "{words}");
    }
    assert_eq!(folder.read("text.sj"), b"not a database");
}

#[test]
fn a_newer_format_and_a_damaged_page_are_named() {
    let folder = loaded();
    let mut newer = folder.read("db.sj");
    for (slot, seed) in newer.chunks_mut(4096).zip(0..2) {
        slot[8] = 2;
        let checksum = xxhash_rust::xxh3::xxh3_64_with_seed(&slot[..4088], seed);
        slot[4088..].copy_from_slice(&checksum.to_le_bytes());
    }
    let folder = folder.with("newer.sj", &newer);
    folder.fails("insert points.csv newer.sj:points", 1, "the database has format 2");
    assert!(folder.read("newer.sj") == newer);

    folder.both("compact db.sj");
    let (sound, mut folder, mut reported) = (folder.read("db.sj"), folder, 0);
    for page in 0..sound.len() / 4096 {
        let mut bytes = sound.clone();
        bytes[page * 4096 + 40] ^= 1;
        folder = folder.with("bad.sj", bytes);
        let [check, query] = ["check bad.sj", "query bad.sj:points"]
            .map(|words| folder.command(words).output().unwrap());
        assert!(!query.status.success() || query.stdout == POINTS.as_bytes());
        reported += usize::from(
            String::from_utf8_lossy(&check.stderr)
                .contains(&format!("bad.sj: page {page} is damaged")),
        );
    }
    assert!(folder.lines("check db.sj").starts_with(&format!("ok: {reported} pages in use")));
}

#[test]
fn a_join_bitmap_is_built_used_kept_up_and_dropped() {
    let folder = loaded().with("more.csv", "id,name,geometry\n5,new,POINT (0 9)\n");
    let join = "join db.sj:points db.sj:squares --select id_left,id_right --algorithm";
    folder.fails(&format!("{join} sjb"), 2, "`sj index db.sj:points sjb --with squares`");
    folder.fails(&format!("{join} dot"), 2, "`sj index db.sj:points dot`");
    folder.fails("join points.csv db.sj:squares --algorithm sjb", 2, "sj load points.csv");
    folder.fails("index db.sj:points sjb", 2, "--with OTHER_LAYER");
    folder.fails("index db.sj:points sjb --with circles", 1, "there is no layer \"circles\"");
    folder.fails("index db.sj:points sjb --with other.sj:squares", 2, "of one database");
    folder.fails("index db.sj:points dot --with squares", 2, "--with goes with sjb");
    folder.both("index db.sj:squares sjb --with db.sj:points");
    folder.both("insert more.csv db.sj:points");
    folder.both("delete db.sj:squares --where id=11");
    for algorithm in ["sjb", "levels"] {
        assert_eq!(folder.lines(&format!("{join} {algorithm}")), "id_left,id_right 1,10 2,10 5,12");
        let near = format!("{join} {algorithm} --predicate dwithin --distance 1");
        folder.fails(&near, 2, "does not serve dwithin");
    }
    let partners = || folder.json("info db.sj:points --json")["indexes"]["sjb"]["with"].clone();
    assert!(partners()["squares"]["pages"].as_u64() > Some(0));
    folder.both("load squares.csv db.sj:squares --replace --index levels");
    assert!(partners().is_null() && folder.lines("check db.sj").starts_with("ok"));
    folder.fails("index db.sj:points sjb --with squares --drop", 1, "has no join bitmap with");
}

#[test]
fn a_file_is_described_loaded_and_inserted_with_the_options_for_reading_it() {
    let folder = Folder::new().with("odd.csv", b"Sites\nname|a|b\n\xe8|530000|180000\n");
    let options = "--xy a,b --crs EPSG:27700 --delimiter | --encoding windows-1250 --skip-lines 1";
    assert_eq!(folder.json(&format!("info odd.csv --json {options}"))["crs"], "EPSG:27700");
    folder.both(&format!("load odd.csv db.sj:a {options}"));
    folder.both(&format!("insert odd.csv db.sj:a {options}"));
    let row = "\u{10d},530000,180000,POINT (530000 180000)";
    assert_eq!(folder.lines("query db.sj:a"), format!("name,a,b,geometry {row} {row}"));
    assert_eq!(folder.json("info db.sj:a --json")["crs"], "EPSG:27700");
    for call in ["info db.sj --crs EPSG:4326", "load db.sj:a db.sj:b --xy a,b"] {
        assert_eq!(folder.command(call).output().unwrap().status.code(), Some(2), "{call}");
    }
}

#[test]
fn rows_are_inserted_whether_or_not_their_keys_number_them() {
    let feature =
        |id: &str| format!(r#"{{"type":"Feature",{id}"properties":{{"v":5}},"geometry":null}}"#);
    let folder = Folder::new()
        .with("own.geojson", feature(r#""id":70,"#))
        .with("numbered.geojson", feature(r#""id":1,"#))
        .with("none.geojson", feature(""));
    folder.both("load own.geojson db.sj:keyed");
    folder.both("insert numbered.geojson db.sj:keyed");
    folder.both("insert none.geojson db.sj:keyed");
    assert_eq!(folder.lines("query db.sj:keyed --select v,id"), "v,id 5,70 5,1 5,");
    folder.both("load none.geojson db.sj:plain");
    assert!(folder.both("insert own.geojson db.sj:plain").1.contains("its key \"id\""));
    assert_eq!(folder.lines("query db.sj:plain"), "v,id,geometry 5,, 5,70,");
    folder.both("load none.geojson db.sj:hidden");
    folder.both("insert numbered.geojson db.sj:hidden");
    assert_eq!(folder.lines("query db.sj:hidden"), "v,geometry 5, 5,");
    assert_eq!(folder.lines("query db.sj:hidden --select v,id"), "v,id 5, 5,1");
}

#[test]
fn a_database_that_is_overwritten_under_a_job_is_an_error() {
    use std::io::Read;
    let rows = |version| (0..60_000).map(|x| format!("{version},{x},0\n")).collect::<String>();
    let folder = Folder::new();
    for version in [1, 2] {
        std::fs::write(folder.0.path().join("a.csv"), format!("v,x,y\n{}", rows(version))).unwrap();
        folder.both(&format!("load a.csv {version}.sj:a --index none"));
    }
    let mut query = folder.command("query 1.sj:a --unordered --threads 1");
    let piped = std::process::Stdio::piped;
    let mut query = query.stdout(piped()).stderr(piped()).spawn().unwrap();
    // It has read rows, and cannot finish while the pipe is full.
    query.stdout.as_mut().unwrap().read_exact(&mut [0; 100]).unwrap();
    std::fs::write(folder.0.path().join("1.sj"), folder.read("2.sj")).unwrap();
    let output = query.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("has changed since it was opened"));
}

#[test]
fn a_database_heeds_write_protection() {
    let folder = Folder::new();
    folder.both("load points.csv db.sj:a");
    folder.write_protect("db.sj");
    folder.fails("drop db.sj:a", 1, "read-only");
    assert_eq!(folder.lines("query db.sj:a --count"), "4");
}
