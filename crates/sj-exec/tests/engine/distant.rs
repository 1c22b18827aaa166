//! Parts that lie far from the other source are not read, and that changes no result.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use arrow_array::{ArrayRef, BinaryViewArray, Int64Array, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use sj_crs::{Crs, Transform};
use sj_exec::rows::{self, BoxError, PartInfo, PartReader, geometry_field};
use sj_exec::{
    Aggregate, Cut, Envelope, How, Keep, Predicate, ReadOptions, Relation, Request, Resources,
    Source,
};
use sj_geom::Geometry;

/// Parts that each lie together, and may say where.
struct Clusters {
    parts: Vec<RecordBatch>,
    has_bounds: bool,
    reads: Arc<AtomicUsize>,
}

impl rows::Source for Clusters {
    fn schema(&self) -> SchemaRef {
        self.parts[0].schema()
    }

    fn parts(&self) -> Vec<PartInfo> {
        let part = |batch: &RecordBatch| {
            let shapes = batch.column(2).as_any().downcast_ref::<BinaryViewArray>().unwrap();
            let boxes =
                shapes.iter().map(|wkb| sj_geom::wkb::envelope(wkb.unwrap()).unwrap().unwrap());
            let (bounds, part) = (
                boxes.fold(Envelope::EMPTY, |all, one| all.union(&one)),
                PartInfo::new(batch.num_rows() as u64),
            );
            if self.has_bounds { part.within(bounds) } else { part }
        };
        self.parts.iter().map(part).collect()
    }

    fn read(&self, part: usize, columns: &[usize], _: u64) -> Result<PartReader, BoxError> {
        self.reads.fetch_add(1, Relaxed);
        Ok(Box::new(std::iter::once(Ok(self.parts[part].project(columns)?.into_parts().1))))
    }

    fn decoded_bytes(&self, _: &[usize]) -> u64 {
        100 * self.parts.iter().map(RecordBatch::num_rows).sum::<usize>() as u64
    }
}

/// Small squares around `count` places near `middle`, which is in degrees. Their longitudes may be a
/// turn off.
fn clusters(
    random: &mut fastrand::Rng,
    middle: [f64; 2],
    (count, rows): (usize, i64),
    crs: &Crs,
) -> Vec<RecordBatch> {
    let transform = Transform::new(&Crs::lon_lat(), crs).unwrap();
    let numbers = ["id", "reach"].map(|name| Field::new(name, DataType::Int64, true));
    let schema =
        Arc::new(Schema::new([&numbers[..], &[geometry_field("geometry", Some(crs))]].concat()));
    let part = |part: usize| {
        let [x, y] = middle.map(|at| at + 4.0 * random.f64() - 2.0);
        let x = x - if x > 180.0 && random.bool() { 360.0 } else { 0.0 };
        let square = |_| {
            let (x, y, mut wkb) = (x + 0.4 * random.f64(), y + 0.4 * random.f64(), Vec::new());
            let square = format!(
                "POLYGON (({x} {y}, {0} {y}, {0} {1}, {x} {1}, {x} {y}))",
                x + 0.2,
                y + 0.2
            );
            let square = Geometry::from_wkt(&square).unwrap();
            match crs.is_geographic() {
                true => wkb.extend(square.wkb()),
                false => transform.reprojector().reproject(square.wkb(), &mut wkb).unwrap(),
            }
            wkb
        };
        let shapes: ArrayRef = Arc::new(BinaryViewArray::from_iter_values((0..rows).map(square)));
        let ids = Int64Array::from_iter_values((0..rows).map(|row| part as i64 * rows + row));
        let reaches = Int64Array::from_iter_values((0..rows).map(|row| 30 - row));
        RecordBatch::try_new(schema.clone(), vec![Arc::new(ids), Arc::new(reaches), shapes])
            .unwrap()
    };
    (0..count).map(part).collect()
}

fn any_request(random: &mut fastrand::Rng) -> Request {
    let mut request = Request::default();
    request.how = random.choice(How::NAMED).unwrap().1;
    match random.u8(..9) {
        0 => request.relation = Relation::Predicate(Predicate::Bbox),
        1 => (request.relation, request.distance) = (Relation::DWithin, "30km".parse().ok()),
        2 => {
            (request.relation, request.radius) = (Relation::DWithin, Some("reach_right:km".into()))
        }
        3 => (request.relation, request.distance) = (Relation::Nearest, "30km".parse().ok()),
        4 => request.relation = Relation::Nearest,
        5 => request.summary = Some(vec![Aggregate::Count]),
        6 => (request.how, request.cut) = (How::Inner, Some(random.choice(Cut::NAMED).unwrap().1)),
        7 => request.keep = Keep::First,
        _ => request.left_filter = vec!["id % 2 = 0".into()],
    }
    request
}

#[test]
fn passing_over_distant_parts_changes_no_result() {
    let places = [
        ([9.0, 50.0], "EPSG:25832"),
        ([180.0, -40.0], "EPSG:3832"),
        ([20.0, 86.0], "EPSG:3413"),
        ([30.0, 60.0], "EPSG:3857"),
    ];
    let (mut spared, mut rows) = (0, 0);
    for seed in 0..400 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let (middle, map) = random.choice(places).unwrap();
        let mut sizes = [(30, 5), random.choice([(2, 2), (12, 3)]).unwrap()];
        random.shuffle(&mut sizes);
        let sides = sizes.map(|size| {
            let crs = random.choice(["EPSG:4326", map]).unwrap().parse().unwrap();
            clusters(random, middle, size, &crs)
        });
        let request = any_request(random);
        let [without, with] = [false, true].map(|has_bounds| {
            let reads = Arc::new(AtomicUsize::new(0));
            let sources = sides.clone().map(|parts| {
                let table = Clusters { parts, has_bounds, reads: reads.clone() };
                Source::from_table("clusters", table, &ReadOptions::default()).unwrap()
            });
            let plan = request.plan_join(sources.into(), &Resources::default()).ok()?;
            reads.store(0, Relaxed);
            let (batches, report) = plan.collect().unwrap();
            let unmatched = report.sources[1].unmatched;
            let all = arrow_select::concat::concat_batches(plan.schema(), &batches).unwrap();
            Some(((all, unmatched), reads.load(Relaxed)))
        });
        assert_eq!(
            without.as_ref().map(|run| &run.0),
            with.as_ref().map(|run| &run.0),
            "seed {seed}"
        );
        if let Some((without, with)) = without.zip(with) {
            (spared, rows) = (spared + usize::from(with.1 < without.1), rows + with.0.0.num_rows());
        }
    }
    assert!(spared > 150 && rows > 5000, "{spared} joins spared a part, and they gave {rows} rows");
}
