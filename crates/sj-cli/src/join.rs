//! `sj join`.

use std::time::Instant;

use sj_exec::{EqualColumns, Picture, Request, Resources};

use crate::args::{JoinArguments, ReadArguments, open};
use crate::failure::{Failure, warn};
use crate::progress::Progress;
use crate::{deliver, globbed};

pub(crate) fn run(arguments: &JoinArguments, resources: Resources) -> Result<(), Failure> {
    let (started, result) = (Instant::now(), &arguments.result);
    let request = request(arguments)?;
    request.check_join(2 + arguments.more.len())?;
    let delivery = deliver::Delivery { arguments: result, picture: arguments.plot.as_deref() };
    delivery.check_call()?;
    let progress = Progress::start(Some(result));
    let [left, right, plain] =
        [&*arguments.left_reading, &*arguments.right_reading, &*<ReadArguments>::default()]
            .map(|dialect| dialect.or_bad_geometry(arguments.bad_geometry));
    let mut names = vec![(&*arguments.left, &left), (&*arguments.right, &right)];
    names.extend(arguments.more.iter().map(|name| (&**name, &plain)));
    let resources = progress.watching(resources);
    let sources = open(&names, &resources)?;
    delivery.check_inputs(&sources)?;
    let doubt = globbed::check(&sources).map_err(Failure::Call)?;
    progress.suspend(|| warn(doubt));
    let plan = request.plan_join(sources, &resources)?;
    deliver::deliver(&plan, delivery, &resources, progress, started)
}

fn request(arguments: &JoinArguments) -> Result<Request, Failure> {
    let mut request = arguments.result.request()?;
    request.relation = arguments.predicate;
    request.distance = arguments.distance;
    request.k = arguments.k.map(|k| k as usize);
    request.geodesic = arguments.geodesic;
    request.planar = arguments.planar;
    request.how = arguments.how;
    request.on = arguments.on.iter().cloned().map(EqualColumns::List).collect();
    request.when = arguments.when.clone();
    request.radius = arguments.radius.clone();
    request.filter = arguments.filter.clone();
    request.left_filter = arguments.left_where.clone();
    request.right_filter = arguments.right_where.clone();
    request.left_window = arguments.left_window;
    request.right_window = arguments.right_window;
    request.by = arguments.by.clone();
    request.keep = arguments.keep;
    request.summary = arguments.summarise.as_ref().map(|lists| lists.concat());
    request.exclude_self = arguments.exclude_self;
    request.distance_column = arguments.distance_column.clone();
    request.overlap_column = arguments.overlap_column.clone();
    request.cut = arguments.cut;
    request.picture = arguments.plot.as_deref().map(Picture::of).transpose()?;
    request.window = arguments.window;
    request.algorithm = Some(arguments.algorithm.clone());
    // Of two values for one key, the later counts.
    for given in &arguments.tune {
        let all = &mut request.tuning;
        (all.axis, all.strips) = (given.axis.or(all.axis), given.strips.or(all.strips));
        (all.partitions, all.tiles) =
            (given.partitions.or(all.partitions), given.tiles.or(all.tiles));
    }
    Ok(request)
}
