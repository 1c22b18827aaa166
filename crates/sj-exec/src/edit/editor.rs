//! One transaction for each call.

use std::path::Path;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use sj_buffer::{Census, Scratch};
use sj_core::{Message, Role, message};
use sj_crs::Crs;
use sj_store::{Database, Heading, IndexSpec, Intake, Transaction};

use super::filter::RowFilter;
use super::keys::{fit_key, stored_field};
use super::places::Numbering;
use super::upsert::NewKeys;
use super::widen::{WiderColumn, wider_columns};
use crate::error::Result;
use crate::memory::{MemoryPlan, Work};
use crate::pipeline::Outlet;
use crate::planner::{Alignment, Warnings, filter_source};
use crate::resources::Resources;
use crate::scan::{Columns, Scan, ScanSpec};
use crate::source::{Batch, Source};

/// Changes a database. Each call is one transaction: it is durable when it returns, and after an
/// error nothing has changed.
///
/// ```
/// use sj_exec::{Editor, RowFilter, IndexSpec, Resources, Source};
///
/// let folder = tempfile::tempdir()?;
/// let (shops, town) = (folder.path().join("shops.csv"), folder.path().join("town.sj"));
/// std::fs::write(&shops, "shop,x,y\nBakery,1,1\nKiosk,9,9\n")?;
/// let editor = Editor::open_or_create(&town, &Resources::default())?;
/// editor.load(&Source::open(shops)?, "shops", &[IndexSpec::default()])?;
/// editor.delete("shops", &RowFilter::default().equals("shop", "Kiosk"))?;
/// assert_eq!(Source::open(folder.path().join("town.sj:shops"))?.rows(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Editor {
    pub(super) database: Database,
    pub(super) resources: Resources,
    planar: bool,
    to_crs: Option<Crs>,
    key: Option<Vec<String>>,
    filter: Vec<String>,
}

/// What a change did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Changed {
    /// The rows that were stored or deleted.
    pub rows: u64,
    /// For an insert with a [key](Editor::key), the rows that it deleted.
    pub replaced: Option<u64>,
    /// Assumptions that the user should know of.
    pub warnings: Vec<Message>,
}

impl Editor {
    /// Opens the database at `path`.
    pub fn open(path: impl AsRef<Path>, resources: &Resources) -> Result<Self> {
        Ok(Self::of(Database::open(path, resources.pool())?, resources))
    }

    /// Opens the database at `path`, or starts one that appears there with its first change.
    pub fn open_or_create(path: impl AsRef<Path>, resources: &Resources) -> Result<Self> {
        Ok(Self::of(Database::open_or_create(path, resources.pool())?, resources))
    }

    fn of(database: Database, resources: &Resources) -> Self {
        Self {
            database,
            resources: resources.clone(),
            planar: false,
            to_crs: None,
            key: None,
            filter: Vec::new(),
        }
    }

    /// Has a load or an insert take only the rows that pass this SQL condition; each call adds one.
    #[must_use]
    pub fn filter(mut self, condition: impl Into<String>) -> Self {
        self.filter.push(condition.into());
        self
    }

    /// Takes the coordinates as plain x and y: no wrapping of longitudes, no curved edges, and no
    /// check that they fit the CRS.
    #[must_use]
    pub fn planar(self, planar: bool) -> Self {
        Self { planar, ..self }
    }

    /// Has [`load`](Self::load) and [`replace`](Self::replace) reproject their rows to this CRS.
    #[must_use]
    pub fn to_crs(self, crs: Crs) -> Self {
        Self { to_crs: Some(crs), ..self }
    }

    /// Has [`insert`](Self::insert) delete the rows that have a new row's values in these columns of
    /// the layer. Each item is a name, or a list of them with commas. Values are equal as they are
    /// for [`Join::on`](crate::Join::on), once they have the layer's types.
    ///
    /// The insert then fails if two new rows have the same key, or one has a null or a NaN in it.
    #[must_use]
    pub fn key(self, columns: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { key: Some(columns.into_iter().map(Into::into).collect()), ..self }
    }

