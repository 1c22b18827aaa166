//! Changes to a database, which others see all at once or never.

use std::sync::atomic::Ordering::Relaxed;

use arrow_schema::FieldRef;
use sj_buffer::Scratch;
use sj_core::{CancelToken, RowId};

use crate::catalog::{Catalog, LayerRecord};
use crate::change::Change;
use crate::error::{Cause, Outcome};
use crate::index::{self, Index, JOIN_BITMAP, JoinIndex};
use crate::widen::Widening;
use crate::{Database, Error, Heading, IndexSpec, Intake};

/// The most bytes in a layer's name.
const MAX_NAME: usize = 255;

/// The one writer of a database. Dropping it undoes its changes, and after one of them has failed
/// it cannot commit. Its work runs on the current `rayon` pool, and fails once its [`Scratch`] has
/// been cancelled.
pub struct Transaction<'a> {
    database: &'a Database,
    pub(crate) scratch: Scratch,
    pub(crate) pages: sj_buffer::Transaction,
    pub(crate) catalog: Catalog,
}

impl<'a> Transaction<'a> {
    pub(crate) fn begin(database: &'a Database, scratch: &Scratch) -> Outcome<Self> {
        let mut pages = database.file.begin()?;
        pages.cancel_with(scratch);
        let catalog = Catalog::read(pages.root(), &pages)?;
        Ok(Self { database, scratch: scratch.clone(), pages, catalog })
    }

    /// Whether there is a layer of this name.
    pub fn has_layer(&self, name: &str) -> bool {
        self.catalog.position(name).is_ok()
    }

    /// Fails as [`create_layer`](Self::create_layer) would for this name, before any row is read.
    pub fn check_new_name(&self, name: &str) -> Result<(), Error> {
        self.database.named(if self.has_layer(name) {
            Err(Cause::LayerExists(name.to_owned()))
        } else if name.is_empty() || name.len() > MAX_NAME || name.contains(char::is_control) {
            let rule = format!("it needs 1 to {MAX_NAME} bytes, and no control character");
            Err(Cause::Invalid(format!("a layer cannot be called {name:?}: {rule}")))
        } else {
            Ok(())
        })
    }

    /// Stores the rows of `intake` as a new layer with these indexes. Returns how many there are.
    pub fn create_layer(
        &mut self,
        name: &str,
        intake: Intake,
        indexes: &[IndexSpec],
    ) -> Result<u64, Error> {
        self.check_new_name(name)?;
        let Heading { attributes, crs, .. } = &intake.heading;
        let layer = LayerRecord::new(name, attributes, crs.as_ref(), &mut self.pages);
        self.catalog.set(self.database.named(layer)?);
        self.change(name, |change| {
            change.indexes.push(Box::new(index::Histogram::default()));
            for (at, spec) in indexes.iter().enumerate() {
                if indexes[..at].iter().all(|earlier| earlier.kind() != spec.kind()) {
                    change.indexes.push(spec.empty()?);
                }
            }
            change.append(intake)
        })
    }

    /// An intake for [`insert`](Self::insert), for rows with this heading. They must have the
    /// layer's columns, in any order, and its CRS or none. Types that hold the same kind of value
    /// are converted, as long as no value changes. A feature key may be on one side alone.
    pub fn intake(&self, layer: &str, heading: Heading) -> Result<Intake, Error> {
        self.widening_intake(layer, heading, &[])
    }

    /// As [`intake`](Self::intake), for rows that need `wider` columns than the layer has. Each takes
    /// the place of the column of its name, or else is added, and is null in the rows that are there.
    ///
    /// The layer changes when rows are inserted, which then writes all its rows afresh. That fails
    /// unless each value of a replaced column is null, or is a number that the new type holds exactly.
    pub fn widening_intake(
        &self,
        layer: &str,
        heading: Heading,
        wider: &[FieldRef],
    ) -> Result<Intake, Error> {
        let (attributes, crs) =
            self.database.named(self.open(layer).and_then(|open| open.0.heading(&self.pages)))?;
        let source = heading.source.clone();
        Intake::conforming(heading, layer, (Widening::new(attributes, wider), crs), &self.scratch)
            .map_err(|cause| cause.in_file(&source))
    }

