//! A resolved join of two sources, with its operator.

use sj_core::{Role, Setting, message};
use sj_crs::Crs;

use super::choose_measure::MeasureRequest;
use super::columns::{of_any_pair, project};
use super::envelopes::Comparison;
use super::equal::add_keys;
use super::measure::{Measure, Metric};
use super::origin::choose_origin;
use super::radius::Radius;
use super::when::PairCondition;
use crate::error::{Error, Result};
use crate::operator::{Chosen, JoinFacts, Outlook, Registry};
use crate::planner::choices::{ColumnChoices, Computed, Origin};
use crate::planner::distant::{Compared, distant_parts};
use crate::planner::filters::filter_sides;
use crate::planner::frame::Alignment;
use crate::planner::projection::Projection;
use crate::planner::resolved::{Resolved, enlist};
use crate::report::Explanation;
use crate::request::{Condition, Request};
use crate::resources::Resources;
use crate::scan::{Columns, EnvelopePolicy, GlobeRule};
use crate::side::{Both, Side};
use crate::source::Source;

pub(crate) struct JoinPlan {
    pub(crate) resolved: Resolved,
    /// With its distance in the units of the measure's metric.
    pub(crate) condition: Condition,
    pub(crate) measure: Measure,
    pub(crate) when: PairCondition,
    /// The side whose rows each have their own reach, of which the condition has the greatest.
    pub(crate) radius_side: Option<Side>,
    pub(crate) policies: Both<EnvelopePolicy>,
    pub(crate) outlook: Outlook,
    pub(crate) operator: Chosen,
    registry: Registry,
    /// The threads that may draw the picture.
    #[cfg(feature = "plot")]
    pub(crate) painters: usize,
}

impl JoinPlan {
    pub(crate) fn new(
        request: &Request,
        mut sources: [Source; 2],
        registry: Registry,
        resources: &Resources,
    ) -> Result<Self> {
        request.check_join(2)?;
        if request.exclude_self && !sources[0].is_same(&sources[1]) {
            return Err(Error::Options(message!(
                Setting::ExcludeSelf,
                " needs the same source on both sides"
            )));
        }
        enlist(&mut sources, [Role::Left, Role::Right]);
        filter_sides(request, &mut sources, resources)?;
        let (mut request, mut read) = (request.clone(), vec![Columns::default(); 2]);
        let names_columns = request.radius.is_some() || !request.when.is_empty();
        let choices =
            if names_columns { of_any_pair(&request, &sources)? } else { ColumnChoices::default() };
        let radius = request
            .radius
            .as_deref()
            .map(|given| Radius::new(given, &choices, &mut sources, resources))
            .transpose()?;
        let mut by_radius = None;
        if let Some(radius @ &Radius { side, attribute, .. }) = radius.as_ref() {
            request.distance = Some(radius.bound());
            read[side as usize].attributes.push(attribute);
            // An index has no reaches. For an algorithm that may need it, all rows get the greatest.
            if request.algorithm().is_none() || sources[side as usize].layer().is_none() {
                sources[side as usize].hide_indexes("each of its rows has its own reach");
                by_radius = Some(side);
            }
        }
        let request = &request;
        add_keys(&request.on, &mut sources, &mut read, resources)?;
        let when = PairCondition::new(&request.when, &choices, &mut sources, &mut read, resources)?;
        let mut projection = project(request, &mut sources, read, &when)?;
        let mut alignment = Alignment::new(&mut sources, request.planar, resources)?;
        if request.has_window() {
            alignment.expect_windows()?;
        }
        let radius_name = radius.as_ref().map(|radius| &*radius.name);
        let (condition, measure) =
            MeasureRequest::of(request, radius_name, by_radius.is_some()).settle(&mut alignment)?;
        if let Some(radius) = &radius {
            projection.read[radius.side as usize].radius_scale = Some(radius.scale(measure.metric));
        }
        match (condition, measure.metric) {
            (Condition::Within(reach), Metric::Plane(_)) => alignment.hide_unfit_indexes(reach)?,
            (Condition::Predicate(_), _) => alignment.hide_unfit_indexes(0.0)?,
            _ => alignment.hide_reprojected_indexes(),
        }
        choose_output_crs(request, &projection, &mut alignment)?;
        let window_bounds_entries = alignment.window_bounds_entries(request.window)?;
        let (aligned, comparison) =
            (alignment.finish(), Comparison { condition, measure: &measure, by_radius });
        comparison.hide_indexes_unfit_for_globe(&mut sources);
        pass_over_distant_parts(request, comparison, &mut sources, aligned.0.as_ref(), resources);

        // Outside operators see the coordinates as they are.
        let may_move = registry.is_built_in(request.algorithm())
            && comparison.policy(Side::Left).globe == GlobeRule::No
            && !aligned.0.as_ref().is_some_and(Crs::is_geographic)
            && !sources.iter().any(|source| source.views.keeps_boxes);
        let origin = if may_move {
            choose_origin(&mut sources, request.algorithm().is_none())
        } else {
            [0.0; 2]
        };
        let boxes_tell_neighbours = request.on.is_empty()
            && request.when.is_empty()
            && !sources[1].is_filtered()
            && !sources[1].is_reprojected()
            && request.window_of(1).is_none()
            && !request.shows_unmatched(Side::Right);
        let resolved = Resolved::new(request, sources.to_vec(), projection, aligned, resources)?;
        let (read, has_file) =
            (&resolved.projection.read, sources.iter().any(|source| source.layer().is_none()));
        let outlook = Outlook::new(JoinFacts {
            bytes: Both([0, 1].map(|at| {
                (sources[at].decoded_bytes(&read[at].attributes) as f64
                    * sources[at].passing_share()) as u64
            })),
            memory: resolved.memory.clone(),
            condition,
            margin: comparison.margin(&sources[0]),
            growth: match (by_radius, &radius) {
                (Some(side), Some(radius)) => {
                    side.arrange(comparison.policy(side).margin * radius.relative_mean, 0.0)
                }
                _ => Both([comparison.margin(&sources[0]), 0.0]),
            },
            windows: Both([0, 1].map(|at| request.window_of(at))),
            may_wrap: !window_bounds_entries || (comparison.geodesic_reach().is_some() && has_file),
            origin,
            boxes_tell_neighbours,
            wants_one_match: request.wants_one_match(),
            tuning: request.tuning,
            sorts_output: [false, true]
                .map(|by_left_id| sorts_output(request, &sources, by_left_id)),
            sources: Both(sources),
        });
        Ok(Self {
            // A row takes part with all its parts, also those outside the window.
            policies: Both::from_fn(|side| {
                EnvelopePolicy { origin, ..comparison.policy(side) }
                    .whole_if(outlook.window().is_some())
            }),
            operator: registry.choose(request.algorithm(), &outlook)?,
            #[cfg(feature = "plot")]
            painters: match request.picture {
                Some(_) => resolved.memory.workers_beside(sj_plot::Plot::MAX_BYTES, resources)?,
                None => 0,
            },
            resolved,
            condition,
            measure,
            when,
            radius_side: radius.map(|radius| radius.side),
            outlook,
            registry,
        })
    }

