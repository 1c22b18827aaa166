//! The CRS of the formats that give it as a code or as WKT.

use crate::Crs;

/// The CRS of a format that gives a code, WKT or both. Only the code of a known register is trusted
/// over the WKT.
pub(super) fn from_code_or_wkt(authority: &str, code: &str, wkt: &str) -> Option<Crs> {
    let authority = authority.to_ascii_uppercase();
    let coded = (!code.is_empty() && authority != "NONE").then(|| format!("{authority}:{code}"));
    let registered = coded.as_deref().filter(|_| matches!(&*authority, "EPSG" | "OGC"));
    match registered.and_then(|code| code.parse::<Crs>().ok()) {
        Some(crs) => Some(crs.with_epoch(split_epoch(wkt).1)),
        None if name_in(wkt).is_some() => from_wkt(wkt),
        None => coded.filter(|_| !matches!(code, "0" | "-1")).as_deref().map(Crs::from_text),
    }
}

/// `None` for the placeholders that GDAL and R's sf write where there is no CRS, such as
/// "Undefined Cartesian SRS". A `.prj` has "GCS_" before the name of a geographic one.
pub(super) fn from_wkt(text: &str) -> Option<Crs> {
    let (wkt, epoch) = split_epoch(text);
    let name = name_in(wkt).unwrap_or_default().to_ascii_lowercase();
    let is_placeholder =
        name.trim_start_matches("gcs_").starts_with("undefined") && name.contains("srs");
    (!is_placeholder).then(|| Crs::from_text(wkt).with_epoch(epoch))
}

fn name_in(wkt: &str) -> Option<&str> {
    wkt.split('"').nth(1)
}

/// The two parts of WKT 2's `COORDINATEMETADATA[crs, EPOCH[year]]`. Other text is all CRS.
fn split_epoch(text: &str) -> (&str, Option<f64>) {
    let text = text.trim();
    let parts = || {
        let inner = text.strip_prefix("COORDINATEMETADATA[")?.strip_suffix(']')?;
        let (crs, year) = inner.rsplit_once("EPOCH[")?;
        let year: f64 = year.trim_end().strip_suffix(']')?.trim().parse().ok()?;
        Some((crs.trim().strip_suffix(',')?, year.is_finite().then_some(year)))
    };
    parts().unwrap_or((text, None))
}
