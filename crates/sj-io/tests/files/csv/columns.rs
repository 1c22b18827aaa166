//! Which columns are the geometry.

use sj_io::ReadOptions;

use super::{assert_has, open_with, outcome, read};
use crate::{open, table, written};

#[test]
fn the_usual_names_of_coordinates_are_known_in_either_order() {
    let degrees = "LON,Lat lng,lat stop_lon,stop_lat decimalLongitude,decimalLatitude \
        Longitude(deg),Latitude(deg) lon_gps,lat_gps INTPTLONG,INTPTLAT Längengrad,Breitengrad";
    let plane =
        "X,Y Easting,Northing POINT_X,POINT_Y xcoord,ycoord x[m],y[m] os_easting,os_northing";
    for (headers, crs) in [(degrees, Some("EPSG:4326")), (plane, None)] {
        for (x, y) in headers.split(' ').filter_map(|header| header.split_once(',')) {
            for text in [format!("{x},{y}\n1,2\n"), format!("Title\n{y},id,{x}\n2,7,1\n")] {
                assert_has(&read(&text).0, "POINT (1 2)");
                assert_eq!(open("a.csv", &text).unwrap().crs().and_then(|crs| crs.code()), crs);
            }
        }
    }
}

#[test]
fn plain_names_win_and_a_tie_is_refused_by_name() {
    let outcome = |header: &str| read(format!("{header}\n1,2,3,4\n")).0;
    assert_has(&outcome("home_lon,home_lat,lon,lat"), "POINT (3 4)");
    assert_has(&outcome("x,y,lon,lat"), "POINT (3 4)");
    assert_has(
        &outcome("from_lon,from_lat,to_lon,to_lat"),
        "may be \"from_lon\" and \"from_lat\", or \"to_lon\" and \"to_lat\"; choose with --xy X,Y",
    );
    for header in ["lon,lat,longitude,latitude", "lon,lat,lon,lat", "lon,long,lat,id"] {
        assert_has(&outcome(header), "choose with --xy");
    }
    for header in ["size_x,size_y,a,b", "from_lon,to_lat,a,b", "Longitude (W),Latitude (N),a,b"] {
        assert_has(&outcome(header), "no geometry column among");
    }
    assert_has(&read("geom,wkt\nPOINT (1 2),POINT (3 4)\n").0, "choose one with --geometry");
}

#[test]
fn options_name_the_columns_in_any_format() {
    let text = "Trips\nfrom,to,e,n,x,y\nPOINT (1 2),POINT (3 4),5,6,7,8\n";
    let plain = table(&open("a.csv", text).unwrap()).unwrap().project(&[0, 1, 2, 3, 4, 5]).unwrap();
    for (name, bytes) in [("a.csv", text.into()), ("a.parquet", written("a.parquet", &[plain]))] {
        let with = |geometry: Option<&str>, xy: Option<(&str, &str)>| {
            let set = |options: &mut ReadOptions| {
                options.geometry = geometry.map(str::to_owned);
                options.xy = xy.map(|(x, y)| (x.to_owned(), y.to_owned()));
            };
            outcome(open_with(name, &bytes, set)).0
        };
        assert_eq!(
            with(Some("TO"), None),
            "from,e,n,x,y,geometry\nPOINT (1 2),5,6,7,8,POINT (3 4)\n"
        );
        assert_has(&with(None, Some(("e", "n"))), "8,POINT (5 6)\n");
        assert_has(&with(Some("form"), None), "no column \"form\"; did you mean \"from\"?");
        assert_has(
            &with(None, Some(("e", "q"))),
            "--xy: there is no column \"q\"; it has \"from\"",
        );
        assert_has(&with(Some("e"), None), "holds Int64, not WKT or WKB");
        assert_has(&with(Some("to"), Some(("e", "n"))), "not both");
    }
}
