"""Seeded conditions on the columns of `typed_columns`, in the SQL that DuckDB has too."""

import random
import re

from typed_columns import BYTES, DAYS, LONG, MOMENTS, POOLS, TIMES, WORDS

NUMBERS = ["integer", "decimal", "float"]
COMPARISONS = ["=", "==", "<>", "!=", "<", "<=", ">", ">="]
PATTERNS = ["%", "", "_", "a%", "caf%", "caf_", "%a%", "%b", "a_b", "a\\b", "%É", "_ó%", "東%"]
PATTERNS += ["C%E", LONG + "%", "\U0010ffff%", "%.%"]
PARTS = ["year", "quarter", "month", "week", "day", "hour", "minute", "second"]

#: In a form, `<kind>` is any value of that kind, and `[a|b]` a choice.
#: A divisor is guarded, since DuckDB divides by zero.
FORMS = {
    "integer": [
        "(<small> [+|-|*] <small>)",
        "(<small> [+|-] <small> * <small>)",
        "(<integer> [+|-] <small>)",
        "(<integer> [%|//] [2|7|10])",
        "(<small> [%|//] nullif(<small>, 0))",
        "(- <small>)",
        "abs(<small>)",
        "round(<small>, [0|1|-1])",
        "length(<text>)",
        "(<date> - <date>)",
        f"extract([{'|'.join(PARTS)}|dow|isodow|doy|isoyear] FROM <instant>)",
        "[year|month|day|hour|minute|second](<instant>)",
        "date_part('[hour|minute|second]', <time>)",
        "CAST(<small> AS [INTEGER|BIGINT])",
        "TRY_CAST(<number> AS [TINYINT|SMALLINT|INTEGER])",
        "CAST(<boolean> AS INTEGER)",
    ],
    "small": ["[i8|i16|u8|u16|`order`|s.n|year|no_number]::BIGINT", "[`order`|year]", "[0|1|-2|7]"],
    "decimal": [
        "(<decimal> [+|-] [<decimal>|<small>])",
        "(d9 [*|%] [2|0.5|-1.5])",
        "[abs|round|floor|ceil|-](<decimal>)",
        "round(<decimal>, [1|-1])",
        "CAST([d9|d15|<small>] AS DECIMAL(18, [0|1|5]))",
    ],
    "float": [
        "(<float> [+|-|*] [<float>|<small>])",
        "([f64|s.deep.x|<small>] / [2|-4|0.5|nullif(<small>, 0)])",
        "[abs|round|floor|ceil|-](<float>)",
        "round(<float>, 1)",
        "CAST([<small>|d9|<float>] AS DOUBLE)",
        "extract(epoch FROM [<date>|t_s])",
    ],
    "text": [
        "[lower|upper|trim|ltrim|rtrim](<text>)",
        "[trim|ltrim|rtrim](<text>, 'ab é')",
        "trim([BOTH|LEADING|TRAILING] 'a' FROM <text>)",
        "(<text> || <text>)",
        "CAST([<small>|u64|d9|<boolean>|`date`|t_s] AS [TEXT|VARCHAR])",
    ],
    "date": ["(`end` [+|-] [1|30|s.n])", "CAST(<timestamp> AS DATE)", "CAST(`end`::TEXT AS DATE)"],
    "timestamp": [
        "([<timestamp>|`end`] [+|-] <span>)",
        "([<timestamp>|`end`] [+|-] INTERVAL [1 MONTH|2 YEAR|'1 month 2 days'])",
        f"date_trunc('[{'|'.join(PARTS)}]', <timestamp>)",
        "CAST(`end` AS TIMESTAMP)",
        "([t_us|z_us|z_ms] AT TIME ZONE '[Europe/Berlin|America/New_York|UTC]')",
    ],
    "time": ["CAST([t_us|t_ms] AS TIME)"],
    "span": ["(<timestamp> - <timestamp>)", "([span_s|span_us] * [2|3])", "(- <span>)"],
    "boolean": ["(<condition>)"],
    "bytes": [],
}
LIST_LENGTHS = [1, 2, 3, 8, 20]


def quoted(text):
    return "'" + text.replace("'", "''") + "'"