    /// Stores `source` as a new layer with these indexes.
    pub fn load(&self, source: &Source, layer: &str, indexes: &[IndexSpec]) -> Result<Changed> {
        self.store(source, layer, Some((indexes, false)))
    }

    /// As [`load`](Self::load), in place of any layer of that name.
    pub fn replace(&self, source: &Source, layer: &str, indexes: &[IndexSpec]) -> Result<Changed> {
        self.store(source, layer, Some((indexes, true)))
    }

    /// Appends the rows of `source`, reprojected to the layer's CRS; see
    /// [`sj_store::Transaction::intake`] for which rows fit.
    ///
    /// A column is widened, with a warning, if the rows need that and no stored value changes: one of
    /// numbers to 64-bit integers or floats, and one that is all null to any type.
    pub fn insert(&self, source: &Source, layer: &str) -> Result<Changed> {
        match source.rows() == 0 && source.attributes().is_empty() {
            // An empty collection of features has no columns to compare.
            true => {
                self.database.read()?.layer(layer)?;
                Ok(Changed { replaced: self.key.as_ref().map(|_| 0), ..Changed::default() })
            }
            false => self.store(source, layer, None),
        }
    }

    /// `new` has a new layer's indexes, and whether it replaces an old one.
    fn store(
        &self,
        source: &Source,
        layer: &str,
        new: Option<(&[IndexSpec], bool)>,
    ) -> Result<Changed> {
        self.resources.run_on(usize::MAX, || self.plan_and_store(source, layer, new))
    }

    fn plan_and_store(
        &self,
        source: &Source,
        layer: &str,
        new: Option<(&[IndexSpec], bool)>,
    ) -> Result<Changed> {
        // An index may be built afresh, from the rows that are there.
        let mut old = self.layers(|name| new.is_none() && name == layer)?;
        old.iter_mut().for_each(Source::add_row_number_key);
        let (mut source, warnings) = self.align(source, old.first(), new.is_some())?;
        let mut wider = old.first().map_or(Vec::new(), |layer| fit_key(&mut source, layer));
        let attributes = match old.first() {
            Some(layer) => {
                let mut attributes = inserted_attributes(&mut source, layer);
                wider.extend(wider_columns(&source, &mut attributes, layer, &self.resources)?);
                attributes
            }
            None => {
                source.add_row_number_key();
                (0..source.attributes().len()).collect()
            }
        };
        let source = &source;
        let read = old.iter().map(|old| (old, &[][..])).chain([(source, &attributes[..])]);
        let memory = MemoryPlan::new(&self.resources, &read.collect::<Vec<_>>(), Work::Editing)?;
        drop(old);
        let mut told = warnings.opening.clone();
        let store =
            || self.store_rows(source, (&attributes, &wider), (layer, new), &memory, &mut told);
        let (rows, replaced) = self.resources.run_on(memory.workers, store)?;
        if rows > 0 {
            told.extend(wider.into_iter().filter_map(|column| column.warning));
        }
        told.extend(warnings.closing());
        Ok(Changed { rows, replaced, warnings: told })
    }

