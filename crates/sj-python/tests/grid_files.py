"""Points on a grid, in files whose row groups each lie together."""

import io
import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

SIDE, TILE = 320, 32


def grid():
    """The point of row `id` is at its `x` and `y`, in tiles of 1,024."""
    tile, within = np.divmod(np.arange(SIDE * SIDE), TILE * TILE)
    x = tile % (SIDE // TILE) * TILE + within % TILE + 0.0
    y = tile // (SIDE // TILE) * TILE + within // TILE + 0.0
    columns = {
        "id": np.arange(len(x)),
        "noise": np.random.default_rng(1).random(len(x)),
        "x": x,
        "y": y,
        "geometry": shapely.to_wkb(shapely.points(x, y)),
        "bbox": pa.StructArray.from_arrays([x, y, x, y], ["xmin", "ymin", "xmax", "ymax"]),
    }
    covering = {"bbox": {side: ["bbox", side] for side in ("xmin", "ymin", "xmax", "ymax")}}
    about = {"encoding": "WKB", "geometry_types": [], "crs": None, "covering": covering}
    geo = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": about}}
    return pa.table(columns, metadata={"geo": json.dumps(geo)})


GRID = grid()


def parquet(table=GRID):
    out = io.BytesIO()
    pq.write_table(table, out, row_group_size=TILE * TILE, compression="none")
    return out.getvalue()


def ids_within(x0, y0, x1, y1):
    x, y = GRID["x"].to_numpy(), GRID["y"].to_numpy()
    return list(np.flatnonzero((x >= x0) & (x <= x1) & (y >= y0) & (y <= y1)))


def boxes(*all):
    return pa.table({"geometry": [shapely.box(*box).wkb for box in all]})
