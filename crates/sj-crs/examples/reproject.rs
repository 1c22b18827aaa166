//! Reprojects positions from standard input.
//!
//! Each line has four cells with tabs between them: the CRS to leave, the CRS to reach, x and y.
//! Each line of the answer has x, y, and the warnings that hold for that position. If the position
//! is refused, x and y are empty and the last cell says why.
//!
//! ```sh
//! printf 'EPSG:4326\tEPSG:27700\t-0.13\t51.51\n' | cargo run --package sj-crs --example reproject
//! ```

use std::error::Error;
use std::io::{self, BufWriter, Write};

use sj_crs::Transform;

/// The last transform, with the two CRSs as they were spelled.
type Recent = Option<([String; 2], Transform)>;

fn main() -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    let mut recent = None;
    for line in io::stdin().lines() {
        match reproject(&line?, &mut recent) {
            Ok(([x, y], warnings)) => writeln!(out, "{x}\t{y}\t{warnings}")?,
            Err(refusal) => writeln!(out, "\t\t{refusal}")?,
        }
    }
    out.flush()
}

fn reproject(line: &str, recent: &mut Recent) -> Result<([f64; 2], String), Box<dyn Error>> {
    let [from, to, x, y] = line.split('\t').collect::<Vec<_>>()[..] else {
        return Err("a line needs two CRSs, x and y, with tabs between them".into());
    };
    let transform = match recent.take() {
        Some((names, transform)) if names == [from, to] => transform,
        _ => Transform::new(&from.parse()?, &to.parse()?)?,
    };
    let position = transform.position([x.parse()?, y.parse()?])?;
    let (opening, closing) = (transform.warning(), transform.closing_warning());
    // A closing warning covers every position so far, so a transform that has one is not reused.
    if closing.is_none() {
        *recent = Some(([from, to].map(str::to_owned), transform));
    }
    Ok((position, opening.into_iter().chain(closing).collect::<Vec<_>>().join("; ")))
}