    /// The transaction that stores these `attributes` of `source`, and gives the layer the `wider`
    /// columns. Returns its rows, and those that they replace if there is a key.
    fn store_rows(
        &self,
        source: &Source,
        (attributes, wider): (&[usize], &[WiderColumn]),
        (layer, new): (&str, Option<(&[IndexSpec], bool)>),
        memory: &MemoryPlan,
        told: &mut Vec<Message>,
    ) -> Result<(u64, Option<u64>)> {
        let scratch = self.resources.scratch(memory.working_bytes);
        let mut transaction = self.database.begin(&scratch)?;
        let mut heading = Heading::new(
            source.name(),
            attributes.iter().map(|&at| stored_field(source, at)).collect(),
            source.views.output_crs.clone(),
        );
        heading.is_guessed = source.has_guessed_types();
        let intake = match new {
            Some((_, replaces)) => {
                if replaces && transaction.has_layer(layer) {
                    transaction.drop_layer(layer)?;
                }
                transaction.check_new_name(layer)?;
                Intake::new(heading, &scratch)
            }
            None => {
                let wider: Vec<_> = wider.iter().map(|column| column.field.clone()).collect();
                transaction.widening_intake(layer, heading, &wider)?
            }
        };
        let new_keys = (self.key.as_ref().filter(|_| new.is_none()))
            .map(|key| NewKeys::new(source, key, (layer, intake.attributes()), (memory, &scratch)))
            .transpose()?;
        if let (Some(crs), None) = (source.crs(), intake.crs()) {
            told.push(message!("the layer has no CRS; ", source.name(), " is in {crs}"));
        }

        let numbering = Numbering::new(source, memory, scratch.budget(), &self.resources)?;
        let progress = self.resources.progress_of(source.rows());
        let scan =
            Scan::new(source, ScanSpec::of(Columns::of(attributes)), memory, &self.resources);
        let take = |batch: Batch, _: &Outlet<()>| {
            let numbers = numbering.numbers(&batch);
            let geometry = source
                .for_output(Arc::new(batch.geometry.clone()), true, |at| batch.ordinal(at))?;
            let places = numbers.iter().map(|&number| numbering.place(number));
            let stored =
                intake.push_and_return(places, &batch.attributes, geometry.as_binary_view());
            let stored = stored.map_err(|error| numbering.renumbered(error, &numbers))?;
            if let Some(new_keys) = &new_keys {
                new_keys.add(&numbers, &stored)?;
            }
            progress.add(batch.len() as u64);
            Ok(())
        };
        let outcome = tracing::info_span!("read").in_scope(|| scan.all().run(take, Ok));
        source.check_unchanged().and(outcome)?;
        let _span = tracing::info_span!("store").entered();
        let mut replaced = None;
        if let Some(new_keys) = new_keys {
            // The transaction keeps other writers out, so this is the commit that it started from.
            let old = Source::from(self.database.read()?.layer(layer)?);
            let found = new_keys.find_in(old, memory, &self.resources)?;
            replaced = Some(transaction.delete(layer, found.iter())?);
        }
        let rows = match new {
            Some((indexes, _)) => transaction.create_layer(layer, intake, indexes)?,
            None => transaction.insert(layer, intake)?,
        };
        self.commit(transaction).map(|()| (rows, replaced))
    }

    /// `source` with its output in the CRS of a new layer, or of the `old` one that it is added to.
    fn align(
        &self,
        source: &Source,
        old: Option<&Source>,
        is_new: bool,
    ) -> Result<(Source, Warnings)> {
        let old = old.filter(|old| old.crs().is_some());
        let mut sources: Vec<_> = [source].into_iter().chain(old).cloned().collect();
        sources[0].views.role = Some(Role::Only);
        if !self.filter.is_empty() {
            sources[0].add_row_number_key();
            filter_source(&self.filter, &mut sources[..1], 0)?;
        }
        let mut alignment = Alignment::new(&mut sources, self.planar, &self.resources)?;
        if source.crs().is_none() {
            alignment.check_degrees()?;
        }
        alignment.output_in(
            if is_new { self.to_crs.as_ref() } else { old.and_then(Source::crs) },
            &[0],
        )?;
        let (_, warnings) = alignment.finish();
        Ok((sources.swap_remove(0), warnings))
    }

    /// Deletes the rows that `filter` picks.
    pub fn delete(&self, layer: &str, filter: &RowFilter) -> Result<Changed> {
        self.reading(
            |name| name == layer,
            |scratch| {
                let mut transaction = self.database.begin(scratch)?;
                // The transaction keeps other writers out, so this is the commit that it started from.
                let mut source = [Source::from(self.database.read()?.layer(layer)?)];
                source[0].add_row_number_key();
                Alignment::new(&mut source, self.planar, &self.resources)?.expect_windows()?;
                let picked = filter.apply(&source[0], &self.resources)?;
                drop(source);
                let rows = transaction.delete(layer, picked.iter())?;
                if rows > 0 {
                    self.commit(transaction)?;
                }
                Ok(Changed { rows, ..Changed::default() })
            },
        )
    }

