//! What plans, runs and layers tell of themselves, as dictionaries.

use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use sj_exec::{Explanation, Report, SourceReport};
use sj_store::Layer;

type Dict<'py> = PyResult<Bound<'py, PyDict>>;

macro_rules! dict {
    ($py:expr, $($key:literal: $value:expr),* $(,)?) => {{
        let dict = PyDict::new($py);
        $(dict.set_item($key, $value)?;)*
        PyResult::Ok(dict)
    }};
}

pub(crate) fn stats<'py>(py: Python<'py>, report: &Report, time: Duration) -> Dict<'py> {
    let source = |own: &SourceReport| {
        dict! { py, "rows": own.rows, "unmatched": own.unmatched, "unusable": own.unusable }
    };
    dict! { py,
        "algorithm": &report.algorithm,
        "rows": report.rows,
        "candidates": report.candidates,
        "index_pages_read": report.pages.index_pages_read,
        "index_pages": report.pages.index_pages,
        "row_pages_read": report.pages.row_pages_read,
        "spilled_bytes": report.spilled_bytes,
        "replication": report.replication,
        "filter_seconds": report.filter_time.as_secs_f64(),
        "seconds": time.as_secs_f64(),
        "sources": report.sources.iter().map(source).collect::<PyResult<Vec<_>>>()?,
    }
}

pub(crate) fn explanation<'py>(py: Python<'py>, explanation: &Explanation) -> Dict<'py> {
    let (estimates, declined) = (PyDict::new(py), PyDict::new(py));
    for own in &explanation.estimates {
        let estimate = dict! { py,
            "seconds": own.seconds,
            "filter_seconds": own.filter_seconds,
            "index_pages_read": own.index_pages_read,
            "spilled_pages": own.spilled_pages,
        };
        estimates.set_item(&own.algorithm, estimate?)?;
    }
    explanation.declined.iter().try_for_each(|(name, reason)| declined.set_item(name, reason))?;
    dict! { py,
        "algorithm": &explanation.algorithm,
        "estimated_candidates": explanation.estimated_candidates,
        "estimates": estimates,
        "declined": declined,
    }
}

pub(crate) fn layer<'py>(py: Python<'py>, layer: &Layer) -> Dict<'py> {
    let indexes = layer.indexes().into_iter().map(|index| {
        dict! { py, "kind": index.kind, "pages": index.pages, "partner": index.partner }
    });
    dict! { py,
        "rows": layer.rows(),
        "crs": layer.crs().map(ToString::to_string),
        "columns": layer.attributes().iter().map(|field| field.name()).collect::<Vec<_>>(),
        "indexes": indexes.collect::<PyResult<Vec<_>>>()?,
    }
}
