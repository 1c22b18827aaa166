"""Sources on a web server: what is fetched, and what becomes of each fault."""

import gzip
import io
import json
import os
import time
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from grid_files import GRID, boxes, ids_within, parquet
from servers import serving, sj

import sjoin

PARQUET, NEAR, FAR = parquet(), (40, 40, 50, 70), (300, 290, 310, 300)
CSV = b"id,x,y\n" + b"".join(b"%d,%d,1\n" % (row, row) for row in range(5000))


@pytest.fixture
def url(site):
    site.files |= {"grid.parquet": PARQUET, "line.csv": CSV}
    return f"{site.url}/grid.parquet"


def ids(result, column="id"):
    return result.read_all()[column].to_pylist()


@pytest.mark.parametrize(
    ("ask", "expected"),
    [
        (lambda url: sjoin.query(url, window=NEAR), ids_within(*NEAR)),
        (lambda url: sjoin.query(url, where="id BETWEEN 7000 AND 7100"), list(range(7000, 7101))),
        (lambda url: sjoin.join(url, boxes(NEAR, FAR)), ids_within(*NEAR) + ids_within(*FAR)),
        (lambda url: sjoin.join(boxes(NEAR), url, how="left"), ids_within(*NEAR)),
        (lambda url: sjoin.join(url, boxes(NEAR), boxes((0, 0, 400, 400))), ids_within(*NEAR)),
        (
            lambda url: sjoin.query(url, windows=boxes(NEAR, FAR)),
            ids_within(*NEAR) + ids_within(*FAR),
        ),
        (
            lambda url: sjoin.join(boxes((5.2, 5, 5.3, 5.1)), url, predicate="nearest", distance=3),
            ids_within(5, 5, 5, 5),
        ),
    ],
)
def test_only_the_row_groups_that_can_matter_are_fetched(site, url, ask, expected):
    result = ask(url)
    assert sorted(ids(result)) == expected
    assert result.stats["fetched_bytes"] == site.bytes_sent() < len(PARQUET) / 10


def test_a_rescan_fetches_nothing_and_a_column_is_fetched_only_if_it_is_read(site, url):
    options = {"how": "left", "select": "id", "algorithm": "pbsm", "memory": "32MB"}
    result = sjoin.join(url, boxes(NEAR), **options)
    assert ids(result) == ids(result) == list(range(len(GRID)))
    assert not site.has_repeated_a_byte()
    site.files["wide.parquet"] = wide = parquet(
        GRID.append_column(
            "text",
            [["x" * 20_000 + str(row) if row % 1024 == 0 else "" for row in range(len(GRID))]],
        )
    )
    site.sent.clear()
    assert sjoin.query(f"{site.url}/wide.parquet", select="id").read_all().num_rows == len(GRID)
    assert site.bytes_sent() < len(wide) - 100 * 20_000


def test_a_small_budget_does_not_ask_for_each_page(site):
    rows, out = np.arange(8 * 400_000, dtype=float), io.BytesIO()
    options = {"row_group_size": 400_000, "data_page_size": 1 << 18, "use_dictionary": False}
    pq.write_table(pa.table({"x": rows, "y": rows}), out, compression="none", **options)
    site.files["pages.parquet"] = out.getvalue()
    near = sjoin.query(f"{site.url}/pages.parquet", window=(0, 0, 9, 9), memory="32MB")
    assert near.read_all().num_rows == 10
    # There are some 200 pages.
    assert len(site.requests) < 80


def test_an_indexed_flatgeobuf_is_read_by_ranges(site, tmp_path):
    times = pd.Timestamp("2020-01-01") + pd.to_timedelta(GRID["id"].to_numpy(), "s")
    points = shapely.from_wkb(GRID["geometry"])
    frame = gpd.GeoDataFrame({"id": GRID["id"], "at": times}, geometry=points, crs=3857)
    frame.to_file(tmp_path / "a.fgb")
    site.files["a.fgb"] = stored = (tmp_path / "a.fgb").read_bytes()
    found = sjoin.query(f"{site.url}/a.fgb", window=NEAR).read_all().sort_by("id")
    assert found["id"].to_pylist() == ids_within(*NEAR)
    assert found["at"].to_pylist() == list(times[ids_within(*NEAR)])
    assert site.bytes_sent() < len(stored) / 10
    whole = sjoin.query(f"{site.url}/a.fgb").read_all()
    assert whole == sjoin.query(tmp_path / "a.fgb").read_all()


def test_other_formats_are_downloaded_with_their_sidecars(site, tmp_path):
    frame = gpd.GeoDataFrame({"name": ["Łódź"]}, geometry=[shapely.Point(1, 2)], crs=25832)
    for name, layer in [("a.shp", None), ("a.gpkg", "one"), ("a.gpkg", "two"), ("b.fgb", None)]:
        frame.to_file(tmp_path / name, layer=layer, SPATIAL_INDEX="NO")
    site.files |= {f"my data/{path.name}": path.read_bytes() for path in tmp_path.iterdir()}
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.write(tmp_path / "b.fgb", "b.fgb")
    site.files |= {"download": packed.getvalue(), "a.csv.gz": gzip.compress(CSV)}
    for name in ["my%20data/a.shp?key=1", "my data/a.gpkg:two?key=1", "my data/b.fgb", "download"]:
        found = sjoin.query(f"{site.url}/{name}").to_geopandas()
        assert (found.to_dict(), found.crs) == (frame.to_dict(), frame.crs)
    assert sjoin.query(f"{site.url}/a.csv.gz").count() == 5000
    assert not site.has_repeated_a_byte()