    /// Builds an index, in place of any of its kind.
    pub fn create_index(&self, layer: &str, index: IndexSpec) -> Result<()> {
        self.change(&[layer], |transaction| transaction.create_index(layer, index))
    }

    /// Builds the join bitmap of two layers, and the level files of either if it has none.
    pub fn create_join_bitmap(&self, layer: &str, partner: &str) -> Result<()> {
        self.change(&[layer, partner], |transaction| transaction.create_join_bitmap(layer, partner))
    }

    /// Removes the join bitmap of two layers.
    pub fn drop_join_bitmap(&self, layer: &str, partner: &str) -> Result<()> {
        self.change(&[], |transaction| transaction.drop_join_bitmap(layer, partner))
    }

    /// Removes the index of this kind; see [`sj_store::Transaction::drop_index`].
    pub fn drop_index(&self, layer: &str, kind: &str) -> Result<()> {
        self.change(&[], |transaction| transaction.drop_index(layer, kind))
    }

    /// See [`Database::drop_layer`].
    pub fn drop_layer(&self, layer: &str) -> Result<()> {
        self.reading(|_| false, |scratch| Ok(self.database.drop_layer(layer, scratch)?))
    }

    /// See [`Database::compact`].
    pub fn compact(&self) -> Result<()> {
        self.reading(|_| true, |scratch| Ok(self.database.compact(scratch)?))
    }

    /// See [`Commit::check`](sj_store::Commit::check).
    pub fn check(&self) -> Result<Census> {
        self.reading(|_| true, |scratch| Ok(self.database.read()?.check(scratch)?))
    }

    fn layers(&self, wanted: impl Fn(&str) -> bool) -> Result<Vec<Source>> {
        let commit = self.database.read()?;
        let names = commit.names().into_iter().filter(|name| wanted(name));
        names.map(|name| Ok(commit.layer(&name)?.into())).collect()
    }

    /// Runs `work`, which reads the rows of some layers, with the memory and the threads that leaves it.
    fn reading<T: Send>(
        &self,
        is_read: impl Fn(&str) -> bool,
        work: impl FnOnce(&Scratch) -> Result<T> + Send,
    ) -> Result<T> {
        let layers = self.layers(is_read)?;
        let read: Vec<_> = layers.iter().map(|layer| (layer, &[][..])).collect();
        let memory = MemoryPlan::new(&self.resources, &read, Work::Editing)?;
        drop(layers);
        self.resources
            .run_on(memory.workers, || work(&self.resources.scratch(memory.working_bytes)))
    }

    fn change(
        &self,
        read: &[&str],
        work: impl FnOnce(&mut Transaction) -> Result<(), sj_store::Error> + Send,
    ) -> Result<()> {
        self.reading(
            |name| read.contains(&name),
            |scratch| {
                let mut transaction = self.database.begin(scratch)?;
                work(&mut transaction)?;
                self.commit(transaction)
            },
        )
    }

    /// This is the last moment at which a change can be cancelled.
    fn commit(&self, transaction: Transaction) -> Result<()> {
        self.resources.token().check()?;
        Ok(transaction.commit()?)
    }
}

/// The attributes of `source` that go into `layer`. The store refuses any that it has no column for.
fn inserted_attributes(source: &mut Source, layer: &Source) -> Vec<usize> {
    let fields = source.attributes().clone();
    let inserted = fields.iter().enumerate().map(|(at, field)| {
        let stored = layer.attributes().find(field.name());
        stored.map_or(at, |(_, stored)| source.spelled_for(at, stored.data_type()))
    });
    inserted.collect()
}