class RandomSql:
    """Names that are keywords come in backticks, for the caller to drop or replace."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice

    def literal(self, kind):
        pick = self.pick
        match kind:
            case "integer":
                pool = pick(list(POOLS[kind].values())).drop_null().to_pylist()
                return f"({pick(pool or [0]) + pick([0, 0, 0, 1, -1])})"
            case "decimal":
                return pick(["-2.5", "0.0", "0.1", "0.10001", ".5", "1.50", "7.", "9999999.99"])
            case "float":
                words = [f"'{word}'::DOUBLE" for word in ("NaN", "inf", "-inf")]
                return pick(["-0e0", "0e0", "1e-1", "15e-1", "1e10", "-25e-1", *words])
            case "boolean":
                return pick(["TRUE", "false"])
            case "text":
                return quoted(pick([*WORDS, "b", "caf", LONG[:32], LONG + "b"]))
            case "bytes":
                return f"X'{pick([*BYTES, bytes(2)]).hex()}'"
            case "date":
                return f"DATE '{pick(DAYS)}'"
            case "timestamp":
                zoned = f"TIMESTAMPTZ '{pick(MOMENTS)}{pick(['Z', '+01:30'])}'"
                return pick([f"TIMESTAMP '{pick(MOMENTS)}'", zoned])
            case "time":
                return f"TIME '{pick(TIMES)}'"
        spans = ["1 SECOND", "30 MINUTE", "'1' HOUR", "1 DAY", "'-25 hours'", "'1 day 2 hours'"]
        return f"INTERVAL {pick(spans)}"

    def column(self, kind):
        name = self.pick(list(POOLS[kind]))
        return f"`{name}`" if name in ("end", "order", "date", "left") else name

    def filled(self, form, depth):
        """`form` with its choices made and its values filled in."""
        form = re.sub(r"\[(.*?)\]", lambda choice: self.pick(choice[1].split("|")), form)
        return re.sub(r"<(\w+)>", lambda kind: self.value(kind[1], depth - 1), form)

    def value(self, kind, depth):
        kind = self.pick({"number": NUMBERS, "instant": ["date", "timestamp"]}.get(kind, [kind]))
        chance = self.random.random()
        if kind == "condition":
            return self.condition(depth)
        if kind == "small" or (depth > 0 and chance < 0.4 and FORMS[kind]):
            return self.filled(self.pick(FORMS[kind]), depth)
        if depth > 0 and chance < 0.55:
            forms = [
                "coalesce(<K>, <K>)",
                "coalesce(<K>, NULL, {})",
                "nullif(<K>, {})",
                "CASE WHEN <condition> THEN <K> [|ELSE <K>] END",
                "CASE WHEN <condition> THEN {} WHEN <condition> THEN NULL ELSE <K> END",
                "CASE <small> WHEN 1 THEN <K> WHEN <small> THEN {} END",
            ]
            form = self.filled(self.pick(forms).replace("<K>", f"<{kind}>"), depth)
            return form.replace("{}", self.literal(kind))
        return self.column(kind)

    def test(self, depth):
        pick = self.pick
        kind = pick([*POOLS, "integer", "integer", "text", "float", "timestamp"])
        alike = {"date": ["date", "timestamp"], "timestamp": ["date", "timestamp"]}
        other = pick([kind, pick(NUMBERS if kind in NUMBERS else alike.get(kind, [kind]))])
        value, negation = self.value(kind, depth), pick(["", "NOT "])

        def operand():
            if self.random.random() < 0.2:
                return self.value(other, depth - 1)
            # Text is read as the date or the time that it meets.
            if kind in ("date", "time") and other == kind and self.random.random() < 0.5:
                return self.literal(kind).split(" ", 1)[1]
            if kind == "timestamp" and self.random.random() < 0.3:
                return f"'{pick(DAYS)}{pick(['', ' 01:30:00', 'T12:00:00'])}'"
            return self.literal(other)

        match self.random.randrange(12):
            case 0:
                return f"{pick([value, value, value, 'void', 's', 's.deep'])} IS {negation}NULL"
            case 1:
                return f"{value} {negation}BETWEEN {operand()} AND {operand()}"
            case 2 | 3:
                items = [self.literal(other) for _ in range(pick(LIST_LENGTHS))]
                items += pick([[], [], [], ["NULL"], [self.column(other)]])
                return f"{value} {negation}IN ({', '.join(items)})"
            case 4:
                return f"{value} IS {negation}DISTINCT FROM {pick([operand(), 'NULL'])}"
            case 5:
                escaped = pick(["'%!%' ESCAPE '!'", "'a\\_b' ESCAPE '\\'", "`left`"])
                pattern = pick([quoted(pick(PATTERNS))] * 4 + [escaped])
                return f"{self.value('text', depth)} {negation}{pick(['LIKE', 'ILIKE'])} {pattern}"
            case 6:
                return self.filled("<boolean>[|| IS TRUE| IS NOT TRUE| IS FALSE]", depth + 1)
            case 7:
                return f"{operand()} {pick(COMPARISONS)} {value}"
        return f"{value} {pick(COMPARISONS)} {operand()}"

    def condition(self, depth=3):
        if depth <= 0 or self.random.random() < 0.55:
            return self.test(min(depth, self.pick([0, 1, 2])))
        forms = [
            "<condition> [AND|OR] <condition>",
            "(<condition>) [AND|OR] (<condition>)",
            "NOT [<condition>|(<condition>)]",
        ]
        return self.filled(self.pick(forms), depth)
