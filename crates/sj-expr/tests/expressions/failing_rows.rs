//! A row that has no value is an error, unless a guard keeps it from being computed.

use crate::shops::values;

#[test]
fn the_first_row_that_fails_is_named() {
    for (text, row, cause) in [
        ("n / seats", 2, "division by zero"),
        ("n // seats", 2, "division by zero"),
        ("n % seats", 2, "division by zero"),
        ("1.5 % seats", 2, "division by zero"),
        ("cell // seats", 2, "division by zero"),
        ("n / real", 2, "division by zero"),
        ("big + 1", 2, "overflows"),
        ("big - 1", 3, "overflows"),
        ("-big", 3, "overflows"),
        ("abs(big)", 3, "overflows"),
        ("big // -1", 3, "overflows"),
        ("real * real", 1, "overflows"),
        ("CAST(real AS FLOAT)", 1, "overflows"),
        ("CAST(big AS INTEGER)", 2, "overflows"),
        ("99999999999999999999999999999999999997 + n", 2, "overflows"),
        ("DATE '2024-01-01' + big", 2, "overflows"),
        ("CAST(kind AS DATE)", 0, "\"bar\" is no date"),
        // The earlier row counts, and not the earlier operand.
        ("(big - 1) + 1 // (n - 2)", 1, "division by zero"),
        ("n > 1 AND 1 / ((n - 1) * (n - 4)) > 0", 3, "division by zero"),
        ("n / seats > 0 AND seats <> 0", 2, "division by zero"),
    ] {
        let error = values(text).expect_err(text);
        assert_eq!(error.row, row, "{error}");
        let message = error.to_string();
        assert!(message.starts_with(&format!("row {}: ", row + 1)), "{message}");
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_guarded_row_does_not_fail() {
    for (text, expected) in [
        ("seats <> 0 AND 20 // seats > 2", "false - false true"),
        ("seats = 0 OR 20 // seats > 2", "false - true true"),
        ("CASE WHEN seats <> 0 THEN 20 // seats ELSE -1 END", "2 -1 -1 4"),
        ("CASE WHEN seats = 0 THEN -1 ELSE 20 // seats END", "2 - -1 4"),
        ("CASE WHEN seats = 0 THEN 0 WHEN 20 // seats > 2 THEN 1 END", "- - 0 1"),
        ("CASE WHEN n > 9 THEN n // 0 END", "- - - -"),
        ("coalesce(seats, big + 1)", "10 2 0 5"),
        ("20 // nullif(seats, 0)", "2 - - 4"),
        ("n < 4 AND (seats = 0 OR big + n // seats > 0)", "false - true false"),
        ("TRY_CAST(big AS INTEGER)", "0 1 - -"),
        ("cell // 2", "0 3 4 9223372036854775807"),
    ] {
        assert_eq!(values(text).unwrap(), expected, "{text}");
    }
}
