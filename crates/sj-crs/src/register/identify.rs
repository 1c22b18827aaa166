//! Finds in the register what a definition means.

use super::{COMPOUND, CONVERSIONS, DATUMS, FIRST_OF_ESRI, GEOGRAPHIC, PROJECTED};
use crate::definition::{Datum, Definition, squeezed};

/// The register's datum, if it has this one. `code` and `crs_code` are those that the definition
/// gives for the datum and for its geographic CRS.
pub(crate) fn identify_datum(stated: Datum, code: Option<u32>, crs_code: Option<u32>) -> Datum {
    let name = squeezed(&stated.name);
    let by_crs = crs_code.and_then(|code| GEOGRAPHIC.row(code)?.peek(1).parse().ok());
    let by_name = DATUMS.rows().filter(|(_, row)| row.peek(9).split(' ').any(|it| it == name));
    let mut found = (code.into_iter().chain(by_crs).chain(by_name.map(|(code, _)| code)))
        .filter_map(super::datum)
        .filter(|datum| datum.ellipsoid.is_like(stated.ellipsoid));
    let Some(first) = found.next() else { return stated };
    // Esri has one name for a datum and for its twin that counts from another meridian.
    let frame = first.frame;
    let twins = DATUMS.rows().filter(|(_, row)| row.peek(7).parse().ok() == frame);
    let mut candidates =
        [first].into_iter().chain(found).chain(twins.filter_map(|(code, _)| super::datum(code)));
    match candidates.find(|datum| datum.shares_meridian(&stated)) {
        Some(datum) => Datum { own_shift: stated.own_shift, ..datum },
        None => Datum { frame, ..stated },
    }
}

/// The EPSG code of a CRS that means the same, and has the same heights if any.
pub(crate) fn identify(stated: &Definition) -> Option<u32> {
    let mut alike = horizontal(stated)?.into_iter();
    let Some(heights) = &stated.heights else { return alike.next() };
    let names = [squeezed(&heights.name), squeezed(&heights.datum)];
    alike.find_map(|horizontal| {
        let rows = COMPOUND.rows().filter(|(code, row)| {
            *code < FIRST_OF_ESRI
                && row.peek(1).parse() == Ok(horizontal)
                && (squeezed(row.peek(2)) == names[0] || squeezed(row.peek(3)) == names[1])
        });
        rows.map(|(code, _)| code).find(|&code| {
            super::compound(code).and_then(|it| it.heights).is_some_and(|it| {
                it.axis.direction == heights.axis.direction
                    && (it.axis.unit.size / heights.axis.unit.size - 1.0).abs() < 1e-7
            })
        })
    })
}

/// Every code that means the same, likeliest first: by name, currency, and the order of the axes.
fn horizontal(stated: &Definition) -> Option<Vec<u32>> {
    let frame = stated.datum.frame?;
    let is_epsg = |(code, _): &(u32, _)| *code < FIRST_OF_ESRI;
    let datums = DATUMS.rows().filter(|(_, row)| row.peek(7).parse() == Ok(frame));
    let datums: Vec<u32> = datums.map(|(code, _)| code).collect();
    let with_parent = |table: &'static super::Table, parents: &[u32]| -> Vec<_> {
        let rows = table.rows().take_while(is_epsg);
        rows.filter(|(_, row)| row.peek(1).parse().is_ok_and(|it| parents.contains(&it))).collect()
    };
    let mut rows = with_parent(&GEOGRAPHIC, &datums);
    if let Some(projected) = &stated.projected {
        let conversion = projected.conversion.as_ref().ok()?;
        rows = with_parent(&PROJECTED, &rows.iter().map(|(code, _)| *code).collect::<Vec<_>>());
        rows.retain(|(_, row)| {
            let listed = row.peek(5).parse().ok().and_then(|key| CONVERSIONS.row(key));
            let listed = listed.and_then(|row| super::conversion(row).ok());
            listed.is_some_and(|it| it.agrees_with(conversion, stated.datum.ellipsoid))
        });
    }
    let name = squeezed(&stated.name);
    let mut ranked: Vec<_> = (rows.into_iter())
        .filter_map(|(code, row)| {
            let listed = super::horizontal(code).filter(|it| it.means_the_same(stated))?;
            let is_named =
                squeezed(&listed.name) == name || row.peek(6).split(' ').any(|it| it == name);
            // Files do not keep the order of longitude and latitude, and EPSG has latitude first.
            let first =
                if stated.projected.is_some() { &stated.axes[0].direction } else { "north" };
            let is_deprecated = !row.peek(4).is_empty();
            let other_order = listed.axes[0].direction != first;
            Some((
                listed.axes.len() != stated.axes.len(),
                is_deprecated,
                !is_named,
                other_order,
                code,
            ))
        })
        .collect();
    ranked.sort_unstable();
    Some(ranked.into_iter().map(|(.., code)| code).collect())
}
