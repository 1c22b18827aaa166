//! Converts a file to another format, a batch at a time: `convert IN OUT`.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{Fields, Schema};
use sj_io::{Source, WriteOptions, Writer, geometry_field};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, from, to] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: convert IN OUT".into());
    };
    let source = Source::open(from)?;
    let geometry = Arc::new(geometry_field("geometry", source.crs()));
    let fields: Fields = source.attributes().iter().cloned().chain([geometry]).collect();
    let schema = Arc::new(Schema::new(fields));
    let writer = Writer::create(to, schema.clone(), &WriteOptions::default())?;
    let all: Vec<_> = (0..source.attributes().len()).collect();
    for part in 0..source.parts().len() {
        for batch in source.read(part, &all)? {
            let mut batch = batch?;
            batch.attributes.push(Arc::new(batch.geometry));
            writer.write(&RecordBatch::try_new(schema.clone(), batch.attributes)?)?;
        }
    }
    writer.finish()?;
    println!("{} rows", source.rows());
    Ok(())
}
