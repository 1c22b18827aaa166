//! Draws a million points against a square park, as PNG or SVG: `draw OUT`.

use sj_core::Envelope;
use sj_geom::Geometry;
use sj_geom::wkb::{Header, Kind};
use sj_plot::{Extent, Plot, Side};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("usage: draw OUT")?;
    let park = Geometry::from_wkt("POLYGON ((-1 -1, 1 -1, 1 1, -1 1, -1 -1))")?;
    let parks = Extent::from(Envelope::new(-1.0, -1.0, 1.0, 1.0));
    let visits = Extent::from(Envelope::new(-2.0, -2.0, 2.0, 2.0));
    let plot = Plot::new([("visits", &visits), ("parks", &parks)], false);

    let (mut random, mut wkb) = (fastrand::Rng::with_seed(1), Vec::new());
    for _ in 0..1_000_000 {
        let point = [(); 2].map(|()| (0..4).map(|_| random.f64() - 0.5).sum::<f64>());
        wkb.clear();
        Header::xy(Kind::Point).write(&mut wkb);
        wkb.extend(point.map(f64::to_le_bytes).as_flattened());
        plot.draw(Side::Left, [(Some(&wkb[..]), point.iter().all(|at| at.abs() < 1.0))]);
    }
    plot.draw(Side::Right, [(Some(park.wkb()), true)]);

    let title = "visits within parks";
    let bytes = if path.ends_with(".svg") { plot.svg(title)?.into() } else { plot.png(title)? };
    Ok(std::fs::write(path, bytes)?)
}
