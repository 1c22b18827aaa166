//! `sj info`.

use serde_json::json;
use sj_io::{Info, ReadOptions, Source, is_geometry};

use crate::args::InfoArguments;
use crate::failure::{Failure, print, tell};
use crate::summary::{extent, grouped};

pub(crate) fn run(arguments: &InfoArguments, reading: &ReadOptions) -> Result<(), Failure> {
    let source = Source::open_with(&arguments.source, reading)?;
    let info = source.scan_info()?;
    source
        .warnings()
        .iter()
        .for_each(|warning| tell(&format!("warning: {}: {warning}", source.name())));
    print(&if arguments.json { as_json(&source, &info) } else { as_text(&source, &info) })
}

fn as_json(source: &Source, info: &Info) -> String {
    let types = info.types.iter().map(|(&header, &count)| (Info::type_name(header), count.into()));
    let object = json!({
        "format": source.format(),
        "rows": source.rows(),
        "null_or_empty": info.null_or_empty,
        "not_finite": info.not_finite,
        "geometry_types": types.collect::<serde_json::Map<_, _>>(),
        "bounds": info.bounds.map(|bounds| [bounds.min_x, bounds.min_y, bounds.max_x, bounds.max_y]),
        "crs": source.crs().and_then(|crs| crs.code()).filter(|code| code.starts_with("EPSG:")),
        "columns": source.attributes().iter().map(|field| field.name()).collect::<Vec<_>>(),
    });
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
        ("bounds", or_none(info.bounds.as_ref().map(extent))),
        ("crs", or_none(source.crs().map(ToString::to_string))),
        ("columns", or_none(Some(columns.collect::<Vec<_>>().join("\n          ")))),
    ];
    lines.map(|(label, value)| format!("{label:10}{value}")).join("\n")
}