    /// Appends the rows of an [`intake`](Self::intake), and returns how many there were.
    pub fn insert(&mut self, layer: &str, intake: Intake) -> Result<u64, Error> {
        self.change(layer, |change| {
            let (attributes, crs) = change.layer.heading(change.pages)?;
            if (&attributes, &crs) != (&intake.widening.before, &intake.heading.crs) {
                let difference = "their intake was not made for it".to_owned();
                return Err(Cause::Mismatch { layer: layer.to_owned(), difference });
            }
            if intake.rows.load(Relaxed) > 0 {
                change.widen(&intake.widening, &intake.heading)?;
            }
            change.append(intake)
        })
    }

    /// Deletes the rows with these ids, which must ascend, and returns how many were there.
    pub fn delete(
        &mut self,
        layer: &str,
        ids: impl IntoIterator<Item = RowId, IntoIter: Clone>,
    ) -> Result<u64, Error> {
        let ids = ids.into_iter();
        self.change(layer, |change| match ids.clone().is_sorted_by(|a, b| a < b) {
            true => change.delete(ids),
            false => Err(Cause::Invalid("the row ids do not ascend".to_owned())),
        })
    }

    /// Builds an index, in place of any of its kind. New level files keep the join bitmaps.
    pub fn create_index(&mut self, layer: &str, spec: IndexSpec) -> Result<(), Error> {
        self.change(layer, |change| {
            let empty = spec.empty()?;
            if spec == IndexSpec::Bitmap {
                change.check_points()?;
            }
            let old = remove_index(change, spec.kind())?.filter(|old| old.spec() == Some(spec));
            change.build(&[old.unwrap_or(empty)])
        })
    }

    /// Builds the join bitmap of two layers, in place of any that they have, and the level files of
    /// either if it has none. It follows every change to both. The two may be the same.
    pub fn create_join_bitmap(&mut self, layer: &str, partner: &str) -> Result<(), Error> {
        self.database.named(self.catalog.position(partner))?;
        for name in [layer, partner] {
            if index::level_files(&self.database.named(self.catalog.layer(name))?).is_none() {
                self.create_index(name, IndexSpec::Levels)?;
            }
        }
        self.change_join_indexes(layer, |transaction, record| {
            transaction.remove_join_indexes(record, Some(partner))?;
            let join_index = JoinIndex::create(
                &mut transaction.pages,
                record,
                partner,
                (&transaction.catalog, &transaction.scratch),
            )?;
            record.indexes.push(join_index.record());
            Ok(())
        })
    }

    /// Removes the join bitmap of two layers, and keeps their level files.
    pub fn drop_join_bitmap(&mut self, layer: &str, partner: &str) -> Result<(), Error> {
        self.drop_join_indexes(layer, Some(partner))
    }

    /// Removes the index of this kind, or all of a layer's join bitmaps. They also go with its level
    /// files.
    pub fn drop_index(&mut self, layer: &str, kind: &str) -> Result<(), Error> {
        if kind == JOIN_BITMAP {
            return self.drop_join_indexes(layer, None);
        }
        self.change(layer, |change| match remove_index(change, kind)? {
            Some(_) => Ok(()),
            None => Err(Cause::NoIndex { layer: layer.to_owned(), kind: kind.to_owned() }),
        })
    }

    /// Removes a layer with its indexes and its join bitmaps.
    pub fn drop_layer(&mut self, layer: &str) -> Result<(), Error> {
        self.change(layer, |change| {
            change.clear()?;
            Ok(change.pages.free_extent(change.layer.schema)?)
        })?;
        self.catalog.layers.retain(|other| other.name != layer);
        Ok(())
    }

