"""Sources in buckets: on moto's S3 server, and on mocks of the other stores."""

import io
import logging
from urllib.parse import parse_qs, urlsplit

import boto3
import botocore.config
import geopandas as gpd
import pyarrow.csv
import pytest
import shapely
from grid_files import GRID, ids_within, parquet
from moto.server import ThreadedMotoServer
from servers import serving, sj

KEYS = {"AWS_ACCESS_KEY_ID": "an-id", "AWS_SECRET_ACCESS_KEY": "hush"}
HALF = len(GRID) // 2


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    """Runs the command against a bucket `data`, which lists two objects on a page."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    folder = tmp_path_factory.mktemp("layers")
    frame = gpd.GeoDataFrame({"id": [7]}, geometry=[shapely.Point(1, 2)], crs=3857)
    frame.to_file(folder / "one.shp")
    objects = {
        "grid/": b"",
        "grid/_SUCCESS": b"",
        "grid/README": b"words",
        "grid/.hidden.parquet": b"x",
        "grid/half=a b/part-2.parquet": parquet(GRID[:1024]),
        "grid/half=a b/part-10.parquet": parquet(GRID[1024:HALF]),
        "grid/half=z/000000_0": parquet(GRID[HALF:]),
        "grid2/other.parquet": parquet(GRID[:1]),
        "delta/_delta_log/0.json": b"{}",
        "delta/a.parquet": parquet(GRID[:1]),
        "mixed/a.parquet": parquet(GRID[:1]),
        "mixed/b.csv": b"x,y\n1,2\n",
        **{f"shapes/{path.name}": path.read_bytes() for path in folder.iterdir()},
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MOTO_S3_DEFAULT_MAX_KEYS", "2")
        server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        server.start()
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        client = boto3.client(
            "s3",
            "us-east-1",
            endpoint_url=endpoint,
            aws_access_key_id="a",
            aws_secret_access_key="b",
            config=botocore.config.Config(proxies={}),
        )
        client.create_bucket(Bucket="data")
        for key, body in objects.items():
            client.put_object(Bucket="data", Key=key, Body=body)
        assert client.list_objects_v2(Bucket="data")["IsTruncated"]
        yield lambda *words, keys=KEYS: sj(*words, AWS_ENDPOINT_URL=endpoint, **keys)
        server.stop()


def table(done):
    assert done.returncode == 0, done.stderr
    return pyarrow.csv.read_csv(io.BytesIO(done.stdout))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("grid", range(len(GRID))),
        ("grid/", range(len(GRID))),
        ("grid/*/*.parquet", range(HALF)),
        ("grid/**/part-?.parquet", range(1024)),
        ("grid/half=z*", range(HALF, len(GRID))),
        ("grid/half=a b/part-2.parquet", range(1024)),
        ("shapes/one.shp", [7]),
        ("shapes", [7]),
    ],
)
def test_an_object_a_prefix_or_a_glob_gives_its_rows_in_order(s3, name, expected):
    found = table(s3("query", f"s3://data/{name}", "--select=id"))
    assert found["id"].to_pylist() == list(expected)


def test_folders_are_columns_and_windows_find_their_rows(s3):
    found = table(s3("query", "s3://data/grid", "--window=3,159,3,160", "--select=id,half"))
    assert found.to_pydict() == {"id": ids_within(3, 159, 3, 160), "half": ["a b", "z"]}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("data/gri", "no such object or prefix"),
        ("data/grid/*.csv", "no file matches"),
        ("none/a.parquet", "NoSuchBucket"),
        ("data/delta", "Delta or Iceberg"),
        ("data/mixed", "s3://data/mixed/b.csv would be left out"),
        ("an-id:hush@data/grid", "takes no key"),
    ],
)
def test_what_cannot_be_read_is_named(s3, name, cause):
    done = s3("query", f"s3://{name}")
    assert done.returncode == 1 and cause in done.stderr and "hush" not in done.stderr


def test_a_private_object_says_how_to_sign_in(s3):
    done = s3("query", "s3://data/grid2/other.parquet", keys={})
    assert "403" in done.stderr and "set AWS_ACCESS_KEY_ID" in done.stderr


def mocked(store, metadata, **variables):
    """Variables that send each store's requests to one mock, and any others to a second."""
    host = urlsplit(metadata.url).netloc
    return {
        "AWS_ENDPOINT_URL": store.url,
        "STORAGE_EMULATOR_HOST": store.url,
        "AZURE_STORAGE_ENDPOINT": store.url,
        "AZURE_STORAGE_ACCOUNT_NAME": "me",
        "AWS_METADATA_ENDPOINT": metadata.url,
        "GCE_METADATA_HOST": host,
        "GCE_METADATA_IP": host,
        "AZURE_MSI_ENDPOINT": metadata.url,
        "ALL_PROXY": metadata.url,
        "NO_PROXY": "127.0.0.1",
        **variables,
    }


@pytest.mark.parametrize("scheme", ["s3", "gs", "az"])
def test_a_metadata_service_is_asked_only_on_request(site, scheme):
    site.files["box/a.csv"] = b"x,y\n1,2\n"
    with serving() as metadata:
        variables = mocked(site, metadata, AWS_ACCESS_KEY_ID="")
        assert len(table(sj("query", f"{scheme}://box/a.csv", **variables))) == 1
        assert not metadata.requests
        assert not any("Authorization" in headers for _, headers in site.requests)
        sj("query", f"{scheme}://box/a.csv", "--instance-credentials", **variables)
        assert metadata.requests


@pytest.mark.parametrize(
    ("scheme", "variables", "sign"),
    [
        ("s3", KEYS | {"AWS_SESSION_TOKEN": "hush"}, "AWS4-HMAC-SHA256 Credential=an-id/"),
        ("gs", {"GOOGLE_BEARER_TOKEN": "hush"}, "Bearer hush"),
        ("az", {"AZURE_STORAGE_KEY": "hush"}, "SharedKey me:"),
        ("az", {"AZURE_STORAGE_SAS_TOKEN": "sv=1&sig=hush"}, "hush"),
        ("az", {"AZURE_STORAGE_CONNECTION_STRING": "SharedAccessSignature=sig=hush"}, "hush"),
    ],
)
def test_credentials_are_sent_and_never_shown(site, scheme, variables, sign):
    def echo(handler, _):
        body = f"<Error><Code>Denied</Code><Sent>{handler.path}{handler.headers}</Sent></Error>"
        return handler.reply(403, body.encode())

    site.fault = echo
    with serving() as metadata:
        done = sj("query", f"{scheme}://box/a.csv", **mocked(site, metadata, **variables))
    path, headers = site.requests[0]
    assert headers.get(
        "Authorization", parse_qs(urlsplit(path).query).get("sig", [""])[0]
    ).startswith(sign)
    assert (
        done.stderr == f"error: {scheme}://box/a.csv: the server answered 403 Forbidden (Denied)\n"
    )


def test_an_object_that_is_replaced_after_the_listing_is_an_error(site):
    site.files["box/all/a.parquet"] = body = parquet(GRID[:10])
    listing = f"""<ListBucketResult><Contents><Key>all/a.parquet</Key><Size>{len(body)}</Size>
        <ETag>"earlier"</ETag><LastModified>2021-01-01T00:00:00.000Z</LastModified>
        </Contents></ListBucketResult>"""
    site.fault = lambda handler, _: (
        "list-type" in handler.path and handler.reply(200, listing.encode())
    )
    with serving() as metadata:
        done = sj("query", "s3://box/all/", **mocked(site, metadata))
    assert done.returncode == 1 and "has changed since it was opened" in done.stderr
