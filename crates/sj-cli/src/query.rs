//! `sj query`.

use std::time::Instant;

use sj_exec::{Query, Resources};

use crate::args::{QueryArguments, open};
use crate::deliver;
use crate::failure::Failure;
use crate::progress::Progress;

pub(crate) fn run(arguments: &QueryArguments, resources: Resources) -> Result<(), Failure> {
    let (started, result) = (Instant::now(), &arguments.result);
    let delivery = deliver::Delivery { arguments: result, picture: None };
    delivery.check_call()?;
    let format = result.format()?;
    let progress = Progress::start(Some(result));
    if arguments.windows.is_none() && arguments.windows_reading.is_given {
        return Err(Failure::Call(
            "the options that begin with --windows- go with --windows".to_owned(),
        ));
    }
    let for_windows = arguments.windows_reading.or_bad_geometry(arguments.reading.bad_geometry());
    let mut names = vec![(&*arguments.source, &*arguments.reading)];
    names.extend(arguments.windows.iter().map(|name| (&**name, &for_windows)));
    let sources = open(&names, &resources)?;
    delivery.check_inputs(&sources)?;
    let query = sources[1..].iter().cloned().fold(Query::new(sources[0].clone()), Query::windows);
    let query = match &result.to_crs {
        Some(crs) => query.to_crs(crs.clone()),
        None => query,
    };
    let query = arguments.window.into_iter().fold(query, Query::window);
    let query =
        arguments.summarise.iter().map(|lists| lists.concat()).fold(query, Query::summarise);
    let query = match format {
        Some(format) => query.output_format(format),
        None => query,
    };
    // A summary has no geometry for a count to fall back on.
    let columns = if arguments.summarise.is_some() {
        result.select.clone()
    } else {
        result.columns("geometry")
    };
    let plan = (columns.into_iter().fold(query, Query::select))
        .planar(arguments.planar)
        .for_count(result.count)
        .unordered(result.unordered)
        .algorithm(&arguments.algorithm)
        .resources(progress.watching(resources))
        .plan()?;
    deliver::deliver(&plan, delivery, progress, started)
}
