//! What plans, runs and layers tell of themselves, as dictionaries.

use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use sj_exec::{Explanation, Report, SourceReport};
use sj_store::Layer;

use crate::failure::with_keywords;

type Dict<'py> = PyResult<Bound<'py, PyDict>>;

macro_rules! dict {
    ($py:expr, $($key:literal: $value:expr),* $(,)?) => {{
        let dict = PyDict::new($py);
        $(dict.set_item($key, $value)?;)*
        PyResult::Ok(dict)
    }};
}

fn parse<'py>(py: Python<'py>, object: &str) -> Dict<'py> {
    Ok(py.import("json")?.call_method1("loads", (object,))?.cast_into()?)
}

pub(crate) fn stats<'py>(py: Python<'py>, report: &Report, time: Duration) -> Dict<'py> {
    let source = |counts: &SourceReport| {
        dict! { py, "rows": counts.rows, "unmatched": counts.unmatched, "unusable": counts.unusable }
    };
    let stats = parse(py, &sj_cli::json::stats(report, time))?;
    stats.set_item("sources", report.sources.iter().map(source).collect::<PyResult<Vec<_>>>()?)?;
    Ok(stats)
}

pub(crate) fn explanation<'py>(py: Python<'py>, explanation: &Explanation) -> Dict<'py> {
    parse(py, &sj_cli::json::explanation(explanation, with_keywords))
}

pub(crate) fn layer<'py>(py: Python<'py>, layer: &Layer) -> Dict<'py> {
    let indexes = layer.indexes().into_iter().map(|index| {
        dict! { py, "kind": index.kind, "pages": index.pages, "partner": index.partner }
    });
    dict! { py,
        "rows": layer.rows(),
        "crs": layer.crs().map(ToString::to_string),
        "columns": sj_exec::Source::from(layer.clone()).attributes().iter().map(|field| field.name()).collect::<Vec<_>>(),
        "indexes": indexes.collect::<PyResult<Vec<_>>>()?,
    }
}
