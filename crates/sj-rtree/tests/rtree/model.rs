//! Long runs of changes, and loads of every size.

use fastrand::Rng;
use sj_buffer::Scratch;
use sj_core::Budget;
use sj_rtree::{Packing, PagedTree};

use crate::oracle::{KINDS, audit, awkward, compare, in_memory, load, uniform};

#[test]
fn changes_commits_and_aborts_match_a_list() {
    for seed in 0..105 {
        let mut random = Rng::with_seed(seed as u64);
        let (kind, packing) = (seed % KINDS, Packing::NAMED[seed % 3].1);
        let fanout = [4, 5, 7, 17, 4, 40, 192][seed % 7];
        let (file, size) = (in_memory(random.usize(1..12)), 150 + 4 * fanout as u32);
        let mut rows = 0..;
        let mut model: Vec<_> =
            rows.by_ref().take(size as usize).map(|row| awkward(&mut random, kind, row)).collect();
        let mut tree = load(&file, fanout, packing, &model);
        // It grows, shrinks to nothing, and grows again.
        for inserts in [8, 9, 5, 5, 2, 1, 0, 0, 0, 0, 0, 7, 9, 5] {
            let (before, committed) = (file.snapshot().unwrap(), (tree, model.clone()));
            let mut transaction = file.begin().unwrap();
            for row in rows.by_ref().take(random.u32(..size) as usize) {
                let new = awkward(&mut random, kind, row);
                let old = random.choice(&model).copied().filter(|_| random.u8(..10) > 0);
                if random.u8(..10) < inserts {
                    let entry = old.filter(|_| random.u8(..10) == 0).unwrap_or(new);
                    tree.insert(&mut transaction, entry).unwrap();
                    model.push(entry);
                } else {
                    let entry = old.unwrap_or(new);
                    let at = model.iter().position(|other| *other == entry);
                    assert_eq!(tree.remove(&mut transaction, entry).unwrap(), at.is_some());
                    at.map(|at| model.swap_remove(at));
                }
            }
            compare(&tree, &transaction, &model, &mut random);
            if random.u8(..5) == 0 {
                drop(transaction);
                (tree, model) = committed;
            } else {
                transaction.commit(&tree.to_bytes()).unwrap();
                compare(&committed.0, &before, &committed.1, &mut random);
            }
            audit(&file.snapshot().unwrap(), &model);
        }
        let mut transaction = file.begin().unwrap();
        tree.clear(&mut transaction).unwrap();
        transaction.commit(&tree.to_bytes()).unwrap();
        audit(&file.snapshot().unwrap(), &[]);
    }
}

#[test]
fn loads_of_every_size_are_sound() {
    let mut random = Rng::with_seed(1);
    let small = (0..90).flat_map(|count| [(4, count), (9, count)]);
    for (fanout, count) in small.chain([191, 192, 193, 267, 268, 269, 385].map(|n| (192, n))) {
        let all: Vec<_> =
            (0..count).map(|row| awkward(&mut random, count as usize % KINDS, row)).collect();
        for &(_, packing) in Packing::NAMED {
            let file = in_memory(8);
            load(&file, fanout, packing, &all);
            audit(&file.snapshot().unwrap(), &all);
        }
        let file = in_memory(8);
        let (mut transaction, mut loader) =
            (file.begin().unwrap(), PagedTree::new(fanout).sorted_loader());
        all.chunks(7).for_each(|some| loader.push(&mut transaction, some).unwrap());
        let tree = loader.finish(&mut transaction).unwrap();
        transaction.commit(&tree.to_bytes()).unwrap();
        audit(&file.snapshot().unwrap(), &all);
    }
}

#[test]
fn a_load_spills_rather_than_pass_its_allowance() {
    const ALLOWANCE: u64 = 200_000;
    let all = uniform(2, 40_000);
    for (packing, fanout, allowance) in [
        (Packing::Str, 4, ALLOWANCE),
        (Packing::Str, 192, ALLOWANCE),
        (Packing::Str, 30, 0),
        (Packing::Hilbert, 6, ALLOWANCE),
        (Packing::Hilbert, 192, 0),
    ] {
        let scratch = Scratch::new(Budget::new(2 * ALLOWANCE), std::env::temp_dir());
        let (file, roomy) = (in_memory(16), in_memory(16));
        let mut transaction = file.begin().unwrap();
        let mut loader = PagedTree::new(fanout).loader(packing, &scratch, allowance);
        for some in all.chunks(999) {
            loader.push(&mut transaction, some).unwrap();
            assert!(scratch.budget().available() >= ALLOWANCE);
        }
        let tree = loader.finish(&mut transaction).unwrap();
        transaction.commit(&tree.to_bytes()).unwrap();
        audit(&file.snapshot().unwrap(), &all);
        assert!(scratch.spilled_bytes() > 0);
        assert_eq!(scratch.budget().available(), 2 * ALLOWANCE);
        assert_eq!(tree.page_count(), load(&roomy, fanout, packing, &all).page_count());
    }
}
