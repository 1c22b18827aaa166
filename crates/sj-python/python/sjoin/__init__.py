"""Exact, fast spatial joins of files, GeoDataFrames, Arrow tables and Spark DataFrames.

    import sjoin

    frame = sjoin.sjoin(visits, counties, predicate="within")  # in place of geopandas.sjoin
    table = sjoin.join("cafes.csv", "districts.geojson", predicate="within").read_all()

`sjoin.Database` keeps indexed layers in a file, and `sjoin.spark` joins on a cluster.
"""

# The `sj` command starts through this file, so no module here imports a large library at its top.
import os
import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from ._database import Database
from ._geopandas import sjoin, sjoin_nearest
from ._join import join
from ._query import query
from ._result import Result
from ._sjoin import __version__, set_gdal_stand_in
from ._warnings import SjoinWarning

__all__ = [
    "Database",
    "Result",
    "SjoinWarning",
    "__version__",
    "join",
    "query",
    "sjoin",
    "sjoin_nearest",
]

# `-P` keeps this package's modules from hiding those of the standard library.
set_gdal_stand_in([sys.executable, "-P", os.path.join(os.path.dirname(__file__), "_ogr2ogr.py")])
del os, sys, set_gdal_stand_in

if not TYPE_CHECKING:

    def __getattr__(name: str) -> ModuleType:
        if name != "spark":
            raise AttributeError(f"module 'sjoin' has no attribute {name!r}")
        return import_module(".spark", __name__)
