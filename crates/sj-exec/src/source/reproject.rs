//! A source that is read in another CRS than its own.

use std::sync::{Arc, OnceLock};

use sj_core::Budget;
use sj_io::{Crs, Outside, Transform};

use super::{Part, Source};
use crate::Error;
use crate::error::Result;
use crate::rows::{Batch, RowSet};

pub(super) struct Reprojection {
    transform: Transform,
    /// The rows that have no place in the new CRS. A row may be read several times.
    outside: OnceLock<RowSet>,
}

impl Source {
    /// The same rows with their geometries in `crs`. What it knows of where they lie, and its
    /// indexes, are then of no use.
    pub(crate) fn reprojected(&self, from: &Crs, crs: &Crs) -> Result<Self> {
        let transform = Transform::new(from, crs)
            .map_err(|cause| Error::Unsuitable(format!("{}: {cause}", self.name)))?;
        let parts = self.parts.iter().map(|part| Part { ids: part.ids.clone(), bounds: None });
        Ok(Self {
            crs: Some(crs.clone()),
            parts: parts.collect(),
            reprojection: Some(Arc::new(Reprojection { transform, outside: OnceLock::new() })),
            ..self.clone()
        })
    }

    pub(crate) fn is_reprojected(&self) -> bool {
        self.reprojection.is_some()
    }

    /// What is known before any row is read of how far its positions may be off.
    pub(super) fn reprojection_warning(&self) -> Option<String> {
        self.reprojection.as_ref()?.transform.warning()
    }

    /// What reprojecting the rows that have been read has shown, each with the source's name.
    pub(crate) fn closing_warnings(&self) -> Vec<String> {
        let Some((own, crs)) = self.reprojection.as_ref().zip(self.crs()) else {
            return Vec::new();
        };
        let outside = own.outside.get().map(|rows| {
            format!(
                "{} of its geometries cannot be placed in {crs}, and count as null",
                rows.count()
            )
        });
        let warnings = own.transform.closing_warning().into_iter().chain(outside);
        warnings.map(|warning| format!("{}: {warning}", self.name)).collect()
    }
}

impl Reprojection {
    pub(super) fn apply(&self, batch: Batch, source: &Source) -> Result<Batch> {
        let placed = (self.transform.reproject(&batch.geometry, Outside::Null))
            .map_err(|error| source.error_at(batch.ordinal(error.index), error))?;
        for index in placed.outside {
            let rows =
                self.outside.get_or_init(|| RowSet::new(source.id_end(), &Budget::new(u64::MAX)));
            rows.insert(batch.ids.at(index));
        }
        Ok(Batch { geometry: placed.geometry, ..batch })
    }
}
