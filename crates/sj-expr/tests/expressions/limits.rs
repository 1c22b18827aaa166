//! No text overflows a thread's usual stack, or takes long.

use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use arrow_array::{ArrayRef, Int64Array};
use arrow_schema::{DataType, Field, Fields};
use sj_expr::{Expression, MAX_BYTES, MAX_DEPTH, MAX_OPERATORS};
use sj_rows::{RowTest, ValueRanges};

use crate::shops::shops;

/// Far more than any case needs on a busy machine, and far less than work that doubles would.
const PATIENCE: Duration = Duration::from_secs(60);

/// Checks a condition, skips by it, computes it and drops it. Returns the rows that pass.
fn passing(text: String) -> Result<Vec<usize>, String> {
    let (start, (sender, receiver)) = (String::from_iter(text.chars().take(60)), mpsc::channel());
    let work = move || {
        let shops = shops();
        let condition = Expression::condition(&text, &mut shops.schema().fields().clone());
        let condition = condition.map_err(|error| error.to_string())?;
        condition
            .may_pass(4, &|column, _| Some(ValueRanges::constant(shops.column(column).clone())));
        let holds = condition.holds(shops.project(condition.columns()).unwrap().columns(), 4);
        Ok(holds.map_err(|error| error.to_string())?.set_indices().collect())
    };
    let thread = thread::Builder::new().name(start.clone()).stack_size(2 << 20);
    thread.spawn(move || sender.send(work())).unwrap();
    receiver.recv_timeout(PATIENCE).expect(&start)
}

/// `core` within so many of `form`, in which `@` stands for what is inside.
fn nested(form: &str, core: &str, depth: usize) -> String {
    let (before, after) = form.split_once('@').unwrap();
    [&before.repeat(depth), core, &after.repeat(depth)].concat()
}

fn assert_refused(text: String, cause: &str) {
    let message = passing(text).unwrap_err();
    assert!(message.contains(cause) && message.len() < 1000, "{message}");
}

#[test]
fn each_limit_is_kept_and_named() {
    let padded = |bytes: usize| format!("n = 1{}", " ".repeat(bytes - 5));
    assert_eq!(passing(padded(MAX_BYTES)), Ok(vec![0]));
    assert_refused(padded(MAX_BYTES + 1), "bytes");

    assert_eq!(passing(nested("abs(@)", "n", MAX_DEPTH) + " = 1"), Ok(vec![0]));
    assert_refused(nested("abs(@)", "n", MAX_DEPTH + 1) + " = 1", "32 deep");
    for form in ["(@)", "NOT @", "- @", "CAST(@ AS INT)", "CASE WHEN @ THEN true END"] {
        assert_refused(nested(form, "n", 200), "32 deep");
    }

    assert_eq!(passing(nested("@ OR n = 2", "n = 1", MAX_OPERATORS / 2 - 1)), Ok(vec![0, 1]));
    assert_refused(nested("@ OR n = 2", "n = 1", MAX_OPERATORS / 2), "2000 operators");

    assert_eq!(passing(nested("@ + 1", "n", 254) + " = 255"), Ok(vec![0]));
    assert_refused(nested("@ + 1", "n", 255) + " = 255", "at most 256");
}

#[test]
fn the_longest_chains_fit_the_stack() {
    for (link, core, end) in [
        ("@ IS NOT NULL", "n", ""),
        ("@ IS NOT FALSE", "n > 0", ""),
        ("@ NOT IN (false)", "(n > 0)", ""),
        ("@::TEXT::INT", "n", " > 0"),
        ("@ || 'a'", "kind", " > ''"),
        ("@ * 1.0 / 1", "n", " > 0"),
        ("@ + 0", "cell", " >= 0"),
        ("@ + n", "opened::DATE", " IS NULL OR true"),
        ("@ + INTERVAL 1 DAY", "opened::TIMESTAMPTZ", " IS NULL OR true"),
        ("@ AT TIME ZONE 'UTC'", "opened::DATE", " IS NULL OR true"),
    ] {
        let text = |links| nested("true AND (@) OR false", &(nested(link, core, links) + end), 15);
        let longest = (1..=256).rev().map(|links| passing(text(links))).find(Result::is_ok);
        assert_eq!(longest, Some(Ok(vec![0, 1, 2, 3])), "{link}");
    }
}

