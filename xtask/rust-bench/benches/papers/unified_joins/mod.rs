//! Arge, Procopiuc, Ramaswamy, Suel, Vahrenhold and Vitter: A Unified Approach for Indexed and
//! Non-Indexed Spatial Joins.

mod choice;
mod tiger;

use crate::join::{Algorithm, Inputs, Setup};
use crate::report::{Claim, Report, least, most, range};
use crate::{Outcome, data};

pub(crate) fn report(report: &mut Report) -> Outcome {
    report.paper("Arge et al., A Unified Approach for Indexed and Non-Indexed Spatial Joins");
    tiger::report(report)?;
    choice::report(report)?;
    sweeps(report)
}

fn sweeps(report: &mut Report) -> Outcome {
    report.section(
        "Striped-Sweep and Forward-Sweep (section 3.1)",
        "Both inputs are sorted in memory and swept whole; the times include the sort.",
    );
    let (mut rows, mut gains) = (Vec::new(), Vec::new());
    for (roads, streams) in [(414_442, 50_853), (870_412, 156_567), (6_030_844, 1_161_906)] {
        let inputs = Inputs::new(data::country(roads, streams))?;
        let sweep = |strips| {
            let mut setup = Setup { runs: 2, ..Setup::default() };
            (setup.tuning.partitions, setup.tuning.strips) = (Some(1), Some(strips));
            inputs.join(Algorithm::Pbsm, &setup)
        };
        let (forward, striped) = (sweep(1)?, sweep(roads.isqrt() as u32 / 8)?);
        gains.push(forward.seconds / striped.seconds);
        let mut row = vec![format!("{roads} × {streams}")];
        row.extend([&forward, &striped].map(|run| format!("{:.0}", run.seconds * 1e3)));
        row.extend(
            [&forward, &striped].map(|run| format!("{:.1}", run.counters.comparisons as f64 / 1e6)),
        );
        rows.push(row);
    }
    report.table(
        &[
            "Boxes",
            "Forward, ms",
            "Striped, ms",
            "Forward, million tests",
            "Striped, million tests",
        ],
        &rows,
    );
    report.claim(Claim {
        result: "Striped-Sweep's speed over Forward-Sweep's",
        paper: "2 to 5 times",
        ours: format!("{} times", range(&gains, 1)),
        holds: least(&gains) >= 1.5 && most(&gains) >= 2.0,
        reason: "Strips save the comparisons that the paper expects, but Forward-Sweep here makes sixteen \
                 in one instruction and keeps no lists. Strips pay only once a box meets some hundred \
                 others on the sweep line, so PBSM and HHSJ choose the sweep for each partition.",
    });
    Ok(())
}
