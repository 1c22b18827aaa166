//! Pages that pass their checksums and are wrong.

use fastrand::Rng;
use sj_buffer::{Audit, Error, PageClass, PageFile, PageId, Pages, Scratch, Transaction};
use sj_core::{Candidate, Entry};
use sj_dot::{DotIndex, Settings, join};

use crate::shapes::{PLANE, canonical, file, load, numbered, shaped};

/// An index whose pages are still the transaction's own, and so change in place.
fn built(random: &mut Rng) -> (PageFile, Transaction, DotIndex, Vec<Entry>) {
    let (file, entries) = (file(1000), numbered(400, || shaped(random, 10)));
    let mut transaction = file.begin().unwrap();
    let index = load(&mut transaction, 6, &entries);
    (file, transaction, index, entries)
}

fn tagged(transaction: &Transaction, tag: u8, random: &mut Rng) -> PageId {
    // The first pages of each run of a load are never left free.
    let is_tagged = |&id: &PageId| transaction.read(id, PageClass::Leaf).unwrap()[0] == tag;
    let pages: Vec<_> = (2..60).map(PageId).filter(is_tagged).collect();
    pages[random.usize(..pages.len())]
}

fn checked(file: &PageFile, index: &DotIndex) -> Result<Vec<Entry>, Error> {
    let (snapshot, mut found) = (file.snapshot()?, Vec::new());
    let mut audit = Audit::new(&snapshot);
    index.check(&mut audit, |entry| found.push(entry))?;
    audit.finish().map(|_| found)
}

/// Returns how many of the operations failed.
fn use_in_every_way(file: &PageFile, index: DotIndex, entries: &[Entry]) -> usize {
    let (pages, scratch) = (file.snapshot().unwrap(), Scratch::default());
    let sink = |_: &[Candidate]| Ok::<(), Error>(());
    let outcomes = [
        index.search(&pages, &PLANE, drop),
        entries[..20].iter().try_for_each(|entry| index.search(&pages, &entry.rect, drop)),
        index.search_batch(&pages, entries, |_, _| ()),
        join((&pages, &index), (&pages, &index), &Settings::new(&scratch, 0), &sink).map(drop),
        file.begin().and_then(|mut pages| { index }.insert(&mut pages, entries)),
        file.begin().and_then(|mut pages| { index }.remove(&mut pages, entries).map(drop)),
        file.begin().and_then(|mut pages| { index }.clear(&mut pages)),
    ];
    outcomes.iter().filter(|outcome| outcome.is_err()).count()
}

#[test]
fn a_leaf_with_a_wrong_header_is_an_error_to_all_that_reads_it() {
    for (at, byte) in [(1, 0), (2, 0), (2, 193), (3, 255)] {
        let mut random = Rng::with_seed(1);
        let (file, mut transaction, index, entries) = built(&mut random);
        let page = tagged(&transaction, b'D', &mut random);
        transaction.modify(page, PageClass::Leaf).unwrap().1[at] = byte;
        transaction.commit(&[]).unwrap();
        assert!(
            matches!(checked(&file, &index), Err(Error::Damaged { page: at, .. }) if at == page)
        );
        assert!(use_in_every_way(&file, index, &entries) >= 5);
    }
}

#[test]
fn the_check_finds_a_box_that_is_in_the_wrong_leaf_or_outside_its_summary() {
    let mut random = Rng::with_seed(1);
    let (file, mut transaction, index, _) = built(&mut random);
    let page = tagged(&transaction, b'D', &mut random);
    transaction.modify(page, PageClass::Leaf).unwrap().1[208..212]
        .copy_from_slice(&(-9_f32).to_le_bytes());
    transaction.commit(&[]).unwrap();
    assert!(checked(&file, &index).unwrap_err().to_string().contains("header"));

    // On a grid with another origin, the boxes have other keys.
    let (file, transaction, index, _) = built(&mut random);
    transaction.commit(&[]).unwrap();
    let mut bytes = index.to_bytes();
    bytes[48..56].copy_from_slice(&(-9_f64).to_le_bytes());
    let error = checked(&file, &DotIndex::from_bytes(&bytes).unwrap()).unwrap_err();
    assert!(error.to_string().contains("another leaf"));
}

#[test]
fn garbled_pages_and_handles_cause_no_panic_and_what_passes_the_check_is_searched_rightly() {
    let mut caught = 0;
    for seed in 0..300 {
        let mut random = Rng::with_seed(seed);
        let (file, mut transaction, index, entries) = built(&mut random);
        let mut bytes = index.to_bytes();
        let (tag, used) = [(b'D', 0..530), (b'B', 0..150), (b'B', 2216..2336), (0, 0..96)]
            [seed as usize % 4]
            .clone();
        let target = match tag {
            0 => &mut bytes[..],
            _ => {
                let page = tagged(&transaction, tag, &mut random);
                transaction.modify(page, PageClass::Leaf).unwrap().1
            }
        };
        (0..random.usize(1..4)).for_each(|_| target[random.usize(used.clone())] = random.u8(..));
        transaction.commit(&[]).unwrap();
        let Some(index) = DotIndex::from_bytes(&bytes) else { continue };
        let failures = use_in_every_way(&file, index, &entries);
        let Ok(held) = checked(&file, &index).inspect_err(|_| caught += 1) else { continue };
        let mut found = Vec::new();
        index.search(&file.snapshot().unwrap(), &PLANE, |entry| found.push(entry)).unwrap();
        assert_eq!((failures, canonical(found)), (0, canonical(held)));
    }
    assert!(caught > 100);
}