#[test]
fn sql_that_is_not_ours_is_refused_however_deep() {
    let long_sum = nested("@ + n", "n", MAX_OPERATORS - 10);
    assert_refused(format!("{long_sum} SIMILAR TO 'a'"), "a part of SQL");
    assert_refused(format!("abs({long_sum}) OVER ()"), "a part of SQL");
    for form in [
        "(SELECT (@))",
        "n IN (SELECT 'a' FROM (@))",
        "EXISTS (SELECT (@))",
        "n = ANY (@)",
        "[@]",
        "{'a': @}",
        "ARRAY(@)",
        "CAST(@)",
        "CAST(@ AS",
        "trim(@, n, n)",
        "floor(@, n, n)",
        "extract(@)",
        "CASE @",
        "INTERVAL @",
        "f(n ORDER BY @)",
        "f(n) OVER (ORDER BY @)",
        "n[@]",
        "@[1]",
        "@.n",
        "@:n",
        "@ COLLATE n",
    ] {
        for depth in [15, 30, 60, 240] {
            passing(nested(form, "n", depth)).expect_err(form);
        }
    }
    for (form, depth) in [("ARRAY<@>", 60), ("STRUCT(a @)", 60), ("STRUCT(a @)", 600), ("@[]", 990)]
    {
        passing(format!("n::{}", nested(form, "INT", depth))).expect_err(form);
    }
}

#[test]
fn a_list_may_have_a_hundred_thousand_items() {
    let list = |item: fn(i32) -> String| Vec::from_iter((3..100_003).map(item)).join(",");
    assert_eq!(passing(format!("n IN ({})", list(|n| n.to_string()))), Ok(vec![2, 3]));
    assert_eq!(passing(format!("n NOT IN ({})", list(|n| format!("-{n}")))), Ok(vec![0, 1, 2, 3]));
    assert_eq!(passing(format!("kind IN ({},'pub')", list(|n| format!("'{n}'")))), Ok(vec![3]));
    let moments = ["TIMESTAMP '2024-01-01 10:00'"; 5000].join(",");
    assert_eq!(passing(format!("opened IN ({moments})")), Ok(vec![1]));
}

#[test]
fn operands_that_are_used_twice_do_not_multiply_without_end() {
    let between = |depth| nested("(@ BETWEEN false AND true)", "(n > 0)", depth);
    assert_eq!(passing(between(10)), Ok(vec![0, 1, 2, 3]));
    assert_refused(between(30), "steps");
    assert_refused(nested("nullif(@, 0)", "n", 30) + " > 0", "steps");
    assert_refused(format!("{} IN ({})", between(13), ["void"; 100_000].join(",")), "steps");
}

#[test]
fn nested_guards_around_a_failure_do_not_double_the_work() {
    // At each level the guard closes another row, and the innermost operand fails in the last.
    let rows: ArrayRef = Arc::new(Int64Array::from_iter_values(0..40));
    let field = Field::new("n", DataType::Int64, false);
    for form in [
        "n <> # AND (@)",
        "n = # OR (@)",
        "CASE WHEN n <> # THEN @ END",
        "coalesce(nullif(n = #, false), @)",
    ] {
        let wrap = |inner: String, level: usize| {
            form.replace('#', &level.to_string()).replace('@', &inner)
        };
        let text = (0..MAX_DEPTH - 2).fold("1 / (n - 39) > 0".to_owned(), wrap);
        let condition =
            Expression::condition(&text, &mut Fields::from(vec![field.clone()])).unwrap();
        let (rows, (sender, receiver)) = (rows.clone(), mpsc::channel());
        thread::spawn(move || sender.send(condition.holds(&[rows], 40)));
        assert_eq!(receiver.recv_timeout(PATIENCE).expect(form).unwrap_err().row, 39);
    }
}
