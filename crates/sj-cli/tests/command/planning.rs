use crate::Folder;

fn generated() -> Folder {
    let folder = Folder::new();
    folder.both("gen gauss --rows 60000 --size 0.002 --seed 1 -o a.parquet");
    folder.both("gen uniform --rows 50000 --size 0.002 --seed 2 -o b.parquet");
    folder.both("load a.parquet db.sj:a --index rtree,hash");
    folder.both("load b.parquet db.sj:b --index rtree,hash");
    folder
}

#[test]
fn every_algorithm_gives_the_same_rows_in_any_memory() {
    let folder = generated();
    let options = "--select id_left,id_right --how full --window 0.1,0,1,0.9";
    let expected = folder.lines(&format!("join a.parquet b.parquet {options}"));
    for (sources, algorithms) in [
        ("a.parquet b.parquet", "auto probe pbsm sssj issj pq"),
        ("db.sj:a db.sj:b", "auto stt pq hhsj"),
    ] {
        for algorithm in algorithms.split(' ') {
            let words = format!(
                "join {sources} {options} --algorithm {algorithm} --memory 1MB --tune axis=x,strips=3 --stats stats.json"
            );
            assert!(folder.lines(&words) == expected, "{words}");
            let stats: serde_json::Value =
                serde_json::from_slice(&folder.read("stats.json")).unwrap();
            assert!(stats["spilled_bytes"].as_u64() > Some(0), "{words}");
            assert!(algorithm == "auto" || stats["algorithm"] == algorithm);
        }
    }
}

#[test]
fn with_a_tiny_pool_pq_and_hhsj_read_no_page_twice() {
    let folder = generated();
    let pages = |algorithm| {
        let stats = folder.stats(&format!(
            "join db.sj:a db.sj:b --count --buffer-pages 6 --algorithm {algorithm}"
        ));
        ["index_pages_read", "index_pages"].map(|key| stats[key].as_u64().unwrap())
    };
    for [read, size] in ["pq", "hhsj"].map(pages) {
        assert!(size / 2 < read && read <= size, "{read} of {size}");
    }
    let [read, size] = pages("stt");
    assert!(read > size);
}

#[test]
fn the_explanation_has_the_plan_and_near_enough_the_candidates() {
    let folder = generated();
    for (sources, estimates) in [("a.parquet b.parquet", 5), ("db.sj:a db.sj:b", 7)] {
        let (plan, stats) = (
            folder.json(&format!("join {sources} --explain=json")),
            folder.stats(&format!("join {sources} --count")),
        );
        assert_eq!(
            (&plan["algorithm"], plan["estimates"].as_object().unwrap().len()),
            (&stats["algorithm"], estimates)
        );
        let ratio =
            plan["estimated_candidates"].as_f64().unwrap() / stats["candidates"].as_f64().unwrap();
        assert!((0.7..1.4).contains(&ratio), "{ratio}");
    }
    assert!(
        folder
            .lines("join a.parquet db.sj:b --explain -o out.csv")
            .contains("stt       cannot run")
    );
    assert!(!folder.files().contains(&"out.csv".into()));
}

#[test]
fn what_cannot_run_says_why() {
    let folder = Folder::new();
    folder.both("load points.csv db.sj:a --index hash");
    for (words, status, message) in [
        ("db.sj:a db.sj:a --algorithm stt", 2, "build it with `sj index db.sj:a rtree`"),
        (
            "db.sj:a db.sj:a --algorithm hhsj --predicate dwithin --distance 1",
            2,
            "does not serve dwithin",
        ),
        (
            "points.csv points.csv --algorithm pbsm --predicate nearest",
            2,
            "does not serve this predicate",
        ),
        ("points.csv points.csv --tune strips=0", 2, "above zero"),
        ("points.csv points.csv --memory lots", 2, "such as 256MB"),
        ("points.csv points.csv --memory 1KB", 1, "give --memory 1MB or more"),
        ("points.csv points.csv points.csv --how left", 2, "is an inner join"),
        ("points.csv points.csv points.csv --predicate within", 2, "intersects or bbox"),
    ] {
        folder.fails(&format!("join {words}"), status, message);
    }
}

#[test]
fn three_sources_give_tuples_with_numbered_names() {
    let rows = Folder::new().lines("join points.csv squares.csv squares.csv");
    let expected = "id_1,name,id_2,id_3,geometry 1,in,10,10,POINT (1 1) 2,on,10,10,POINT (4 2) \
        2,on,10,11,POINT (4 2) 2,on,11,10,POINT (4 2) 2,on,11,11,POINT (4 2)";
    assert_eq!(rows, expected);
}
