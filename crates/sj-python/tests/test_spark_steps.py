"""The steps of both Spark strategies against a join in one piece, for every kind of join.

A Spark job takes seconds, so here the test shuffles and sorts in Spark's place.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyproj
import pytest
import shapely
from shapes import PREDICATES, rows, shapes, table

import sjoin
from sjoin.spark import _native
from sjoin.spark._broadcast import Broadcast
from sjoin.spark._crs import Evidence, one_crs
from sjoin.spark._partitioned import Partitioned
from sjoin.spark._request import Columns, request
from sjoin.spark._task import Task

HOWS = ["inner", "left", "right", "full", "semi", "anti"]
STRATEGIES = [(strategy, side) for strategy in ("broadcast", "partition") for side in (0, 1)]


def sides(left, right):
    """Some rows come twice, ids and all."""
    tables = [table(own, kind=np.arange(len(own)) % 2) for own in (left, right)]
    return [pa.concat_tables([own, own[:10]]).combine_chunks() for own in tables]


GRID = sides(shapes(1, 110, side=24), shapes(2, 90, side=24))


def broadcast(job, inputs, small, folder):
    steps = Broadcast(job, small, _one(job.taking_part(small, inputs[small])))
    task = Task(steps.layout, 0, 1, folder)
    streams = inputs[1 - small][::2], inputs[1 - small][1::2], []
    given = [batch for stream in streams for batch in steps.join(task, stream)]
    return steps.layout, given + list(steps.homes(task) if job.settles(small) else [])


def partition(job, inputs, grown, folder):
    router = job.router(grown=grown)
    boxes = [router.boxes(side, batch.select([0])) for side in (0, 1) for batch in inputs[side]]
    steps = Partitioned(job, _native.cut([(b"".join(boxes), 1000)], 5), grown)
    assert steps.tiles > 2
    routed = [batch for side in (0, 1) for batch in steps.route(side, side, inputs[side])]
    task, given = Task(steps.layout, 0, 1, folder), []
    for label in steps.labels:
        own = [batch.filter(batch["label"].to_numpy() == label) for batch in routed]
        given += steps.join(task, own)
    return steps.layout, given


def _one(batches):
    batches = list(batches)
    return pa.concat_batches(batches) if batches else None


def assert_same(tables, strategy, side, memory="64MB", folder=None, **options):
    columns = [Columns(own.column_names, 2, own.schema.types.__getitem__) for own in tables]
    evidence = [Evidence(_native.first_srid(own.select([2])[:100])) for own in tables]
    checked = request(columns, evidence, memory, options)
    job, inputs = checked.job, []
    if checked.radius is not None:
        radii = tables[checked.radius.side].column(int(checked.radius.name_in_tasks[1:]))
        job = checked.reaching(pc.min(radii).as_py(), pc.max(radii).as_py())
    for own, read, wanted in zip(tables, checked.read, job.inputs, strict=True):
        inputs.append(own.select(read).rename_columns(wanted.schema.names).to_batches(64))
    layout, given = globals()[strategy](job, inputs, side, folder)
    for done in range(layout.rounds):
        whole = pa.Table.from_batches(given, layout.schema(done))
        ordered = whole.sort_by([(name, "ascending") for name in layout.order()])
        given = list(layout.settle(done, ordered.to_batches(37)))
    if job.to_crs is not None:
        given = list(job.in_output_crs(layout.schema(layout.rounds), given))
    found = pa.Table.from_batches(given, layout.schema(layout.rounds))
    expected = sjoin.join(*tables, **options).read_all()
    assert [output.name for output in checked.outputs] == expected.column_names
    shown = [
        pc.coalesce(found["geometry0"], found["geometry1"])
        if own.falls_back
        else found[own.name_in_tasks]
        for own in checked.outputs
    ]
    assert rows(pa.table(shown, expected.column_names)) == rows(expected)
    assert len(expected) > 0


@pytest.mark.parametrize("predicate", [*PREDICATES, "equals", "bbox"])
@pytest.mark.parametrize("strategy", ["broadcast", "partition"])
def test_every_predicate_gives_each_pair_once(predicate, strategy):
    assert_same(GRID, strategy, 1, predicate=predicate, how="full")


@pytest.mark.parametrize(("strategy", "side"), STRATEGIES)
@pytest.mark.parametrize("how", HOWS)
def test_every_join_type_gives_the_rows_of_a_join_in_one_piece(how, strategy, side):
    for options in [
        {"on": "kind"},
        {"predicate": "dwithin", "distance": 0.5, "window": (3, 3, 20, 18)},
        {"predicate": "nearest", "distance": 3, "k": 2, "on": "kind"},
    ]:
        assert_same(GRID, strategy, side, how=how, **options)


@pytest.mark.parametrize(("strategy", "side"), STRATEGIES)
@pytest.mark.parametrize("how", HOWS)
def test_rows_of_one_shape_match_by_their_own_values(how, strategy, side):
    """Each row that comes twice has two values, and the names are those that tasks might use."""
    numbers = [np.arange(len(rows)) for rows in GRID]
    tables = [
        GRID[0].append_column("row", pa.array(numbers[0] % 7)),
        GRID[1].append_column("reach", pa.array(numbers[1] % 4 / 2, mask=numbers[1] % 9 == 0)),
    ]
    for options in [
        {"when": "row > reach * 3 AND kind_left = kind_right", "left_window": (3, 3, 20, 18)},
        {"predicate": "dwithin", "radius": "reach"},
        {"predicate": "dwithin", "radius": "row_left", "when": "d > 5", "distance_column": "d"},
        {"predicate": "nearest", "distance": 3, "k": 2, "when": ["row < reach", "kind_right = 1"]},
    ]:
        assert_same(tables, strategy, side, how=how, **options)


@pytest.mark.parametrize(("strategy", "side"), STRATEGIES)
def test_overlaps_and_common_parts_are_those_of_a_join_in_one_piece(strategy, side):
    assert_same(GRID, strategy, side, overlap_column="common", cut="intersection", how="full")
    assert_same(GRID, strategy, side, overlap_column="common", when="common > 1", how="semi")
    nearest = {"predicate": "nearest", "distance": 2, "distance_column": "apart"}
    assert_same(GRID, strategy, side, cut="intersection", how="left", **nearest)


@pytest.mark.parametrize("side", [0, 1])
def test_nearest_needs_no_cap_when_either_side_is_broadcast(side):
    assert_same(GRID, "broadcast", side, predicate="nearest", k=3, how="full", distance_column="d")


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("predicate", ["dwithin", "nearest"])
def test_metres_reach_across_the_date_line_and_the_pole(predicate, side):
    random = np.random.default_rng(3)
    places = np.stack([random.normal(0, 25, (2, 90)) % 360 - 180, random.uniform(80, 90, (2, 90))])
    tables = sides(*shapely.points(*places))
    options = {"distance": "90km", "left_crs": 4326, "right_crs": 4326, "how": "full"}
    assert_same(tables, "partition", side, predicate=predicate, **options)


@pytest.mark.parametrize("strategy", ["broadcast", "partition"])
def test_a_task_with_more_rows_than_its_budget_works_in_pieces_and_tidies_up(strategy, tmp_path):
    points = shapely.points(np.random.default_rng(4).random((9000, 2)) * 24)
    tables = sides(points, shapes(5, 40, side=24))
    assert_same(tables, strategy, 1, memory="256KB", folder=str(tmp_path), how="full")
    assert list(tmp_path.iterdir()) == []


def around_the_date_line(crs=4326, turned=False):
    """Points on the left and small boxes on the right, far north, where Mercator is stretched."""
    random = np.random.default_rng(6)
    x, y = random.uniform(177, 183, (2, 90)), random.uniform(69, 71, (2, 90))
    x[1] = np.where(abs(x[1] - 180) < 0.4, x[1] + 1, x[1])
    x[int(turned) :] = (x[int(turned) :] + 180) % 360 - 180
    move = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    both = shapely.points(x[0], y[0]), shapely.box(x[1], y[1], x[1] + 0.3, y[1] + 0.3)
    return [shapely.transform(own, move, interleaved=False) for own in both]


@pytest.mark.parametrize(("strategy", "side"), STRATEGIES)
@pytest.mark.parametrize(
    ("crs", "options"),
    [
        (4326, {}),
        (4326, {"window": (179, 69, 182, 70.5)}),
        (4326, {"predicate": "dwithin", "distance": 0.3}),
        (4326, {"predicate": "dwithin", "distance": 2, "planar": True}),
        (4326, {"predicate": "nearest", "distance": "30km", "to_crs": 3995}),
        (3857, {"predicate": "dwithin", "distance": 20_000, "distance_column": "d"}),
        (3857, {"predicate": "nearest", "distance": "30km", "k": 2}),
        (3857, {"predicate": "dwithin", "distance": "20km", "planar": True}),
        (32660, {"predicate": "dwithin", "distance": "20km"}),
    ],
)
def test_a_crs_is_measured_and_wrapped_as_in_a_join_in_one_piece(crs, options, strategy, side):
    tables = sides(*around_the_date_line(crs, turned=True))
    assert_same(tables, strategy, side, how="full", left_crs=crs, right_crs=crs, **options)


def with_srids(geometries, srids):
    wkb = shapely.to_wkb(shapely.set_srid(geometries, srids), include_srid=True)
    return table(geometries, kind=[0] * len(wkb)).set_column(2, "geometry", pa.array(wkb))


@pytest.mark.parametrize("memory", ["64MB", "256KB"])
def test_an_srid_names_the_crs_also_of_rows_that_have_none_and_are_spooled(memory):
    points, boxes = around_the_date_line()
    points = np.tile(points, 40)
    tables = with_srids(points, [4326] + [0] * (len(points) - 1)), with_srids(boxes, 4326)
    options = {"predicate": "nearest", "distance": "9km", "select": ["id_left", "id_right"]}
    assert_same(tables, "partition", 1, memory, **options)


@pytest.mark.parametrize("strategy", ["broadcast", "partition"])
@pytest.mark.parametrize(
    ("first_srid", "last_srid", "last_y", "words"),
    [
        (4326, 4269, 0, "SRID 4269, and other rows have SRID 4326"),
        (0, 4326, 0, "the first rows, which tell the CRS, have none"),
        (4326, 4326, 999, "or give planar=True"),
    ],
)
def test_a_late_row_that_contradicts_the_crs_is_refused(
    strategy, first_srid, last_srid, last_y, words
):
    points = shapely.points([*((at, 0) for at in range(128)), (0, last_y)])
    left = with_srids(points, [first_srid] * 128 + [last_srid])
    with pytest.raises(ValueError, match=f"the left geometry that starts with .*{words}"):
        assert_same([left, left[:128]], strategy, 1)


def test_a_named_crs_is_judged_by_all_rows_of_a_side():
    options, degrees = {"left_crs": 27700, "right_crs": 27700}, (-2, 52, -1, 53)
    wrong = Evidence(first_extent=degrees, whole_extent=lambda: degrees)
    with pytest.raises(ValueError, match='longitudes and latitudes.*right_crs="EPSG:4326"'):
        one_crs(options, [Evidence(), wrong])
    right = Evidence(first_extent=degrees, whole_extent=lambda: (-2, 52, 400_000, 300_000))
    assert one_crs(options, [Evidence(), right]) == "EPSG:27700"
