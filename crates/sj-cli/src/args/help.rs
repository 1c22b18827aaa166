//! The examples and the lists of formats in `--help`.

pub(super) const OUTPUT: &str = "A .parquet, .arrow, .csv, .csv.gz, .geojson, .geojsonl, .fgb, .gpkg, .shp or .zip (a Shapefile) file, FILE.gpkg:LAYER or DB.sj:LAYER [default: CSV on standard output]";

pub(super) const PLANAR: &str = "Takes the coordinates as plain x and y: no ellipsoid, no wrapping of longitudes, and no check that they fit the CRS";

/// What a predicate means, in a line.
pub(super) fn predicate(name: &str) -> Option<&'static str> {
    Some(match name {
        "intersects" => "They have a point in common",
        "within" => "LEFT lies in RIGHT, and not only on its boundary",
        "contains" => "RIGHT lies in LEFT, and not only on its boundary",
        "covered-by" => "LEFT lies in RIGHT or on its boundary",
        "covers" => "RIGHT lies in LEFT or on its boundary",
        "contains-properly" => "RIGHT lies in LEFT and does not touch its boundary",
        "touches" => "They meet only where one has its boundary",
        "crosses" => "One runs through the other, as a road does through a border",
        "overlaps" => "They are of one dimension, share a part of it, and each has more",
        "equals" => "They cover the same points",
        "bbox" => "Their bounding boxes intersect",
        "dwithin" => "They are at most --distance or --radius apart",
        "nearest" => "RIGHT is one of the --k nearest to LEFT",
        _ => return None,
    })
}

pub(super) const SJ: &str = "\
Sources:
  GeoParquet, Arrow IPC, CSV, TSV, GeoJSON, GeoJSONSeq, Shapefile, FlatGeobuf, GeoPackage
  (FILE.gpkg:LAYER), workbooks (FILE.xlsx:SHEET), KML, KMZ, GPX, TopoJSON and Esri JSON; with GDAL
  installed, File Geodatabase, GML, MapInfo and DXF. Any may be in a zip, or at an https://, s3://,
  gs:// or az:// URL, and text may be gzipped. Also a folder, a prefix or a quoted glob of Parquet
  files; a stored layer as DB.sj:LAYER; or - for standard input.

Examples:
  sj join shops.csv districts.zip --predicate within -o shops.gpkg
  sj join districts.zip shops.csv --summarise count,sum:sales
  sj query roads.parquet --window 13.7,51.0,13.8,51.1 -o centre.geojson
  sj info shops.csv";

pub(super) const JOIN: &str = "\
Examples:
  The county of each visit:
    sj join visits.parquet counties.parquet --predicate within -o out.parquet
  Shops and their sales in each district:
    sj join districts.zip shops.csv --summarise count,sum:sales
  Shops of each kind that have opened since 2020:
    sj join districts.zip shops.csv --right-where \"opened >= '2020-01-01'\" --summarise count --by kind
  The zone of each trip, among those that were open at the time:
    sj join trips.parquet zones.gpkg --when 'start >= opens AND start < closes'
  Shops in no district, with a picture:
    sj join shops.csv districts.geojson --how anti --plot check.png
  The nearest station within 500 m:
    sj join homes.csv stations.gpkg --predicate nearest --distance 500m --distance-column metres
  The zone that has most of each parcel:
    sj join parcels.fgb zones.shp --keep largest --how left
  Rooms and sensors on the same floor:
    sj join rooms.geojson sensors.csv --on floor=level
  Many files as one source, with the pattern in quotes:
    sj join 'trips/*.parquet' zones.geojson --left-xy pickup_lon,pickup_lat --left-crs EPSG:4326";

pub(super) const QUERY: &str = "\
Examples:
  sj query city.sj:roads --window 13.7,51.0,13.8,51.1 -o centre.geojson
  sj query shops.csv --where \"kind = 'cafe' AND sales > 1000\" --limit 10
  sj query city.sj:visits --windows tiles.geojson --select window,id
  sj query shops.csv --xy east,north --crs EPSG:27700 -o shops.parquet";

pub(super) const INFO: &str = "\
Examples:
  sj info shops.csv
  sj info city.sj --json";

pub(super) const LOAD: &str = "\
Examples:
  sj load roads.parquet city.sj:roads
  sj load roads.parquet city.sj:roads --index rtree,hash --replace";

pub(super) const INSERT: &str = "\
Examples:
  sj insert new-roads.geojson city.sj:roads
  sj insert changed-roads.csv city.sj:roads --key road_id";

pub(super) const DELETE: &str = "\
Examples:
  sj delete city.sj:roads --where status=closed
  sj delete city.sj:roads --where id=@removed.csv
  sj delete city.sj:roads --where \"surveyed < '2020-01-01' AND lanes IS NULL\"";

pub(super) const INDEX: &str = "\
Examples:
  sj index city.sj:roads rtree --packing str
  sj index city.sj:roads hash --drop";

pub(super) const GEN: &str = "\
Example:
  sj gen gauss --rows 1000000 --size 0 --seed 7 -o points.parquet";

pub(super) const COMPLETIONS: &str = "\
Examples:
  source <(sj completions bash)
  sj completions zsh > ~/.zfunc/_sj
  sj completions fish > ~/.config/fish/completions/sj.fish";
