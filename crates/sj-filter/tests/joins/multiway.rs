//! The multi-way join against nested loops.

use std::sync::Mutex;

use sj_buffer::{Error, Scratch};
use sj_core::{Budget, Entry, RowId};
use sj_filter::{Axis, Counters, MAX_INPUTS, Settings, Source, Tree, multiway};
use sj_rtree::Packing;

use crate::data::{any, boxes, hard, uniform};
use crate::run::{AMPLE, TINY, on_threads};
use crate::stored::Stored;

fn nested_loops<'a>(
    inputs: &'a [Vec<Entry>],
    chosen: &mut Vec<&'a Entry>,
    out: &mut Vec<Vec<RowId>>,
) {
    let Some((next, rest)) = inputs.split_first() else {
        return out.push(chosen.iter().map(|entry| entry.row).collect());
    };
    for entry in next {
        if chosen.iter().all(|other| other.rect.intersects(&entry.rect)) {
            chosen.push(entry);
            nested_loops(rest, chosen, out);
            chosen.pop();
        }
    }
}

/// Returns the number of tuples, and the counters in tiny memory.
fn check(inputs: &[Vec<Entry>]) -> (usize, Counters) {
    let mut expected = Vec::new();
    nested_loops(inputs, &mut Vec::new(), &mut expected);
    expected.sort_unstable();
    let stored: Vec<_> =
        inputs.iter().map(|entries| Stored::new(entries, 16, Packing::Str)).collect();
    let pages: Vec<_> = stored.iter().map(|stored| stored.open(8).snapshot().unwrap()).collect();
    // A bit for each input that is a tree.
    let runs = [
        (3, AMPLE, 0b101, Axis::X),
        (1, AMPLE, 0, Axis::Y),
        (3, 2 << 20, !0, Axis::Y),
        (3, TINY, 0b10, Axis::Y),
    ];
    let counters = runs.map(|(threads, allowance, trees, axis): (_, _, u32, _)| {
        let (scratch, found) =
            (Scratch::new(Budget::new(allowance), std::env::temp_dir()), Mutex::new(Vec::new()));
        let mut settings = Settings::new(&scratch, allowance);
        settings.tuning.axis = Some(axis);
        let source = |at: usize| match trees >> at & 1 {
            0 => Source::Plain((&inputs[at]).into()),
            _ => Source::Tree(Tree::new(&pages[at], &stored[at].tree)),
        };
        let sink = |rows: &[RowId]| {
            found.lock().unwrap().extend(rows.chunks(inputs.len()).map(<[_]>::to_vec));
            Ok::<(), Error>(())
        };
        let counters = on_threads(threads, || {
            multiway((0..inputs.len()).map(source).collect(), &settings, &sink)
        });
        let mut found = found.into_inner().unwrap();
        found.sort_unstable();
        assert!(found == expected, "{} tuples for {} in {allowance}", found.len(), expected.len());
        assert_eq!(scratch.budget().available(), allowance);
        counters.unwrap()
    });
    (expected.len(), counters[3])
}

#[test]
fn any_number_of_inputs_gives_the_tuples_of_nested_loops() {
    for (arity, count, size) in [(2, 900, 0.05), (3, 900, 0.06), (4, 400, 0.1), (6, 60, 0.3)] {
        let inputs: Vec<_> =
            (0..arity).map(|at| uniform(at.into(), count + at * 37 % 50, size)).collect();
        assert!(check(&inputs).0 > 100);
    }
    let diagonal = boxes(1, 50, |_, row| [row as f32; 4]);
    assert_eq!(check(&vec![diagonal; MAX_INPUTS]).0, 50);
}

#[test]
fn hard_inputs_give_the_tuples_of_nested_loops() {
    for case in hard() {
        let most = if case.pairs.len() > 50_000 { 35 } else { 400 };
        let [left, right] = case.sides.map(|side| side.into_iter().take(most).collect::<Vec<_>>());
        check(&[left.clone(), right, left]);
    }
}

#[test]
fn intermediate_tuples_may_outgrow_memory_and_the_sweep_line() {
    let tall = |seed| boxes(seed, 700, |random, _| any(random, 0.03, 5.0));
    let (tuples, counters) = check(&[tall(1), tall(2), uniform(3, 800, 0.0)]);
    assert!(tuples > 1000 && counters.slabs > 0 && counters.dealt * 32 > 3 * TINY, "{counters:?}");
}