    /// Makes the changes durable. After an error the database has either all of them or none.
    ///
    /// It fails, with none of them, if the work was cancelled before this call. Later cancellation
    /// does not stop it.
    pub fn commit(mut self) -> Result<(), Error> {
        self.database.named(self.scratch.check_cancelled().map_err(Cause::from))?;
        self.pages.cancel_with(&self.scratch.with_cancel_token(CancelToken::default()));
        let outcome = self.catalog.commit(self.pages).and_then(|()| self.database.publish());
        self.database.named(outcome)
    }

    /// Opens a layer and its indexes for a change. Fails if it has, or takes part in, an index that
    /// this release cannot update.
    fn open(&self, name: &str) -> Outcome<(LayerRecord, Vec<Box<dyn Index>>)> {
        let layer = self.catalog.layer(name)?;
        for other in &self.catalog.layers {
            if other
                .indexes
                .iter()
                .any(|index| index.partner == name && !index.is_join_bitmap_with(name))
            {
                index::open_all(other, &[])?;
            }
        }
        let indexes =
            index::open_all(&layer, &JoinIndex::all(&layer, &self.catalog, &self.scratch)?)?;
        Ok((layer, indexes))
    }

    /// Changes which join bitmaps a layer has, and nothing else of it.
    fn change_join_indexes(
        &mut self,
        name: &str,
        work: impl FnOnce(&mut Self, &mut LayerRecord) -> Outcome<()>,
    ) -> Result<(), Error> {
        let outcome = self.open(name).and_then(|(mut layer, _)| {
            work(self, &mut layer)?;
            self.catalog.set(layer);
            Ok(())
        });
        self.database.named(self.pages.checked(outcome))
    }

    fn drop_join_indexes(&mut self, layer: &str, partner: Option<&str>) -> Result<(), Error> {
        self.change_join_indexes(layer, |transaction, record| {
            match (transaction.remove_join_indexes(record, partner)?, partner) {
                (true, _) => Ok(()),
                (false, None) => {
                    Err(Cause::NoIndex { layer: layer.to_owned(), kind: JOIN_BITMAP.to_owned() })
                }
                (false, Some(partner)) => Err(Cause::Invalid(format!(
                    "the layer {layer:?} has no join bitmap with {partner:?}"
                ))),
            }
        })
    }

    /// Removes the join bitmap with one partner or with all, and returns whether there was any.
    fn remove_join_indexes(
        &mut self,
        layer: &mut LayerRecord,
        partner: Option<&str>,
    ) -> Outcome<bool> {
        let mut join_indexes = JoinIndex::all(layer, &self.catalog, &self.scratch)?;
        join_indexes
            .retain(|join_index| partner.is_none_or(|partner| join_index.partner == partner));
        for join_index in &mut join_indexes {
            join_index.clear(&mut self.pages)?;
            layer.indexes.retain(|index| !index.is_join_bitmap_with(&join_index.partner));
        }
        Ok(!join_indexes.is_empty())
    }

    pub(crate) fn change<T>(
        &mut self,
        name: &str,
        work: impl FnOnce(&mut Change) -> Outcome<T>,
    ) -> Result<T, Error> {
        let outcome = self.open(name).and_then(|(layer, indexes)| {
            let mut change =
                Change { pages: &mut self.pages, scratch: &self.scratch, layer, indexes };
            let result = work(&mut change)?;
            self.catalog.set(change.finish()?);
            Ok(result)
        });
        self.database.named(self.pages.checked(outcome))
    }
}

/// Returns the emptied index, if there was one.
fn remove_index(change: &mut Change, kind: &str) -> Outcome<Option<Box<dyn Index>>> {
    let is_of_kind =
        |index: &mut Box<dyn Index>| index.spec().is_some_and(|spec| spec.kind() == kind);
    let found = change.indexes.extract_if(.., is_of_kind).next();
    found.map(|mut index| index.clear(change.pages).map(|()| index)).transpose()
}
