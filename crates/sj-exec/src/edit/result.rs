//! The result of a join or a query as a layer.

use sj_io::ReadOptions;
use sj_rows::Spool;
use sj_store::IndexSpec;

use super::editor::{Changed, Editor};
use crate::error::{Error, Result};
use crate::report::Report;
use crate::sink::Plan;
use crate::source::{Source, spool_error};

/// What errors call the rows on their way.
const NAME: &str = "the result";

impl Editor {
    /// Runs `plan`, and stores its rows in place of any layer of that name. The new layer has the
    /// indexes of the old one, or else an R-tree. The plan may read other layers of this database.
    pub fn store_result(&self, plan: &Plan, layer: &str) -> Result<(Report, Changed)> {
        if !plan.schema().fields().iter().any(|field| sj_io::is_geometry(field)) {
            return Err(Error::options("a layer needs a geometry, and this result has none"));
        }
        let indexes = match self.database.read()?.layer(layer) {
            Ok(old) => old.indexes().iter().filter_map(|index| index.spec).collect(),
            Err(_) => vec![IndexSpec::default()],
        };
        // All rows wait on the disk, since the run and the load each take the whole budget.
        let mut rows = Spool::empty(plan.schema().clone(), &self.resources.scratch(0));
        let report = plan.for_each_batch(|batch| {
            rows.push(batch, 0).map_err(|error| spool_error(NAME, error))
        })?;
        let source = Source::from_table(NAME, rows, &ReadOptions::default())?;
        Ok((report, self.replace(&source, layer, &indexes)?))
    }
}
