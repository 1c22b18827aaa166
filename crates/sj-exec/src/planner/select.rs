//! The output's columns: those that are named, and expressions.

use std::collections::{HashMap, HashSet};

use arrow_schema::Field;
use sj_core::Setting;
use sj_expr::{Expression, first_item};
use sj_io::{OutputFormat, is_geometry};
use sj_rows::names::{name_of, names_in, split_unquoted};

use super::choices::{ColumnChoices, GEOMETRY, Origin};
use super::expressions::{ColumnScope, Formula, wrong_expression};
use crate::error::{Error, Result};
use crate::request::Request;
use crate::source::Source;

/// The columns that have been chosen.
#[derive(Default)]
pub(super) struct Selected {
    pub(super) columns: Vec<(String, Origin)>,
    /// Those that [`Origin::Expression`] counts.
    pub(super) formulas: Vec<Formula>,
    has_star: bool,
}

/// The name before and after the last `AS` of `item`, if it has that word.
fn renaming(item: &str) -> Option<[&str; 2]> {
    let at = item.to_ascii_lowercase().rfind(" as ")?;
    Some([&item[..at], &item[at + " as ".len()..]])
}

impl ColumnChoices {
    /// The output's columns. A map format gets `geometry` if none of those that are named is one.
    pub(super) fn choose(
        &self,
        request: &Request,
        sources: &mut [Source],
        aggregates: &[Field],
    ) -> Result<Selected> {
        let mut selected = Selected::default();
        match &request.select {
            None if request.count_only && self.find(GEOMETRY).is_some() => {
                selected.columns.push((GEOMETRY.to_owned(), Origin::Geometry(0)))
            }
            None => selected.columns.extend_from_slice(&self.columns[..self.by_default]),
            Some(lists) if lists.is_empty() => return Err(Error::options("no column is selected")),
            Some(lists) => {
                let mut scope = ColumnScope::new(&self.columns, sources, aggregates);
                lists.iter().try_for_each(|list| self.add_list(list, &mut scope, &mut selected))?;
            }
        }
        let has_geometry = selected.columns.iter().any(|(_, origin)| match *origin {
            Origin::Attribute(source, at) => is_geometry(&sources[source].attributes()[at]),
            other => other.is_geometry(),
        });
        if request.format.is_some_and(OutputFormat::is_map) && !has_geometry {
            selected.columns.extend(self.find(GEOMETRY).cloned());
        }
        if selected.has_star {
            // It stands for those that are not named, so `name,*` only moves a column.
            let mut first = HashMap::new();
            selected
                .columns
                .retain(|(name, origin)| first.insert(name.clone(), *origin) != Some(*origin));
        }
        let mut names = HashSet::new();
        match selected.columns.iter().find(|(name, _)| !names.insert(name)) {
            Some((name, _)) if request.select.is_some() => {
                Err(Error::options(format!("the column {name:?} is selected twice")))
            }
            _ => Ok(selected),
        }
    }

    fn named(&self, item: &str) -> Option<&(String, Origin)> {
        self.find(&name_of(item, |name| self.find(name).is_some()))
    }

    fn add_list(&self, list: &str, scope: &mut ColumnScope, selected: &mut Selected) -> Result<()> {
        let names = names_in(list, |name| self.find(name).is_some());
        if let Some(columns) =
            names.iter().map(|name| self.find(name).cloned()).collect::<Option<Vec<_>>>()
        {
            selected.columns.extend(columns);
            return Ok(());
        }
        let mut rest = Some(list);
        while let Some(list) = rest {
            // A name ends at the next comma, whatever brackets or apostrophes it has.
            let mut item = split_unquoted(list, ',')[0];
            let renamed = renaming(item)
                .and_then(|[old, new]| Some((name_of(new, |_| false), self.named(old)?.1)));
            match self.named(item).cloned().or(renamed.filter(|(new, _)| !new.is_empty())) {
                Some(column) => selected.columns.push(column),
                None if item.trim() == "*" => {
                    selected.has_star = true;
                    selected.columns.extend_from_slice(&self.columns[..self.by_default]);
                }
                None => {
                    let unknown = name_of(item, |_| false);
                    item = first_item(list);
                    self.add_expression(item.trim(), unknown, scope, selected)?;
                }
            }
            rest = list.get(item.len() + 1..);
        }
        Ok(())
    }

    /// `name` is the column that the item would be, were it no expression.
    fn add_expression(
        &self,
        item: &str,
        name: String,
        scope: &mut ColumnScope,
        selected: &mut Selected,
    ) -> Result<()> {
        let is_plain_name =
            name != item || item.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
        let may_be_name = renaming(item).is_none() && !item.contains('(');
        let unknown = || Error::UnknownColumn {
            name,
            known: self.columns.iter().map(|(name, _)| name.clone()).collect(),
        };
        let (expression, given) = match Expression::item(item, scope) {
            Err(error) if may_be_name && (is_plain_name || error.is_syntax()) => {
                return Err(unknown());
            }
            Err(error) => return Err(wrong_expression(Setting::Select, &error)),
            // With no name of its own, it is more likely a slip than a constant.
            Ok((expression, None))
                if expression.columns().is_empty() || expression.as_column().is_some() =>
            {
                return Err(unknown());
            }
            Ok(both) => both,
        };
        let (is_column, formula) = (expression.as_column().is_some(), scope.formula(expression)?);
        let origin =
            if is_column { formula.inputs[0] } else { Origin::Expression(selected.formulas.len()) };
        selected.formulas.extend((!is_column).then_some(formula));
        selected.columns.push((given.unwrap_or_else(|| item.to_owned()), origin));
        Ok(())
    }
}
