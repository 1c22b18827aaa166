//! WKT to WKB.

use crate::wkb::{CurveKind, Header, Kind};
use crate::{Error, MAX_NESTING};

/// Appends the geometry in `text` to `out` as little-endian ISO WKB. On an error, `out` holds a
/// fragment.
///
/// Beyond the standard, it takes any letter case, a leading `SRID=n;`, `POINTZ` for `POINT Z`,
/// three or four ordinates with no `Z` or `ZM`, `LINEARRING`, and `NaN` and `Inf` as numbers.
/// Curves stay curves.
pub fn to_wkb(text: &str, out: &mut Vec<u8>) -> Result<(), Error> {
    let mut parser = Parser { text, position: 0, out };
    if parser.peek_word().eq_ignore_ascii_case("srid") {
        parser.position = text.find(';').ok_or_else(|| parser.expected("a geometry type"))? + 1;
    }
    parser.geometry(None, 0)?;
    match parser.peek() {
        None => Ok(()),
        Some(_) => Err(parser.expected("the end")),
    }
}

struct Parser<'a> {
    text: &'a str,
    position: usize,
    out: &'a mut Vec<u8>,
}

/// Whether positions have a Z and an M.
type Ordinates = (bool, bool);

const TAGS: [(&str, Ordinates); 3] =
    [("ZM", (true, true)), ("Z", (true, false)), ("M", (false, true))];

impl<'a> Parser<'a> {
    fn peek(&mut self) -> Option<u8> {
        let bytes = self.text.as_bytes();
        while bytes.get(self.position).is_some_and(u8::is_ascii_whitespace) {
            self.position += 1;
        }
        bytes.get(self.position).copied()
    }

