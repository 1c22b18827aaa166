"""Whole questions, each as `sj join` and as SQL ask it. Both give a key, and a value or a shape."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Question:
    left: str
    right: str
    options: list[str]
    sql: str
    peers: tuple[str, ...] = ("duckdb", "sedonadb")


#: SpatialBench's tables have plain WKB in these columns.
WKB_COLUMNS = {"trip": "t_pickuploc", "building": "b_boundary"}

TRIPS_IN_COUNTIES = ["--right-geometry=t_pickuploc", "--right-crs=4326", "--predicate=contains"]
COUNTS = ["--summarise=count", "--select=id,count"]
EARLY = "t_tripkey <= 1000000 AND t_pickuptime >= TIMESTAMP '1997-01-01'"
CONTAINS = "FROM counties l JOIN {} r ON ST_Contains(l.geometry, r.geometry)"
COMMON = "ST_Intersection(l.geometry, r.geometry)"
MEETING = "FROM {} l JOIN {} r ON ST_Intersects(l.geometry, r.geometry)"

QUESTIONS = {
    "visits-per-county": Question(
        "counties",
        "visits",
        ["--predicate=contains", *COUNTS],
        f"SELECT l.id, count(*) {CONTAINS.format('visits')} GROUP BY l.id",
    ),
    "fares-per-county": Question(
        "counties",
        "trip",
        [*TRIPS_IN_COUNTIES, "--summarise=mean:t_fare", "--select=id,mean_t_fare"],
        f"SELECT l.id, avg(t_fare::DOUBLE) {CONTAINS.format('trip')} GROUP BY l.id",
    ),
    "early-trips-per-county": Question(
        "counties",
        "trip",
        [*TRIPS_IN_COUNTIES, f"--right-where={EARLY}", *COUNTS],
        f"SELECT l.id, count(*) {CONTAINS.format('trip')} WHERE {EARLY} GROUP BY l.id",
    ),
    "larger-cities-nearby": Question(
        "cities",
        "cities",
        [
            "--predicate=dwithin",
            "--distance=0.2",
            "--planar",
            "--when=population_right > population_left",
            *COUNTS,
        ],
        "SELECT l.id, count(*) FROM cities l JOIN cities r ON ST_DWithin(l.geometry, r.geometry, 0.2)"
        " WHERE r.population > l.population GROUP BY l.id",
    ),
    "pickups-near-buildings": Question(
        "building",
        "trip",
        [
            "--left-geometry=b_boundary",
            "--right-geometry=t_pickuploc",
            "--predicate=dwithin",
            "--distance=0.0045",
            "--summarise=count",
            "--select=b_buildingkey,count",
        ],
        "SELECT b_buildingkey, count(*) FROM trip r JOIN building l"
        " ON ST_DWithin(r.geometry, l.geometry, 0.0045) GROUP BY b_buildingkey",
    ),
    "segments-near-visits": Question(
        "visits",
        "river_segments",
        ["--predicate=dwithin", "--distance=0.03", "--select=id_left,id_right"],
        "SELECT l.id AS visit, r.id AS segment FROM visits l JOIN river_segments r"
        " ON ST_DWithin(l.geometry, r.geometry, 0.03)",
    ),
    "five-nearest-buildings": Question(
        "trip",
        "building",
        [
            "--left-geometry=t_pickuploc",
            "--right-geometry=b_boundary",
            "--predicate=nearest",
            "--k=5",
            "--distance-column=d",
            "--select=t_tripkey,d",
        ],
        "SELECT t_tripkey, ST_Distance(l.geometry, r.geometry) FROM trip l JOIN building r"
        " ON ST_KNN(l.geometry, r.geometry, 5, false)",
        peers=("sedonadb",),
    ),
    "river-length-per-county": Question(
        "counties",
        "rivers",
        ["--planar", "--summarise=length", "--select=id,length"],
        f"SELECT l.id, sum(ST_Length({COMMON})) {MEETING.format('counties', 'rivers')} GROUP BY l.id",
    ),
    "county-area-per-cell": Question(
        "hexagons",
        "counties",
        ["--planar", "--summarise=area", "--select=id,area"],
        f"SELECT l.id, sum(ST_Area({COMMON})) {MEETING.format('hexagons', 'counties')} GROUP BY l.id",
    ),
    "counties-cut-by-cells": Question(
        "counties",
        "hexagons",
        ["--cut=intersection", "--select=id_right,geometry"],
        f"SELECT r.id, ST_AsBinary({COMMON}) {MEETING.format('counties', 'hexagons')}",
    ),
}
