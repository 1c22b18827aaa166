//! Decides, from what all partitions say of a row that was copied, what the join gives of it.

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int8Type};
use pyo3::prelude::*;

use super::{binary, imported, refused};

/// A row of the result. If it has a mark, that row has a match.
const FINAL: i8 = 0;
/// Says only that the marked row has a match.
const WITNESS: i8 = 1;
/// This and the next two each stand for one row of the input. This one is never given.
const COUNTED: i8 = 2;
const IF_MATCHED: i8 = 3;
const IF_UNMATCHED: i8 = 4;
/// A pair that is among the marked row's nearest in one partition.
const CANDIDATE: i8 = 5;

/// The roles, in the order in which those of one mark must come.
pub(super) const ROLES: [(&str, i8); 6] = [
    ("FINAL", FINAL),
    ("WITNESS", WITNESS),
    ("COUNTED", COUNTED),
    ("IF_MATCHED", IF_MATCHED),
    ("IF_UNMATCHED", IF_UNMATCHED),
    ("CANDIDATE", CANDIDATE),
];

/// What has been seen of one mark.
#[derive(Default)]
struct Group {
    is_matched: bool,
    /// The rows of the input that have the mark. Each candidate comes once for each of them.
    rows: u64,
    candidates: u64,
    /// The latest candidate's distance, and the number of candidates that are closer.
    distance: f64,
    closer: u64,
}

impl Group {
    fn keeps(&mut self, role: i8, distance: f64, k: u64) -> bool {
        match role {
            FINAL | WITNESS => {
                self.is_matched = true;
                role == FINAL
            }
            CANDIDATE => {
                if distance != self.distance {
                    (self.distance, self.closer) = (distance, self.candidates);
                }
                self.candidates += 1;
                self.closer < k.saturating_mul(self.rows)
            }
            _ => {
                self.rows += 1;
                role == if self.is_matched { IF_MATCHED } else { IF_UNMATCHED }
            }
        }
    }
}

/// Takes rows sorted by mark, role and distance, in batches that may end anywhere.
#[pyclass(module = "sjoin.spark._native")]
pub(super) struct Settler {
    k: u64,
    mark: Vec<u8>,
    group: Group,
}

#[pymethods]
impl Settler {
    #[new]
    fn new(k: u64) -> Self {
        Self { k, mark: Vec::new(), group: Group::default() }
    }

    /// Which of the next rows stay: all with no mark do. `columns` are those of the order.
    fn keeps(&mut self, columns: &Bound<PyAny>) -> PyResult<Vec<u8>> {
        let batch = imported(columns)?;
        let roles = batch.columns().get(1).and_then(|column| column.as_primitive_opt::<Int8Type>());
        let roles = roles.ok_or_else(|| refused("roles are 8-bit integers"))?;
        let distances =
            batch.columns().get(2).and_then(|column| column.as_primitive_opt::<Float64Type>());
        let mut kept = Vec::with_capacity(roles.len());
        for (at, (mark, &role)) in binary(&batch, 0)?.iter().zip(roles.values()).enumerate() {
            kept.push(mark.is_none_or(|mark| {
                if mark != self.mark {
                    mark.clone_into(&mut self.mark);
                    self.group = Group::default();
                }
                self.group.keeps(role, distances.map_or(0.0, |column| column.value(at)), self.k)
            }));
        }
        Ok(kept.into_iter().map(u8::from).collect())
    }
}
