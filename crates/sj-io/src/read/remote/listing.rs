//! The objects that a prefix or a glob in a bucket stands for.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::path::Path;
use std::sync::Arc;

use futures_util::TryStreamExt;
use object_store::ObjectMeta;
use object_store::path::Path as Key;

use super::bucket::Bucket;
use super::failure::Failure;
use super::network::Network;
use crate::error::Fault;
use crate::read::budget::OpeningBudget;
use crate::read::folder::{self, has_wildcard};

/// About what is kept of each object, besides copies of its name.
const OBJECT_BYTES: u64 = 1 << 10;

pub(super) fn key(text: &str) -> Result<Key, Failure> {
    Key::parse(text)
        .map_err(|_| Failure::lasting("its path has an empty part, or one that is . or .."))
}

/// The part of `pattern` before its first name with a wildcard.
pub(super) fn prefix_of(pattern: &str) -> String {
    let names = pattern.split('/').take_while(|name| !has_wildcard(OsStr::new(name)));
    Vec::from_iter(names).join("/")
}

/// The objects below `pattern`, or below or at what it matches, by the rules for a local folder.
pub(super) fn list(
    pattern: &str,
    (bucket, network): (&Bucket, &Arc<Network>),
    budget: &OpeningBudget,
) -> Result<Vec<ObjectMeta>, Fault> {
    let (prefix, glob) = (prefix_of(pattern), folder::parse_glob(Path::new(pattern))?);
    let (root, is_glob) = (key(&prefix)?, prefix != pattern);
    let matches = move |object: &ObjectMeta| {
        let options = glob::MatchOptions { require_literal_separator: true, ..Default::default() };
        let mut folders = Path::new(object.location.as_ref()).ancestors();
        !is_glob || folders.any(|path| glob.matches_path_with(path, options))
    };
    let (store, timeout, allowed) = (bucket.store.clone(), network.link.timeout, budget.bytes);
    let listing = network.run(async move {
        let (mut pages, mut found, mut bytes) = (store.list(Some(&root)), Vec::new(), 0);
        while bytes <= allowed
            && let Some(object) = pages.try_next().await?
        {
            if matches(&object) {
                bytes += OBJECT_BYTES + 5 * object.location.as_ref().len() as u64;
                found.push(object);
            }
        }
        Ok((found, bytes))
    })?;
    let (mut found, bytes) =
        listing.map_err(|error| bucket.explain(Failure::of_store(&error, timeout)))?;
    budget
        .check(bytes, 8 * bytes, || format!("there are more than {} objects", found.len() - 1))?;

    let below = |object: &ObjectMeta| object.location.as_ref()[prefix.len()..].to_owned();
    let is_of_table = |name: String| {
        let name = format!("/{name}");
        name.contains("/_delta_log/")
            || (name.contains("/metadata/") && name.ends_with(".metadata.json"))
    };
    if !is_glob && found.iter().map(below).any(is_of_table) {
        return Err(folder::versioned_table());
    }
    // Some tools keep an empty object for each folder.
    let parents =
        found.iter().flat_map(|object| Path::new(object.location.as_ref()).ancestors().skip(1));
    let folders: HashSet<_> = parents.chain([Path::new(&prefix)]).map(Path::to_owned).collect();
    found.retain(|object| {
        !folders.contains(Path::new(object.location.as_ref()))
            && !folder::is_passed_over(Path::new(&below(object)), Path::new(pattern))
    });
    Ok(found)
}
