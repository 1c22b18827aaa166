use crate::Folder;

#[test]
fn a_window_gives_the_rows_that_intersect_it_edges_included() {
    let folder = Folder::new();
    folder.both("load squares.csv db.sj:squares");
    for source in
        ["squares.csv", "db.sj:squares --algorithm scan", "db.sj:squares --algorithm rtree"]
    {
        let ids = |window: &str| folder.lines(&format!("query {source} {window} --select id"));
        assert_eq!(ids("--window -5,4,4,9"), "id 10 11 12");
        // In the triangle's box, and outside the triangle.
        assert_eq!(ids("--window 0.6,9.6,1,10"), "id");
        let by_window =
            folder.lines(&format!("query {source} --windows points.csv --select window,id"));
        assert_eq!(by_window, "window,id 0,10 1,10 1,11");
    }
    folder.fails("query squares.csv --window 1,1,0,0", 2, "inverted");
    folder.fails("query squares.csv --window 1,1,nan,2", 2, "not a number");
    folder.fails("query squares.csv --window 0,0,1,1 --algorithm rtree", 2, "sj load squares.csv");
}

#[test]
fn a_small_window_reads_little_of_a_layer() {
    let folder = Folder::new();
    folder.both("gen uniform --rows 100000 --size 0 -o points.parquet");
    folder.both("load points.parquet db.sj:points --memory 4MB");
    let window = "--window 0.3,0.3,0.31,0.31";
    let (small, all) = (
        folder.stats(&format!("query db.sj:points {window} --algorithm rtree")),
        folder.stats("query db.sj:points --count"),
    );
    assert!(
        small["index_pages_read"].as_u64() < Some(12) && small["index_pages"].as_u64() > Some(500)
    );
    assert!(
        small["row_pages_read"].as_u64().unwrap() * 20 < all["row_pages_read"].as_u64().unwrap()
    );
    assert_eq!(
        folder.lines(&format!("query db.sj:points {window}")),
        folder.lines(&format!("query points.parquet {window}"))
    );
}

#[test]
fn generated_boxes_have_the_size_and_the_shape_that_are_asked_for() {
    let folder = Folder::new();
    let boxes = |words: &str| -> Vec<[f64; 4]> {
        let corners = |line: &str| {
            let numbers = line
                .split(['(', ')', ',', ' '])
                .filter_map(|word| word.parse().ok())
                .collect::<Vec<f64>>();
            [numbers[1], numbers[2], numbers[5], numbers[6]]
        };
        folder.both(&format!("gen {words} --rows 5000")).0.lines().skip(1).map(corners).collect()
    };
    let mean =
        |boxes: &[[f64; 4]], of: fn(&[f64; 4]) -> f64| boxes.iter().map(of).sum::<f64>() / 5000.0;
    // The mean width and height, and the share that starts in the lowest quarter along x.
    for (words, width, height, low) in [
        ("uniform --size 0.02 --aspect 3", 0.03, 0.01, 0.258),
        ("gauss --size 0.001", 0.001, 0.001, 0.023),
        ("zipf --size 0.001", 0.001, 0.001, 0.815),
        ("corners", 1.0 / 3.0, 1.0 / 3.0, 0.4375),
    ] {
        let all = boxes(words);
        assert!(all.iter().flatten().all(|bound| (0.0..=1.0).contains(bound)), "{words}");
        assert!((mean(&all, |own| own[2] - own[0]) / width - 1.0).abs() < 0.04, "{words}");
        assert!((mean(&all, |own| own[3] - own[1]) / height - 1.0).abs() < 0.04, "{words}");
        assert!((mean(&all, |own| f64::from(own[0] < 0.25)) - low).abs() < 0.02, "{words}");
    }
    assert_eq!(boxes("zipf --seed 5 --threads 1"), boxes("zipf --seed 5"));
    assert_ne!(boxes("zipf --seed 5"), boxes("zipf --seed 6"));
}

#[test]
fn bitmaps_count_many_windows_without_reading_rows_and_explain_their_cut() {
    let folder = Folder::new();
    folder.both("gen gauss --rows 50000 --size 0 -o points.parquet");
    folder.both("gen uniform --rows 200 --size 0.1 --seed 3 -o tiles.parquet");
    folder.both("load points.parquet db.sj:points --index bitmap");
    let counts = "--windows tiles.parquet --summarise count";
    assert_eq!(
        folder.lines(&format!("query db.sj:points {counts}")),
        folder.lines(&format!("query points.parquet {counts}"))
    );
    let stats = folder.stats(&format!("query db.sj:points {counts}"));
    assert_eq!((&stats["algorithm"], &stats["rows"]), (&"bitmap".into(), &200.into()));
    assert!(stats["row_pages_read"].as_u64() < Some(10));
    let cut = &folder.json("query db.sj:points --windows tiles.parquet --explain=json")["cut"];
    assert!(cut["nodes"].as_u64() > Some(0) && cut["plans"]["inclusive"].as_u64() > Some(0));
    folder.fails("load tiles.parquet db.sj:tiles --index bitmap", 1, "is for layers of points");
}

#[test]
fn a_summary_has_a_row_for_each_window_even_if_it_finds_nothing() {
    let folder = Folder::new();
    let summary =
        |words: &str| folder.lines(&format!("query squares.csv {words} --summarise count,max:id"));
    assert_eq!(summary("--windows points.csv"), "window,count,max_id 0,1,10 1,2,11 2,0, 3,0,");
    assert_eq!(summary("--window 0,0,1,9"), "count,max_id 2,12");
    assert_eq!(summary(""), "count,max_id 3,12");
}
