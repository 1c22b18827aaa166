//! Prints each left row's two nearest right rows as CSV: `nearest LEFT RIGHT`.

use sj_exec::{Join, Source, Writer};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, left, right] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: nearest LEFT RIGHT".into());
    };
    let join = Join::new(Source::open(left)?, Source::open(right)?);
    let plan = join.nearest(2, None).distance_column("distance").plan()?;
    let writer =
        Writer::csv("stdout", std::io::stdout(), plan.schema().clone(), &Default::default())?;
    let report = plan.write(&writer)?;
    writer.finish()?;
    eprintln!("{} rows from {} candidates", report.rows, report.candidates);
    Ok(())
}
