//! The SRID of one value: PostGIS's extended WKB, in bytes or hexadecimal, or its extended WKT.

use std::fmt;

use crate::Crs;

/// The bit of a WKB type that says that an SRID follows it.
const SRID_FLAG: u8 = 0x20;
/// A byte for the byte order and four for the type.
const HEADER_BYTES: usize = 5;
/// With the four bytes of an SRID.
const EXTENDED_HEADER_BYTES: usize = HEADER_BYTES + 4;

/// The number of a CRS in a spatial database. It is above zero: 0 and -1 stand for none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Srid(i32);

impl Srid {
    fn new(number: i32) -> Option<Self> {
        (number > 0).then_some(Self(number))
    }

    #[inline]
    pub(crate) fn of_wkb(wkb: &[u8]) -> Option<Self> {
        Self::new(sj_geom::wkb::srid(wkb)?)
    }

    /// Looks only at the start of `text`, which need not be a geometry at all.
    #[inline]
    pub(crate) fn of_text(text: &[u8]) -> Option<Self> {
        match text.trim_ascii_start() {
            text @ [b'S' | b's', ..] => Self::new(number_in_wkt(text)?.ok()?),
            [b'\\', b'x', digits @ ..] | digits @ [b'0', ..] => Self::of_hexadecimal(digits),
            _ => None,
        }
    }

    fn of_hexadecimal(digits: &[u8]) -> Option<Self> {
        let pairs = digits.as_chunks::<2>().0.first_chunk::<EXTENDED_HEADER_BYTES>()?;
        let mut header = [0; EXTENDED_HEADER_BYTES];
        for (byte, pair) in header.iter_mut().zip(pairs) {
            let [high, low] = pair.map(|digit| char::from(digit).to_digit(16));
            *byte = (high? * 16 + low?) as u8;
        }
        Self::of_wkb(&header)
    }

    /// The CRS with this code. That of a private SRID equals only itself.
    pub(crate) fn crs(self) -> Crs {
        Crs::from_text(&self.0.to_string())
    }

    /// Whether no register has this code, so that only its own database knows what it means.
    pub(super) fn is_private(self) -> bool {
        self.0.to_string().parse::<Crs>().is_err()
    }
}

impl fmt::Display for Srid {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "SRID {}", self.0)
    }
}

/// Which byte has the [`SRID_FLAG`], if that is set and `wkb` is long enough to hold an SRID.
#[inline]
fn flag_position(wkb: &[u8]) -> Option<usize> {
    let header = wkb.first_chunk::<EXTENDED_HEADER_BYTES>()?;
    match header[0] {
        0 => (header[1] & SRID_FLAG != 0).then_some(1),
        1 => (header[4] & SRID_FLAG != 0).then_some(4),
        _ => None,
    }
}

/// Whether `wkb` has the field for an SRID, even one that stands for none.
#[inline]
pub(super) fn has_field(wkb: &[u8]) -> bool {
    flag_position(wkb).is_some()
}

/// Appends `wkb` to `out` without its SRID.
pub(super) fn strip(wkb: &[u8], out: &mut Vec<u8>) {
    let Some(flag) = flag_position(wkb) else { return out.extend_from_slice(wkb) };
    let start = out.len();
    out.extend_from_slice(&wkb[..HEADER_BYTES]);
    out[start + flag] &= !SRID_FLAG;
    out.extend_from_slice(&wkb[EXTENDED_HEADER_BYTES..]);
}

/// The number in a leading `SRID=n;`, if the text starts with that word.
#[inline]
fn number_in_wkt(text: &[u8]) -> Option<Result<i32, &'static str>> {
    let (_, rest) =
        text.split_at_checked(4).filter(|(word, _)| word.eq_ignore_ascii_case(b"SRID"))?;
    let number = || {
        let rest = rest.trim_ascii_start().strip_prefix(b"=")?;
        str::from_utf8(&rest[..memchr::memchr(b';', rest)?]).ok()?.trim().parse().ok()
    };
    Some(number().ok_or("broken geometry: an SRID is written as a whole number, as in SRID=4326;"))
}

/// Appends WKT to `out` as WKB, which is extended if the text has an SRID.
#[inline]
pub(crate) fn wkt_to_wkb(text: &str, out: &mut Vec<u8>) -> Result<(), String> {
    let srid = number_in_wkt(text.as_bytes().trim_ascii_start()).transpose()?;
    let start = out.len();
    sj_geom::wkt::to_wkb(text, out).map_err(|error| error.to_string())?;
    if let Some(srid) = srid {
        add_srid(srid, start, out);
    }
    Ok(())
}

/// Makes extended WKB of the little-endian WKB from `start` on.
pub(crate) fn add_srid(srid: i32, start: usize, out: &mut Vec<u8>) {
    // The flags are in the header's last byte.
    let end = start + HEADER_BYTES;
    out[end - 1] |= SRID_FLAG;
    out.splice(end..end, srid.to_le_bytes());
}
