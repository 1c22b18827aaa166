//! A temporary copy of a text, for one that cannot be read where it lies.

use std::io::Write;

use crate::ReadOptions;
use crate::error::Fault;
use crate::read::budget::OpeningBudget;
use crate::read::file::{SharedFile, temp_folder};
use sj_core::{Setting, message};

/// A file of all that `fill` appends to its buffer, until it returns false.
pub(in crate::read) fn spool(
    options: &ReadOptions,
    mut fill: impl FnMut(&mut Vec<u8>) -> Result<bool, Fault>,
) -> Result<SharedFile, Fault> {
    let folder = temp_folder(options.temp_dir.as_deref());
    let failed = |error: std::io::Error| {
        let folder = folder.display();
        Fault::new(message!(
            "cannot unpack its text in {folder}: {error}; give another ",
            Setting::TempDir
        ))
    };
    let mut copy = tempfile::tempfile_in(&folder).map_err(failed)?;
    let (mut buffer, mut more, budget) = (Vec::new(), true, OpeningBudget::new(options));
    while more {
        budget.check_cancelled()?;
        buffer.clear();
        more = fill(&mut buffer)?;
        copy.write_all(&buffer).map_err(failed)?;
    }
    Ok(SharedFile::new(copy)?)
}
