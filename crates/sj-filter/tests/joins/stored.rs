//! Puts entries into indexes.

use sj_buffer::{PageFile, PoolOptions, Scratch};
use sj_core::Entry;
use sj_histq::{HashFile, HistQ};
use sj_rtree::{Packing, PagedTree};

/// A tree, a hash file and a histogram of the same entries.
pub(crate) struct Stored {
    folder: tempfile::TempDir,
    pub(crate) tree: PagedTree,
    pub(crate) hash: HashFile,
    pub(crate) histogram: HistQ,
}

impl Stored {
    pub(crate) fn new(entries: &[Entry], fanout: usize, packing: Packing) -> Self {
        let (folder, scratch) = (tempfile::tempdir().unwrap(), Scratch::default());
        let file = PageFile::create(folder.path().join("index"), PoolOptions::default()).unwrap();
        let mut transaction = file.begin().unwrap();
        let mut loader = PagedTree::new(fanout).loader(packing, &scratch, 1 << 28);
        loader.push(&mut transaction, entries).unwrap();
        let tree = loader.finish(&mut transaction).unwrap();
        let mut loader = HashFile::loader(&scratch, 1 << 28);
        loader.push(&mut transaction, entries).unwrap();
        let hash = loader.finish(&mut transaction).unwrap();
        transaction.commit(&[]).unwrap();
        let mut histogram = HistQ::default();
        histogram.add(entries);
        Self { folder, tree, hash, histogram }
    }

    /// The file, with an empty pool of so many pages.
    pub(crate) fn open(&self, pool: usize) -> PageFile {
        PageFile::open(self.folder.path().join("index"), PoolOptions::pages(pool).one_shard())
            .unwrap()
    }
}
