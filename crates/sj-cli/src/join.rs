//! `sj join`.

use std::time::Instant;

use sj_exec::operator::Tuning;
use sj_exec::{How, Join, Keep, MultiJoin, OutputFormat, Predicate, Resources};

use crate::args::{JoinArguments, ReadArguments, Relation, open};
use crate::failure::{Failure, warn};
use crate::progress::Progress;
use crate::{deliver, globbed, plot};

pub(crate) fn run(arguments: &JoinArguments, resources: Resources) -> Result<(), Failure> {
    let (started, result) = (Instant::now(), &arguments.result);
    check_call(arguments).map_err(|message| Failure::Call(message.to_owned()))?;
    let delivery = deliver::Delivery { arguments: result, picture: arguments.plot.as_deref() };
    delivery.check_call()?;
    let picture = delivery.picture.map(plot::format).transpose()?;
    let format = result.format()?;
    let progress = Progress::start(Some(result));
    let [left, right, plain] =
        [&*arguments.left_reading, &*arguments.right_reading, &*<ReadArguments>::default()]
            .map(|dialect| dialect.or_bad_geometry(arguments.bad_geometry));
    let mut names = vec![(&*arguments.left, &left), (&*arguments.right, &right)];
    names.extend(arguments.more.iter().map(|name| (&**name, &plain)));
    let sources = open(&names, &resources)?;
    delivery.check_inputs(&sources)?;
    progress.suspend(|| warn(globbed::warning(&sources).as_slice()));
    let resources = progress.watching(resources);
    let plan = match &sources[..] {
        [left, right] => {
            let join = picture.into_iter().fold(Join::new(left.clone(), right.clone()), Join::plot);
            two_way(join, arguments, format).resources(resources).plan()
        }
        _ => multi_way(MultiJoin::new(sources), arguments, format).resources(resources).plan(),
    };
    deliver::deliver(&plan?, delivery, progress, started)
}

/// Finds what is wrong with the call before any file is read.
fn check_call(arguments: &JoinArguments) -> Result<(), &'static str> {
    let is_plain =
        matches!(arguments.predicate, Relation::Predicate(Predicate::Intersects | Predicate::Bbox))
            && arguments.how == How::Inner
            && arguments.on.is_empty()
            && arguments.keep == Keep::All
            && arguments.summarise.is_none()
            && arguments.plot.is_none()
            && !arguments.exclude_self
            && arguments.distance_column.is_none();
    match (arguments.predicate, arguments.distance, arguments.k) {
        _ if !(is_plain || arguments.more.is_empty()) => Err(
            "a join of more than two sources is an inner join on intersects or bbox, without --on, --keep, --summarise, --plot, --exclude-self or a distance; if a pattern such as *.parquet is meant as one source, put it in quotes",
        ),
        (Relation::DWithin, None, _) => Err("--predicate dwithin needs --distance"),
        (Relation::Predicate(_), Some(_), _) => {
            Err("--distance goes with --predicate dwithin or nearest")
        }
        (Relation::Predicate(_) | Relation::DWithin, _, Some(_)) => {
            Err("--k goes with --predicate nearest")
        }
        (Relation::Predicate(_), ..)
            if arguments.geodesic && arguments.distance_column.is_none() =>
        {
            Err("--geodesic goes with --predicate dwithin or nearest, or with --distance-column")
        }
        _ => Ok(()),
    }
}

/// Of two values for one key, the later counts.
fn tuning(arguments: &JoinArguments) -> Tuning {
    arguments.tune.iter().fold(Tuning::default(), |mut all, own| {
        (all.axis, all.strips) = (own.axis.or(all.axis), own.strips.or(all.strips));
        (all.partitions, all.tiles) = (own.partitions.or(all.partitions), own.tiles.or(all.tiles));
        all
    })
}

fn two_way(mut join: Join, arguments: &JoinArguments, format: Option<OutputFormat>) -> Join {
    if let Some(format) = format {
        join = join.output_format(format);
    }
    if let Some(crs) = &arguments.result.to_crs {
        join = join.to_crs(crs.clone());
    }
    let length = arguments.distance.map(|distance| distance.length);
    let join = match arguments.predicate {
        Relation::Predicate(predicate) => join.predicate(predicate),
        Relation::DWithin => join.dwithin(length.unwrap_or_default()),
        Relation::Nearest => join.nearest(arguments.k.unwrap_or(1) as usize, length),
    };
    let geometry = if arguments.how == How::Full { "geometry_left" } else { "geometry" };
    let join = arguments.result.columns(geometry).into_iter().fold(join, Join::select);
    let join = arguments.distance_column.iter().fold(join, Join::distance_column);
    let join = arguments.on.iter().fold(join, Join::on_list);
    let join = arguments.summarise.iter().map(|lists| lists.concat()).fold(join, Join::summarise);
    (arguments.window.into_iter().fold(join, Join::window))
        .in_metres(
            arguments.geodesic || arguments.distance.is_some_and(|distance| distance.has_unit),
        )
        .planar(arguments.planar)
        .keep(arguments.keep)
        .how(arguments.how)
        .exclude_self(arguments.exclude_self)
        .unordered(arguments.result.unordered)
        .algorithm(&arguments.algorithm)
        .tuning(tuning(arguments))
}

fn multi_way(
    mut join: MultiJoin,
    arguments: &JoinArguments,
    format: Option<OutputFormat>,
) -> MultiJoin {
    if let Some(format) = format {
        join = join.output_format(format);
    }
    if let Some(crs) = &arguments.result.to_crs {
        join = join.to_crs(crs.clone());
    }
    let join = match arguments.predicate {
        Relation::Predicate(predicate) => join.predicate(predicate),
        _ => join,
    };
    let join = arguments.result.columns("geometry").into_iter().fold(join, MultiJoin::select);
    (arguments.window.into_iter().fold(join, MultiJoin::window))
        .planar(arguments.planar)
        .unordered(arguments.result.unordered)
        .algorithm(&arguments.algorithm)
        .tuning(tuning(arguments))
}
