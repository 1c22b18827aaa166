//! `sj gen`.

use std::sync::Arc;

use arrow_array::builder::BinaryViewBuilder;
use arrow_array::{Int64Array, RecordBatch};
use arrow_schema::{DataType, Field, Schema};
use fastrand::Rng;
use sj_core::pipeline::Feed;
use sj_exec::Error;
use sj_io::{WriteOptions, geometry_field};

use crate::args::{Distribution, GenArguments};
use crate::deliver::writer;
use crate::failure::{Failure, warn};

/// Each batch has a seed of its own, so the rows do not depend on the threads.
const BATCH_ROWS: u32 = 1 << 16;
const ZIPF_STRIPS: u32 = 1000;
/// Each holds a batch, before and after it is encoded.
const WORKER_BYTES: u64 = 24 << 20;

struct Generator<'a> {
    arguments: &'a GenArguments,
    /// For Zipf, the weights of the strips up to each.
    weights: Vec<f64>,
}

impl Generator<'_> {
    /// A number from 0 to 1.
    fn position(&self, random: &mut Rng) -> f64 {
        match self.arguments.distribution {
            Distribution::Uniform | Distribution::Corners => random.f64(),
            Distribution::Gauss => loop {
                let (radius, turn) = ((-2.0 * (1.0 - random.f64()).ln()).sqrt(), random.f64());
                let position = 0.5 + radius * (std::f64::consts::TAU * turn).cos() / 8.0;
                if (0.0..=1.0).contains(&position) {
                    break position;
                }
            },
            Distribution::Zipf => {
                let drawn = random.f64() * self.weights[self.weights.len() - 1];
                let strip = self.weights.partition_point(|&weight| weight < drawn);
                (strip as f64 + random.f64()) / f64::from(ZIPF_STRIPS)
            }
        }
    }

    /// The ends of a side whose length is uniform around `mean`.
    fn side(&self, mean: f64, random: &mut Rng) -> (f64, f64) {
        if self.arguments.distribution == Distribution::Corners {
            let (a, b) = (random.f64(), random.f64());
            return (a.min(b), a.max(b));
        }
        let mean = mean.min(1.0);
        let length = mean + mean.min(1.0 - mean) * (2.0 * random.f64() - 1.0);
        let start = self.position(random) * (1.0 - length);
        (start, (start + length).min(1.0))
    }

    fn geometry(&self, random: &mut Rng, wkb: &mut Vec<u8>) {
        let GenArguments { size, aspect, distribution, .. } = *self.arguments;
        let height = 2.0 * size / (1.0 + aspect);
        let ((x0, x1), (y0, y1)) = (self.side(height * aspect, random), self.side(height, random));
        let (header, ordinates): (&[u8], &[f64]) =
            match size == 0.0 && distribution != Distribution::Corners {
                true => (&[1, 1, 0, 0, 0], &[x0, y0]),
                false => (
                    &[1, 3, 0, 0, 0, 1, 0, 0, 0, 5, 0, 0, 0],
                    &[x0, y0, x1, y0, x1, y1, x0, y1, x0, y0],
                ),
            };
        wkb.clear();
        wkb.extend_from_slice(header);
        ordinates.iter().for_each(|ordinate| wkb.extend_from_slice(&ordinate.to_le_bytes()));
    }
}

pub(crate) fn run(arguments: &GenArguments, memory: Option<u64>) -> Result<(), Failure> {
    let fields = vec![Field::new("id", DataType::Int64, false), geometry_field("geometry", None)];
    let schema = Arc::new(Schema::new(fields));
    let writer =
        writer(arguments.output.as_deref(), None, schema.clone(), &WriteOptions::default())?;
    let weights = (1..=ZIPF_STRIPS).scan(0.0, |sum, strip| {
        *sum += 1.0 / f64::from(strip);
        Some(*sum)
    });
    let (generator, mut seeds) =
        (Generator { arguments, weights: weights.collect() }, Rng::with_seed(arguments.seed));
    let batches =
        (0..arguments.rows).step_by(BATCH_ROWS as usize).map(|first| Ok((first, seeds.fork())));
    let workers = memory.map_or(usize::MAX, |memory| (memory / WORKER_BYTES) as usize);
    Feed::<_, Error>::of(batches).workers(workers).run(
        |(first, mut random), outlet| {
            let ids =
                i64::from(first)..i64::from(arguments.rows.min(first.saturating_add(BATCH_ROWS)));
            let (mut geometries, mut wkb) =
                (BinaryViewBuilder::with_capacity(BATCH_ROWS as usize), Vec::new());
            for _ in ids.clone() {
                generator.geometry(&mut random, &mut wkb);
                geometries.append_value(&wkb);
            }
            let columns = vec![
                Arc::new(Int64Array::from_iter_values(ids)) as _,
                Arc::new(geometries.finish()) as _,
            ];
            let encoded = writer.encode(&RecordBatch::try_new(schema.clone(), columns)?)?;
            let bytes = encoded.bytes();
            outlet.emit(encoded, bytes)
        },
        |encoded| Ok(writer.append(encoded)?),
    )?;
    warn(writer.finish()?.warnings);
    Ok(())
}
