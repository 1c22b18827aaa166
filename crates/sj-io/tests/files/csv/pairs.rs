//! Points whose columns `--xy` or `--yx` name, in one column or two.

use std::sync::Arc;

use arrow_array::types::Float64Type;
use arrow_array::{ArrayRef, ListArray, RecordBatch, StringArray};
use sj_io::{Error, PointColumns, ReadOptions, Source};

use super::{assert_has, open_with, outcome, read};

fn yx(list: &str) -> PointColumns {
    PointColumns::Yx(list.to_owned())
}

fn in_csv(text: &str, point: PointColumns) -> Result<Source, Error> {
    open_with("a.csv", text, |options| options.point = Some(point))
}

fn in_frame(column: ArrayRef, point: Option<PointColumns>) -> Result<Source, Error> {
    let (batch, mut options) =
        (RecordBatch::try_from_iter([("at", column)]).unwrap(), ReadOptions::default());
    options.point = point;
    Source::from_batches_with("frame", &batch.schema(), vec![batch], &options)
}

#[test]
fn a_pair_is_read_however_it_is_written() {
    for pair in [
        "(52.5, -5.25)",
        "52.5,-5.25",
        " 52.5  -5.25 ",
        "[52.5,-5.25]",
        "52,5; -5,25",
        "52,5, -5,25",
        "52,5 -5,25",
        "52.5 N, 5.25 W",
        "52°30'N 5°15'W",
        "12 Mill St (rear)\nLeeds, WY\n(52.5, -5.25)",
    ] {
        let text = format!("id,at\n1,\"{pair}\"\n2,\n3,\"(, )\"\n");
        let column = Arc::new(StringArray::from(vec![Some(pair), None, Some("(, )")]));
        for source in [in_csv(&text, yx("at")), in_frame(column, Some(yx("AT")))] {
            let rows =
                outcome(source.as_ref().map(Source::clone).map_err(|error| panic!("{error}"))).0;
            assert_has(&rows, ",POINT (-5.25 52.5)\n");
            assert_eq!(rows.matches("POINT").count(), 1, "{pair}");
            assert!(source.unwrap().crs().unwrap().is_lon_lat());
        }
    }
    for wrong in ["52.5", "1, 2, 3", "12 Mill St", "5.25 W, 52.5 N"] {
        let message = outcome(in_csv(&format!("at\n\"1.5,2\"\n\"{wrong}\"\n"), yx("at"))).0;
        assert_has(&message, "row 2: ");
        assert_has(&message, "is not a pair of coordinates; --bad-geometry null");
    }
}

#[test]
fn a_list_of_two_numbers_is_a_pair() {
    let lists = |last: Vec<Option<f64>>| {
        let rows = [Some(vec![Some(5.25), Some(52.5)]), None, Some(last)];
        Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(rows))
    };
    let xy = || Some(PointColumns::Xy("at".to_owned()));
    assert_has(&outcome(in_frame(lists(vec![]), xy())).0, ",POINT (5.25 52.5)\n");
    assert_has(&outcome(in_frame(lists(vec![Some(1.0)]), xy())).0, "row 3: its list has 1");
    assert_has(&outcome(in_frame(lists(vec![]), None)).0, "--xy at if the longitude");
}

#[test]
fn a_pair_that_cannot_be_degrees_has_no_crs() {
    for pair in ["455000.5 136000.5", "3 4"] {
        assert!(in_csv(&format!("at\n{pair}\n"), yx("at")).unwrap().crs().is_none());
    }
}

#[test]
fn any_name_can_be_given() {
    let text = "\"lat, lon\",\"north, m\",east,lat,lon\n\"1.5, 2.5\",3,4,5,6\n";
    for (list, point) in [("lat, lon", "2.5 1.5"), ("\"north, m\",east", "4 3"), ("lat,lon", "6 5")]
    {
        assert_has(&outcome(in_csv(text, yx(list))).0, &format!("POINT ({point})"));
    }
    assert!(in_csv(text, yx("lat,lon")).unwrap().crs().unwrap().is_lon_lat());
    assert_has(&outcome(in_csv(text, yx("north, m,east"))).0, "takes one column or two");
    assert_has(&outcome(in_csv(text, yx("east"))).0, "give two column names");
}

#[test]
fn a_table_with_no_geometry_is_told_of_its_pairs() {
    let text = "price,Location 1\n\"3,5\",\"(52.1, 5.1)\"\n";
    assert_has(&read(text).0, "give --yx Location 1 if the latitude comes first, or --xy");
    assert!(!read("id,price\n1,\"3,5\"\n").0.contains("--yx"));
}
