"""Stands in for GDAL's `ogr2ogr` where only pyogrio is installed.

The engine runs it as a program, with the arguments that it would give that one.
"""

import argparse
import itertools
import sys
import warnings
from importlib.util import find_spec

#: How the engine knows that pyogrio is missing too.
NOT_INSTALLED = 127


def convert(call: argparse.Namespace) -> None:
    import pyarrow as pa
    import pyogrio

    opening = dict(option.split("=") for option in call.oo)
    # Unlike `list_layers`, this takes the options that keep GDAL from writing or fetching a schema.
    for number in itertools.count():
        try:
            layer = pyogrio.read_info(call.input, layer=number, **opening)
        except pyogrio.errors.DataLayerError:
            return
        name, key = layer["layer_name"], layer["fid_column"]
        if layer["driver"] != call.driver:
            raise ValueError(f"it is {layer['driver']}")
        if call.layers and name not in call.layers:
            continue
        if call.limit != 0:
            # The stream below ends without a word at a broken feature. This reader raises there.
            pyogrio.raw.read(
                call.input,
                layer=number,
                columns=[],
                read_geometry=False,
                return_fids=True,
                **opening,
            )
        reading = pyogrio.open_arrow(
            call.input, layer=number, use_pyarrow=True, return_fids=bool(key), **opening
        )
        with reading as (about, rows):
            if call.limit == 0:
                rows = pa.RecordBatchReader.from_batches(rows.schema, [])
            has_geometry = about["geometry_type"] is not None
            pyogrio.write_arrow(
                rows,
                call.output,
                layer=name,
                driver=call.f,
                geometry_name=(about["geometry_name"] or "wkb_geometry") if has_geometry else None,
                geometry_type="Unknown" if has_geometry else None,
                crs=about["crs"],
                layer_options={
                    **dict(option.split("=") for option in call.lco),
                    "FID": key or "fid",
                },
            )


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("-f")
    parser.add_argument("-if", dest="driver")
    parser.add_argument("-limit", type=int)
    for name in ("-oo", "-lco"):
        parser.add_argument(name, action="append", default=[])
    parser.add_argument("output")
    parser.add_argument("input")
    parser.add_argument("layers", nargs="*")
    call = parser.parse_args()
    if find_spec("pyogrio") is None:
        return NOT_INSTALLED
    with warnings.catch_warnings(record=True) as told:
        try:
            convert(call)
        # pyogrio and pyarrow each have classes of their own.
        except Exception as error:
            print(f"ERROR: {error}", file=sys.stderr)
            return 1
    for warning in told:
        if warning.category is RuntimeWarning:
            print(f"Warning: {warning.message}", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
