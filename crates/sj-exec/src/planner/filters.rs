//! The conditions that say which rows of each source take part.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use arrow_array::ArrayRef;
use arrow_buffer::BooleanBuffer;
use sj_core::{Message, Setting, message};
use sj_expr::Expression;
use sj_rows::{RangesOf, RowTest};

use super::choices::Origin;
use super::expressions::{ColumnScope, Formula, all_of, wrong_expression};
use crate::error::Result;
use crate::memory::{MemoryPlan, Work};
use crate::pipeline::{Feed, Outlet};
use crate::request::Request;
use crate::resources::Resources;
use crate::source::Source;

/// The share that passes is estimated from so many parts.
const SAMPLED_PARTS: usize = 4;

/// An expression over the attributes of one source.
struct Condition {
    expression: Expression,
    /// The attribute for each of the expression's columns.
    attributes: Vec<usize>,
    option: Message,
}

impl RowTest for Condition {
    fn columns(&self) -> &[usize] {
        &self.attributes
    }

    fn test(&self, columns: &[ArrayRef], rows: usize) -> Result<BooleanBuffer, (usize, Message)> {
        self.expression
            .test(columns, rows)
            .map_err(|(row, cause)| (row, message!(&self.option, ": ", cause)))
    }

    fn may_pass(&self, count: usize, ranges: &RangesOf) -> BooleanBuffer {
        let columns = self.expression.columns();
        self.expression.may_pass(count, &|column, path| {
            ranges(self.attributes[columns.binary_search(&column).ok()?], path)
        })
    }
}

/// Filters the first two sources of a join.
pub(super) fn filter_sides(
    request: &Request,
    sources: &mut [Source],
    resources: &Resources,
) -> Result<()> {
    for (number, conditions) in
        [&request.left_filter, &request.right_filter].into_iter().enumerate()
    {
        filter_source(conditions, sources, number)?;
        if !conditions.is_empty() {
            let share = sampled_share(&sources[number], resources)?;
            sources[number].set_passing_share(share);
        }
    }
    Ok(())
}

/// About the share of a source's rows that pass its filter: of those that statistics leave, as
/// many as in a few parts.
fn sampled_share(source: &Source, resources: &Resources) -> Result<f64> {
    let memory = MemoryPlan::new(resources, &[(source, &[])], Work::Reading)?;
    let source = source.for_run(memory.block_bytes).cancelled_by(resources.token());
    let open: Vec<_> =
        (0..source.parts().len()).filter(|&part| source.may_have_rows_in(part)).collect();
    let sampled: Vec<_> =
        open.iter().copied().step_by(open.len().div_ceil(SAMPLED_PARTS).max(1)).collect();
    let rows_of = |parts: &[usize]| {
        parts.iter().map(|&part| source.parts()[part].ids.len()).sum::<usize>() as f64
    };
    // A failure here comes again if the rows are read.
    let count = |lane: usize| {
        source.count_passing(sampled[lane]).unwrap_or(source.parts()[sampled[lane]].ids.len())
    };
    let passing = AtomicUsize::new(0);
    let lanes = Feed::new(sampled.len(), |lane| Ok(Box::new(std::iter::once(Ok(count(lane))))));
    lanes.workers(memory.workers).run(
        |count, _: &Outlet<()>| {
            passing.fetch_add(count, Relaxed);
            Ok(())
        },
        Ok,
    )?;
    Ok(passing.into_inner() as f64 / rows_of(&sampled).max(1.0) * rows_of(&open)
        / f64::from(source.id_end().max(1)))
}

/// Has the source with this `number` give only the rows that pass all `conditions`.
pub(crate) fn filter_source(
    conditions: &[String],
    sources: &mut [Source],
    number: usize,
) -> Result<()> {
    let Some(text) = all_of(conditions) else { return Ok(()) };
    let (source, mut refused) = (&sources[number], Vec::new());
    let option = Message::from(Setting::Where).for_role(source.views.role.unwrap_or_default());
    let columns: Vec<_> = source
        .named_attributes()
        .map(|(name, at)| (name.to_owned(), Origin::Attribute(number, at)))
        .collect();
    for other in sources.iter().filter(|other| other.name() != source.name()) {
        let reason = |name| {
            format!(
                "{name:?} is a column of {}, and this is a condition on the rows of {}",
                other.name(),
                source.name()
            )
        };
        refused.extend(other.named_attributes().map(|(name, _)| (name.to_owned(), reason(name))));
    }
    let mut scope = ColumnScope::new(&columns, sources, &[]);
    scope.refused.extend(refused);
    let expression = Expression::condition(&text, &mut scope)
        .map_err(|error| wrong_expression(&option, &error))?;
    let Formula { expression, inputs } = scope.formula(expression)?;
    let attributes = inputs
        .into_iter()
        .filter_map(|input| if let Origin::Attribute(_, at) = input { Some(at) } else { None });
    sources[number].set_filter(Arc::new(Condition {
        expression,
        attributes: attributes.collect(),
        option,
    }));
    Ok(())
}
