//! What people write gives what they meant, or an error that says what to write.

use crate::shops::{checked, values};

#[test]
fn an_error_marks_its_place() {
    for (text, expected) in [
        (
            "n > 1 AND seets > 2",
            "there is no column \"seets\"; did you mean \"seats\"?\n  n > 1 AND seets > 2\n            ^^^^^",
        ),
        ("kind = 'é' AND\n n = 'x'", "\"x\" is no number\n   n = 'x'\n       ^^^"),
        ("n >", "expected an expression, found the end\n  n >\n     ^"),
        ("kind = 'cafe", "this quote is never closed\n  kind = 'cafe\n         ^"),
    ] {
        assert_eq!(checked(text).unwrap_err().to_string(), expected);
    }
    let failure = values("n + n // seats").unwrap_err().to_string();
    assert_eq!(failure, "row 3: division by zero\n  n + n // seats\n      ^^^^^^^^^^");
}

#[test]
fn an_error_says_what_to_write() {
    for (text, advice) in [
        ("kind = \"cafe\"", "as in 'cafe'"),
        ("kind = \"seat\"", "as in 'seat'"),
        ("kind = cafe", "text stands in single quotes"),
        ("kind = ‘cafe’", "straight"),
        ("kind = “cafe”", "straight"),
        ("n > 1 && n < 3", "write AND"),
        ("!(n > 1)", "write NOT"),
        ("(n > 1) & (n < 3)", "AND and OR"),
        ("(n = 1) || (n = 3)", "with OR"),
        ("kind = 'bar' || n = 1", "AND or OR"),
        ("1 < n < 3", "AND or OR"),
        ("seats = 'NA'", "IS NULL"),
        ("kind > 5", "single quotes"),
        ("Floor Area > 5", "as \"Floor Area\""),
        ("addr:city = 'Bonn'", "as \"addr:city\""),
        ("DATE '2024-01-01' > 2023-01-01", "as in '2024-12-31'"),
        ("DATE '2024-01-01' > '01/02/2023'", "as '2024-12-31'"),
        ("INTERVAL 1 HOUR > '30'", "INTERVAL 30 MINUTE"),
        ("lowr(kind)", "did you mean \"lower\"?"),
        ("substring(kind, 1, 2)", "there is no function substring"),
        ("round(n, 1, 2)", "round(x[, digits])"),
        ("CAST(n AS NUMBER)", "choose from"),
        ("CASE WHEN n > 1 THEN 2", "expected END"),
        ("CAST(n INTEGER)", "expected AS"),
        ("n > 1 AND kind SIMILAR TO 'a'", "a part of SQL"),
    ] {
        let message = checked(text).expect_err(text).to_string();
        assert!(message.contains(advice), "{message}");
    }
}

#[test]
fn loose_spellings_give_what_was_meant() {
    for (text, expected) in [
        ("n == 1 OR n != n", "true false false false"),
        ("KIND = 'bar'", "true false false false"),
        ("\"floor area\" + `Floor Area`", "20 40 60 80"),
        ("n IN ('01', '3')", "true false true false"),
        ("(n > 1) = (n > 2)", "true false true true"),
        ("void + 1 = n", "- - - -"),
        ("nullif(void, 1)", "- - - -"),
        ("opened > DATE '2024-01-01'", "false true - false"),
        ("year(opened)", "2024 2024 - 2023"),
        ("interval NOT IN (1, 2)", "false false true true"),
        ("CASE WHEN when > 2 THEN end ELSE interval END", "1 2 3 4"),
        ("CASE WHEN end > 2 THEN 1 END", "- - 1 1"),
        ("CASE WHEN -n < -2 THEN 1 END", "- - 1 1"),
    ] {
        assert_eq!(values(text).unwrap(), expected, "{text}");
    }
}
