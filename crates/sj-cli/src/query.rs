//! `sj query`.

use std::time::Instant;

use sj_exec::Resources;

use crate::args::{QueryArguments, open};
use crate::deliver;
use crate::failure::Failure;
use crate::progress::Progress;

pub(crate) fn run(arguments: &QueryArguments, resources: Resources) -> Result<(), Failure> {
    let (started, result) = (Instant::now(), &arguments.result);
    let delivery = deliver::Delivery { arguments: result, picture: None };
    delivery.check_call()?;
    let mut request = result.request()?;
    (request.window, request.planar) = (arguments.window, arguments.planar);
    request.summary = arguments.summarise.as_ref().map(|lists| lists.concat());
    (request.filter, request.by) = (arguments.filter.clone(), arguments.by.clone());
    request.algorithm = Some(arguments.algorithm.clone());
    let progress = Progress::start(Some(result));
    if arguments.windows.is_none() && arguments.windows_reading.is_given {
        return Err(Failure::Call(
            "the options that begin with --windows- go with --windows".to_owned(),
        ));
    }
    let for_windows = arguments.windows_reading.or_bad_geometry(arguments.reading.bad_geometry());
    let mut names = vec![(&*arguments.source, &*arguments.reading)];
    names.extend(arguments.windows.iter().map(|name| (&**name, &for_windows)));
    let resources = progress.watching(resources);
    let sources = open(&names, &resources)?;
    delivery.check_inputs(&sources)?;
    let (source, windows) = (sources[0].clone(), sources.get(1).cloned());
    let plan = request.plan_query(source, windows, &resources)?;
    deliver::deliver(&plan, delivery, &resources, progress, started)
}