def without_length(handler, _):
    handler.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + handler.server.site.files[handler.path[1:]])
    handler.close_connection = True
    return True


def dropping(handler, number):
    handler.close_connection = number % 2 == 1
    return handler.close_connection


def ignoring_later_ranges(handler, number):
    handler.server.site.has_ranges = number < 2


PASSING_FAULTS = {
    "busy": lambda handler, number: number % 3 == 1 and handler.reply(503, Retry_After=0),
    "dropped": dropping,
    "cut": lambda handler, number: number % 2 and handler.serve(cut=3000),
    "short ranges": lambda handler, _: handler.serve(most=400_000),
    "no ranges": lambda handler, _: setattr(handler.server.site, "has_ranges", False),
    "no later ranges": ignoring_later_ranges,
    "no tags": lambda handler, _: setattr(handler.server.site, "has_tags", False),
    "no length": without_length,
    "stalled once": lambda _, number: time.sleep(3) if number == 2 else None,
}


@pytest.mark.parametrize("fault", PASSING_FAULTS)
def test_a_fault_that_passes_ends_in_the_right_rows(site, url, fault, monkeypatch):
    monkeypatch.setenv("SJ_HTTP_TIMEOUT", "2")
    site.fault = PASSING_FAULTS[fault]
    assert ids(sjoin.query(f"{site.url}/line.csv")) == list(range(5000))
    site.requests.clear()
    assert ids(sjoin.query(url, window=NEAR)) == ids_within(*NEAR)


def replaced(handler, number):
    if number > 3:
        handler.server.site.files["grid.parquet"] = PARQUET.replace(b"\x01\x01", b"\x01\x02")


def wrong_range(handler, number):
    return number > 3 and handler.reply(
        206, b"xx", Content_Range=f"bytes 9999998-9999999/{len(PARQUET)}"
    )


LASTING_FAULTS = {
    "404 Not Found": lambda handler, _: handler.reply(404),
    "403 Forbidden": lambda handler, number: (
        number > 3 and handler.reply(403, handler.path.encode())
    ),
    "500 Internal": lambda handler, number: number > 1 and handler.reply(500),
    "sent nothing for 0.3 s": lambda _, number: time.sleep(5) if number > 3 else None,
    "has changed since it was opened": replaced,
    "another part": wrong_range,
    "too many redirects": lambda handler, _: handler.reply(302, Location=handler.path),
}


@pytest.mark.parametrize("cause", LASTING_FAULTS)
def test_a_lasting_fault_is_a_clear_error_without_a_secret(site, url, cause, tmp_path):
    site.fault, signed = LASTING_FAULTS[cause], url.replace("//", "//me:hush@") + "?sig=hush"
    timeout = "0.3" if "nothing" in cause else "30"
    done = sj("query", signed, "-o", tmp_path / "out.csv", SJ_HTTP_TIMEOUT=timeout)
    assert done.returncode == 1
    assert done.stderr.startswith(f"error: {url}: ") and cause in done.stderr
    assert "hush" not in done.stderr and "damaged" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_signed_url_goes_as_it_is_and_to_no_one_else(site, url, tmp_path):
    query, stats = "?X-Amz-Signature=hush%2F%3D&a=b:c", tmp_path / "stats.json"
    with serving() as front:
        front.fault = lambda handler, _: handler.reply(307, Location=url)
        signed = f"{front.url}/a%3Db/c.parquet{query}"
        runs = [
            sj("query", signed, "--window=0,0,1,1", "--stats", stats),
            sj("join", signed, signed, "--explain"),
            sj("info", signed),
            sj("query", signed, "--select", "missing"),
            sj("info", "a.csv", signed),
            sj("query", url, "-o", signed),
        ]
    assert [run.returncode for run in runs] == [0, 0, 0, 2, 2, 1]
    assert {path for path, _ in front.requests} == {f"/a%3Db/c.parquet{query}"}
    said = [run.stdout.decode() + run.stderr for run in runs] + [stats.read_text()]
    assert not any("hush" in text for text in said + [str(sent) for _, sent in site.requests])


def test_a_signed_url_in_place_of_a_local_file_is_not_shown(url):
    signed = f"{url}?sig=hush"
    for option in ("--plot", "--stats"):
        done = sj("join", url, url, "--count", option, signed)
        assert done.returncode != 0 and url in done.stderr and "hush" not in done.stderr
    for call in (lambda: sjoin.Database(signed), lambda: sjoin.join(url, url, plot=signed)):
        with pytest.raises(ValueError, match="not a URL") as raised:
            call()
        assert "hush" not in str(raised.value)


def test_one_page_of_a_service_is_not_taken_for_the_layer(site, tmp_path):
    page = {"features": [{"attributes": {"a": 1}}], "exceededTransferLimit": True}
    site.files["query"] = json.dumps(page).encode()
    with pytest.raises(ValueError, match="only one page"):
        sjoin.query(f"{site.url}/query?where=1=1&f=json")
    assert sjoin.query(f"{site.url}/query?resultOffset=0").count() == 1
    (tmp_path / "page.json").write_text(json.dumps(page))
    with pytest.warns(sjoin.SjoinWarning, match="only one page"):
        sjoin.query(tmp_path / "page.json")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows has no fork")
def test_a_fork_can_open_a_url_anew_and_is_told_to(url):
    result = sjoin.query(url, window=NEAR)
    if (child := os.fork()) == 0:
        try:
            with pytest.raises(OSError, match="before a fork"):
                result.read_all()
            os._exit(int(ids(sjoin.query(url, window=NEAR)) != ids_within(*NEAR)))
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0
    assert ids(result) == ids_within(*NEAR)