    fn peek_while(&mut self, belongs: impl Fn(&u8) -> bool) -> &'a str {
        self.peek();
        let rest = &self.text[self.position..];
        &rest[..rest.bytes().take_while(belongs).count()]
    }

    fn peek_word(&mut self) -> &'a str {
        self.peek_while(u8::is_ascii_alphabetic)
    }

    fn take_word(&mut self, word: &str) -> bool {
        let found = self.peek_word().eq_ignore_ascii_case(word);
        self.position += if found { word.len() } else { 0 };
        found
    }

    fn take(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.position += usize::from(found);
        found
    }

    fn require(&mut self, byte: u8, expected: &'static str) -> Result<(), Error> {
        if self.take(byte) { Ok(()) } else { Err(self.expected(expected)) }
    }

    fn expected(&self, expected: &'static str) -> Error {
        let (before, rest) = self.text.split_at(self.position);
        let sample: String = rest.chars().take(20).collect();
        let found = if sample.is_empty() { "the end".to_owned() } else { format!("{sample:?}") };
        Error::Wkt { expected, position: before.chars().count() + 1, found }
    }

    fn geometry(&mut self, inherited: Option<Ordinates>, depth: usize) -> Result<(), Error> {
        if depth > MAX_NESTING {
            return Err(Error::TooDeep);
        }
        let (kind, curve, tagged) = self.type_name()?;
        let (has_z, has_m) = tagged.unwrap_or_else(|| self.untagged_ordinates(inherited));
        let header = Header { kind, has_z, has_m };
        header.write_as(curve.map_or(kind as u32, |curve| curve as u32), self.out);
        match (kind, curve.and_then(CurveKind::part)) {
            (Kind::GeometryCollection, _) => self.list(|parser| parser.geometry(tagged, depth + 1)),
            (_, Some(kind)) => {
                self.list(|parser| parser.part_of_curve(Header { kind, ..header }, depth + 1))
            }
            _ => self.body(header),
        }
    }

    /// A part that does not name its type is a `plain` line or polygon.
    fn part_of_curve(&mut self, plain: Header, depth: usize) -> Result<(), Error> {
        let word = self.peek_word();
        if word.is_empty() || word.eq_ignore_ascii_case("empty") {
            plain.write(self.out);
            return self.body(plain);
        }
        self.geometry(Some((plain.has_z, plain.has_m)), depth)
    }

    /// For a curve, the first is its linear kind.
    fn type_name(&mut self) -> Result<(Kind, Option<CurveKind>, Option<Ordinates>), Error> {
        let word = self.peek_word();
        let glued = TAGS.iter().find_map(|&(tag, ordinates)| {
            let (name, end) = word.split_at(word.len().checked_sub(tag.len())?);
            end.eq_ignore_ascii_case(tag).then_some((name, Some(ordinates)))
        });
        let (name, glued) = glued.unwrap_or((word, None));
        let ring = name.eq_ignore_ascii_case("linearring").then_some(Kind::LineString);
        let plain = Kind::from_name(name).or(ring);
        let curve = if plain.is_none() { CurveKind::from_name(name) } else { None };
        let Some(kind) = plain.or(curve.map(CurveKind::linear)) else {
            return Err(self.expected("a geometry type"));
        };
        self.position += word.len();
        Ok((
            kind,
            curve,
            glued.or_else(|| TAGS.iter().find(|(tag, _)| self.take_word(tag)).map(|tag| tag.1)),
        ))
    }

    /// A geometry with no tag has that of its collection, unless its first position does not fit.
    fn untagged_ordinates(&mut self, inherited: Option<Ordinates>) -> Ordinates {
        let Some(count) = self.first_count() else { return inherited.unwrap_or_default() };
        let fits = |&(z, m): &Ordinates| count == 2 + usize::from(z) + usize::from(m);
        inherited.filter(fits).unwrap_or((count >= 3, count >= 4))
    }

    /// How many numbers the geometry's first position has.
    fn first_count(&mut self) -> Option<usize> {
        self.peek().filter(|&byte| byte == b'(')?;
        let is_number = |word: &&str| {
            matches!(
                word.as_bytes()[0],
                b'0'..=b'9' | b'+' | b'-' | b'.' | b'N' | b'n' | b'I' | b'i'
            )
        };
        let mut depth = 0;
        for piece in self.text[self.position..].split_inclusive(['(', ',', ')']) {
            let count = piece.split_ascii_whitespace().filter(is_number).count();
            depth += i64::from(piece.ends_with('(')) - i64::from(piece.ends_with(')'));
            if count > 0 || depth == 0 {
                return (count > 0).then_some(count);
            }
        }
        None
    }

    fn body(&mut self, header: Header) -> Result<(), Error> {
        if let Some(kind) = header.kind.part() {
            return self.list(|parser| {
                let part = Header { kind, ..header };
                part.write(parser.out);
                let bare = kind == Kind::Point
                    && parser.peek() != Some(b'(')
                    && !parser.peek_word().eq_ignore_ascii_case("empty");
                if bare { parser.coordinate(part) } else { parser.body(part) }
            });
        }
        let chain = |parser: &mut Self| parser.list(|parser| parser.coordinate(header));
        match header.kind {
            Kind::Point if self.take_word("empty") => {
                (0..header.ordinates()).for_each(|_| self.out.extend(f64::NAN.to_le_bytes()));
                Ok(())
            }
            Kind::Point => {
                self.require(b'(', "'(' or EMPTY")?;
                self.coordinate(header)?;
                self.require(b')', "')'")
            }
            Kind::LineString => chain(self),
            _ => self.list(chain),
        }
    }

    /// Reads `EMPTY` or `(item, …)`, and writes the count before the items.
    fn list(&mut self, mut item: impl FnMut(&mut Self) -> Result<(), Error>) -> Result<(), Error> {
        let start = self.out.len();
        self.out.extend([0; 4]);
        if self.take_word("empty") {
            return Ok(());
        }
        self.require(b'(', "'(' or EMPTY")?;
        let mut count = 0u32;
        while count == 0 || self.take(b',') {
            item(self)?;
            count += 1;
        }
        self.out[start..start + 4].copy_from_slice(&count.to_le_bytes());
        self.require(b')', "',' or ')'")
    }

    fn coordinate(&mut self, header: Header) -> Result<(), Error> {
        for _ in 0..header.ordinates() {
            let word =
                self.peek_while(|byte| byte.is_ascii_alphanumeric() || b".+-".contains(byte));
            let value: f64 = word.parse().map_err(|_| self.expected("a number"))?;
            self.position += word.len();
            self.out.extend(value.to_le_bytes());
        }
        Ok(())
    }
}
