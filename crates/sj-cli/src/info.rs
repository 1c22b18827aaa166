//! `sj info`.

use serde_json::{Map, Value, json};
use sj_exec::{Address, Resources, Source};
use sj_io::{Crs, Info, is_geometry};
use sj_store::{Commit, Database, IndexInfo, IndexSpec, Layer, Packing, PoolOptions};

use crate::args::InfoArguments;
use crate::failure::{Failure, print, warn};
use crate::progress::Progress;
use crate::summary::{counted, grouped, megabytes};

pub(crate) fn run(arguments: &InfoArguments, resources: Resources) -> Result<(), Failure> {
    if let Address::Database(path) = Address::new(&arguments.source) {
        if arguments.reading.is_given {
            let wrong =
                "is a whole database, so the options for reading a source do not apply to it";
            return Err(Failure::Call(format!("{} {wrong}", path.display())));
        }
        let commit = Database::open(path, PoolOptions::pages(64))?.read()?;
        return print(&list_layers(&commit, arguments.json)?);
    }
    let progress = Progress::start(None);
    let resources = &progress.watching(resources);
    let source = arguments.reading.open(&arguments.source, resources)?;
    let info = source.scan_info(resources)?;
    drop(progress);
    warn(source.warnings());
    warn(source.closing_warning());
    print(&if arguments.json { as_json(&source, &info) } else { as_text(&source, &info) })
}

fn list_layers(commit: &Commit, as_json: bool) -> Result<String, Failure> {
    let layers =
        commit.names().iter().map(|name| commit.layer(name)).collect::<Result<Vec<_>, _>>()?;
    if as_json {
        let described = layers.iter().map(|layer| {
            let facts = json!({"rows": layer.rows(), "crs": epsg(layer.crs()), "indexes": indexes_as_json(layer)});
            (layer.name().to_owned(), facts)
        });
        let layers: Map<_, _> = described.collect();
        return Ok(format!(
            "{:#}",
            json!({"format": "sj database", "pages": commit.pages(), "layers": layers})
        ));
    }
    let width = layers.iter().map(|layer| layer.name().chars().count()).max().unwrap_or(0);
    let lines = layers.iter().map(|layer| {
        let rows = counted(layer.rows(), "row", "rows");
        format!("\n  {:width$}  {rows}; indexes: {}", layer.name(), indexes_as_text(layer, "; "))
    });
    let count = counted(layers.len() as u64, "layer", "layers");
    Ok(format!("{count}, {}{}", megabytes(commit.pages()), lines.collect::<String>()))
}

fn epsg(crs: Option<&Crs>) -> Option<&str> {
    crs?.code().filter(|code| code.starts_with("EPSG:"))
}

/// An R-tree's packing and fanout.
fn options(index: &IndexInfo) -> Option<(&'static str, usize)> {
    let IndexSpec::RTree { packing, fanout, .. } = index.spec? else { return None };
    Some((Packing::NAMED.iter().find(|named| named.1 == packing)?.0, fanout))
}

fn indexes_as_json(layer: &Layer) -> Map<String, Value> {
    let mut kinds = Map::new();
    for index in layer.indexes() {
        // A layer may have a join bitmap with each of several partners.
        let entry = kinds.entry(&index.kind).or_insert(json!({"pages": 0}));
        entry["pages"] = (entry["pages"].as_u64().unwrap_or(0) + index.pages).into();
        if let Some((packing, fanout)) = options(&index) {
            (entry["packing"], entry["fanout"]) = (packing.into(), fanout.into());
        }
        if let Some(partner) = &index.partner {
            entry["with"][partner] = json!({"pages": index.pages});
        }
    }
    kinds
}

fn indexes_as_text(layer: &Layer, separator: &str) -> String {
    let describe = |index: &IndexInfo| {
        let options =
            options(index).map(|(packing, fanout)| format!("{packing}, fanout {fanout}, "));
        let partner = index.partner.as_ref().map(|partner| format!("with {partner}, "));
        format!(
            "{} ({}{})",
            index.kind,
            options.or(partner).unwrap_or_default(),
            counted(index.pages, "page", "pages")
        )
    };
    match &layer.indexes()[..] {
        [] => "none".to_owned(),
        indexes => indexes.iter().map(describe).collect::<Vec<_>>().join(separator),
    }
}

fn as_json(source: &Source, info: &Info) -> String {
    let types = info.types.iter().map(|(&header, &count)| (Info::type_name(header), count.into()));
    let mut object = json!({
        "format": source.format(),
        "rows": source.rows(),
        "null_or_empty": info.null_or_empty,
        "not_finite": info.not_finite,
        "geometry_types": types.collect::<serde_json::Map<_, _>>(),
        "bounds": info.bounds.map(|bounds| [bounds.min_x, bounds.min_y, bounds.max_x, bounds.max_y]),
        "crs": epsg(source.crs()),
        "columns": source.attributes().iter().map(|field| field.name()).collect::<Vec<_>>(),
    });
    if let Some(layer) = source.layer() {
        object["indexes"] = indexes_as_json(layer).into();
    }
    format!("{object:#}")
}

fn as_text(source: &Source, info: &Info) -> String {
    let or_none = |text: Option<String>| {
        text.filter(|text| !text.is_empty()).unwrap_or_else(|| "none".to_owned())
    };
    let types: Vec<_> = info
        .types
        .iter()
        .map(|(&header, &count)| format!("{} {}", grouped(count), Info::type_name(header)))
        .collect();
    let width =
        source.attributes().iter().map(|field| field.name().chars().count()).max().unwrap_or(0);
    let columns = source.attributes().iter().map(|field| {
        let kind =
            if is_geometry(field) { "geometry".to_owned() } else { field.data_type().to_string() };
        format!("{:width$}  {kind}", field.name().replace(char::is_control, " "))
    });
    let lines = [
        ("format", source.format().to_owned()),
        ("rows", grouped(source.rows())),
        ("geometry", or_none(Some(types.join(", ")))),
        (
            "unusable",
            format!(
                "{} null or empty, {} not finite",
                grouped(info.null_or_empty),
                grouped(info.not_finite)
            ),
        ),
        ("bounds", or_none(info.bounds.as_ref().map(ToString::to_string))),
        ("crs", or_none(source.crs().map(ToString::to_string))),
        ("columns", or_none(Some(columns.collect::<Vec<_>>().join("\n          ")))),
    ];
    let indexes = source.layer().map(|layer| ("indexes", indexes_as_text(layer, "\n          ")));
    let lines = lines.into_iter().chain(indexes).map(|(label, value)| format!("{label:10}{value}"));
    lines.collect::<Vec<_>>().join("\n")
}