    pub(crate) fn explain(&self) -> Explanation {
        self.registry.explain(self.operator.name(), &self.outlook)
    }
}

/// Has a file whose unmatched rows the result lacks leave out its parts that are far from the other side.
fn pass_over_distant_parts(
    request: &Request,
    comparison: Comparison,
    sources: &mut [Source; 2],
    frame: Option<&Crs>,
    resources: &Resources,
) {
    let condition = match comparison.condition {
        Condition::Nearest { cap, .. }
            if cap.is_finite()
                && !sources.iter().any(|source| source.views.stretched_map.is_some()) =>
        {
            Condition::Within(cap)
        }
        Condition::Nearest { .. } => return,
        other => other,
    };
    for side in Side::BOTH.into_iter().filter(|&side| !request.shows_unmatched(side)) {
        let [file, other] = [side, side.other()].map(|side| Compared {
            source: &sources[side as usize],
            policy: Comparison { condition, ..comparison }.policy(side),
            window: request.window_of(side as usize),
        });
        sources[side as usize].views.distant_parts = distant_parts(file, other, frame, resources);
    }
}

/// The CRS that was asked for, or else one that holds every geometry that the output will have.
fn choose_output_crs(
    request: &Request,
    projection: &Projection,
    alignment: &mut Alignment,
) -> Result<()> {
    let mut crs = alignment.crs_asked_for(request.to_crs.as_ref(), request.format)?;
    let shows_unmatched_right =
        projection.read[1].outputs_geometry && request.how.gives_alone(Side::Right).is_some();
    if crs.is_none() && shows_unmatched_right {
        crs = alignment.crs_that_holds(1, request.window_of(1))?;
    }
    let cuts = projection.has(Origin::Computed(Computed::Cut));
    if crs.is_none() && (cuts || projection.has(Origin::EitherGeometry)) {
        crs = alignment.crs_for_one_column();
    }
    alignment.output_in(crs.as_ref(), &projection.shown_sources())?;
    if cuts { alignment.output_cuts() } else { Ok(()) }
}

/// Whether the result must be sorted, given whether pairs come in the order of their left ids. Those
/// of a stored layer are not the user's order.
fn sorts_output(request: &Request, [left, right]: &[Source; 2], by_left_id: bool) -> bool {
    !request.unordered
        && (left.stored_rows().is_some()
            || (!by_left_id && request.gives_pairs() && request.summary.is_none())
            || (right.stored_rows().is_some() && request.how.gives_alone(Side::Right).is_some()))
}
