//! Every option of a join or a query, and the one place where they are checked.

use sj_core::{Envelope, Message, Role, Setting, message};
use sj_crs::Crs;
use sj_filter::{MAX_INPUTS, Tuning};
use sj_geom::Predicate;
use sj_io::OutputFormat;

use super::aggregate::Aggregate;
use super::cut::Cut;
use super::distance::Distance;
use super::how::{How, Keep};
use super::picture::Picture;
use super::relation::{Condition, PairColumn, Relation};
use crate::error::{Error, Result};
use crate::side::Side;

/// The options of a job, as the command and Python take them. [`Join`](crate::Join) and the other
/// builders fill one in, and their methods of the same names say more about each.
///
/// ```
/// use sj_exec::{Relation, Request};
///
/// let mut request = Request::default();
/// request.relation = Relation::DWithin;
/// assert!(request.check_join(2).is_err());
/// request.distance = Some("500m".parse()?);
/// request.check_join(2)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Request {
    /// What must hold of a pair's geometries.
    pub relation: Relation,
    /// The reach of `DWithin`, or the cap of `Nearest`.
    pub distance: Option<Distance>,
    /// How many neighbours `Nearest` gives, by default one.
    pub k: Option<usize>,
    /// Takes and gives distances in metres on the ground.
    pub geodesic: bool,
    /// The join type.
    pub how: How,
    /// Columns that must be equal in a pair.
    pub on: Vec<EqualColumns>,
    /// SQL conditions that must all hold of a pair.
    pub when: Vec<String>,
    /// For `DWithin`, in place of a distance: `COLUMN` or `COLUMN:UNIT`, with each row's own reach.
    pub radius: Option<String>,
    /// Which of a left row's matches to give.
    pub keep: Keep,
    /// Skips each row's pair with itself.
    pub exclude_self: bool,
    /// The name of a column with each pair's distance.
    pub distance_column: Option<String>,
    /// The name of a column with each pair's area in common, or else its length.
    pub overlap_column: Option<String>,
    /// Which part of the left geometry to give.
    pub cut: Option<Cut>,
    /// Draws both sources.
    pub picture: Option<Picture>,
    /// Overrides the choices of the tuning rules.
    pub tuning: Tuning,
    /// Totals for each left row, or for each window.
    pub summary: Option<Vec<Aggregate>>,
    /// Only rows whose geometry intersects this box take part.
    pub window: Option<Envelope>,
    /// The same for the first source of a join alone.
    pub left_window: Option<Envelope>,
    /// The same for the second.
    pub right_window: Option<Envelope>,
    /// SQL conditions that a query's rows must all pass.
    pub filter: Vec<String>,
    /// The same for the first source of a join.
    pub left_filter: Vec<String>,
    /// The same for the second.
    pub right_filter: Vec<String>,
    /// Names, or lists of them: a summary has a row for each value of these columns.
    pub by: Vec<String>,
    /// Stops after so many rows.
    pub limit: Option<u64>,
    /// Takes the coordinates as plain x and y.
    pub planar: bool,
    /// The output's columns: names and SQL expressions, or lists of them.
    pub select: Option<Vec<String>>,
    /// The format that the result will be written in.
    pub format: Option<OutputFormat>,
    /// The output's CRS.
    pub to_crs: Option<Crs>,
    /// Lets rows come in any order.
    pub unordered: bool,
    /// The algorithm's name. With none or `auto`, the planner chooses.
    pub algorithm: Option<String>,
    /// The result will only be counted. Unless columns are selected it then has no attributes, and
    /// the budget need not hold any.
    pub count_only: bool,
    /// As `geodesic`, but it also goes with `planar` and where nothing is measured.
    pub(crate) in_metres: bool,
    /// As `count_only`, but only for the choice of the algorithm.
    pub(crate) for_count: bool,
}

/// Columns of the two sides that must be equal in a pair.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum EqualColumns {
    /// The left one's name, and the right one's.
    Pair(String, String),
    /// `COLUMN` or `LEFT=RIGHT`, with commas between several.
    List(String),
}

impl Request {
    /// Checks the options for a join of so many sources. Planning does that too, so a caller needs
    /// this only to find a wrong call before it opens any file.
    ///
    /// # Errors
    /// [`Error::Options`] if some do not go together, or one has a bad value.
    pub fn check_join(&self, sources: usize) -> Result<()> {
        if sources == 2 { self.check_pairs() } else { self.check_tuples(sources) }
    }

    fn check_pairs(&self) -> Result<()> {
        let is_per_left_row = matches!(self.how, How::Inner | How::Left);
        let measures = || message!(Setting::Predicate.to("dwithin"), " or nearest");
        Err(Error::Options(match (self.relation, self.distance, self.k) {
            _ if self.planar && self.geodesic => {
                message!("give ", Setting::Planar, " or ", Setting::Geodesic, ", not both")
            }
            (Relation::DWithin, None, _) if self.radius.is_none() => {
                message!(
                    Setting::Predicate.to("dwithin"),
                    " needs ",
                    Setting::Distance,
                    " or ",
                    Setting::Radius
                )
            }
            (Relation::DWithin, Some(_), _) if self.radius.is_some() => {
                message!("give ", Setting::Distance, " or ", Setting::Radius, ", not both")
            }
            (Relation::Predicate(_) | Relation::Nearest, ..) if self.radius.is_some() => {
                message!(Setting::Radius, " goes with ", Setting::Predicate.to("dwithin"))
            }
            (Relation::Predicate(_), Some(_), _) => {
                message!(Setting::Distance, " goes with ", measures())
            }
            (Relation::Predicate(_) | Relation::DWithin, _, Some(_)) => {
                message!(Setting::K, " goes with ", Setting::Predicate.to("nearest"))
            }
            (Relation::Predicate(_), ..) if self.geodesic && self.distance_column.is_none() => {
                message!(
                    Setting::Geodesic,
                    " goes with ",
                    measures(),
                    ", or with ",
                    Setting::DistanceColumn
                )
            }
            (_, Some(Distance { length, .. }), _) if length.is_nan() || length < 0.0 => {
                message!("the distance is {length}, and must be zero or more")
            }
            (.., Some(0)) => "k must be at least 1".into(),
            _ if !self.gives_pairs()
                && self.when.is_empty()
                && let Some(&(_, column)) = self.pair_columns().first() =>
            {
                self.lacks_pairs_for(column)
            }
            _ if self.keep != Keep::All && !is_per_left_row => {
                message!(Setting::Keep, " goes with an inner or a left join")
            }
            _ if self.summary.is_some() && !is_per_left_row => {
                message!(Setting::Summarise, " goes with an inner or a left join")
            }
            _ if self.summary.is_some() && self.keep != Keep::All => message!(
                Setting::Summarise,
                " takes all of a row's matches, so it does not go with ",
                Setting::Keep
            ),
            _ if self.cut.is_some() && self.summary.is_some() => message!(
                Setting::Summarise,
                " gives the left geometry whole, so it does not go with ",
                Setting::Cut,
                "; area and length add up the common parts"
            ),
            _ if self.cut.is_some() && !self.how.gives_pairs() => {
                message!(
                    "a semi or anti join gives left rows whole, so it does not go with ",
                    Setting::Cut
                )
            }
            _ if self.cuts_rows() && !is_per_left_row => {
                message!(Setting::Cut.to("clip"), " and difference go with an inner or a left join")
            }
            _ if self.cuts_rows() && self.keep != Keep::All => message!(
                Setting::Cut.to("clip"),
                " and difference take all of a row's matches, so they do not go with ",
                Setting::Keep
            ),
            _ if self.picture.is_some() && !cfg!(feature = "plot") => {
                "a picture needs the feature `plot` of sj-exec".into()
            }
            _ => return self.check_sides(),
        }))
    }

    pub(crate) fn check_tuples(&self, sources: usize) -> Result<()> {
        use Setting::{ExcludeSelf, Keep, On, Plot, Summarise, When};
        let is_plain =
            matches!(self.relation, Relation::Predicate(Predicate::Intersects | Predicate::Bbox));
        Err(Error::Options(match self.algorithm() {
            _ if !(2..=MAX_INPUTS).contains(&sources) => {
                message!("a join has from 2 to {MAX_INPUTS} sources")
            }
            _ if !is_plain || self.has_pair_options() || self.summary.is_some() => message!(
                "a join of more than two sources is an inner join on intersects or bbox, without ",
                On,
                ", ",
                When,
                ", ",
                Keep,
                ", ",
                Summarise,
                ", ",
                Plot,
                ", ",
                ExcludeSelf,
                ", ",
                Setting::Cut,
                ", an overlap or a distance; if a pattern such as *.parquet is meant as one source, put it in quotes"
            ),
            None | Some("pq" | "sssj") => return self.check_sides(),
            Some(name) => message!(
                "the algorithm {name} cannot join more than two sources; choose from auto, sssj, pq"
            ),
        }))
    }

    /// The options that say which rows of a join's sources take part.
    fn check_sides(&self) -> Result<()> {
        let each = |setting: Setting| {
            [Role::Left, Role::Right].map(|role| Message::from(setting).for_role(role))
        };
        if !self.filter.is_empty() {
            let [left, right] = each(Setting::Where);
            return Err(Error::Options(message!(
                "a join has no ",
                Setting::Where,
                "; give ",
                left,
                " or ",
                right,
                " for the rows of one side, or ",
                Setting::When,
                " for a condition on the pair"
            )));
        } else if self.window.is_some() && self.left_window.or(self.right_window).is_some() {
            let [left, right] = each(Setting::Window);
            return Err(Error::Options(message!(
                Setting::Window,
                " is for both sides; give ",
                left,
                " and ",
                right,
                " in its place"
            )));
        }
        self.check_rows()
    }

    /// The options that every kind of job has.
    fn check_rows(&self) -> Result<()> {
        if !self.by.is_empty() && self.summary.is_none() {
            return Err(Error::Options(message!(Setting::By, " goes with ", Setting::Summarise)));
        }
        [self.window, self.left_window, self.right_window].into_iter().try_for_each(check_window)
    }

    pub(crate) fn check_query(&self, has_windows: bool) -> Result<()> {
        let has_sides = self.left_window.or(self.right_window).is_some()
            || !self.left_filter.is_empty()
            || !self.right_filter.is_empty();
        if self.relation != Relation::default() || self.has_pair_options() || has_sides {
            return Err(Error::options("a query takes none of the options that pair rows"));
        } else if self.measures_overlaps() {
            return Err(Error::options(
                "area, length, share: and weighted-mean: measure what two rows have in common, so they need a join",
            ));
        } else if has_windows && self.window.is_some() {
            return Err(Error::options("give a window or a source of windows, not both"));
        }
        self.check_rows()
    }

    /// Whether it has an option that only a join of two sources takes.
    fn has_pair_options(&self) -> bool {
        (self.how, self.keep, self.distance, self.k) != (How::Inner, Keep::All, None, None)
            || self.geodesic
            || self.exclude_self
            || !self.on.is_empty()
            || !self.when.is_empty()
            || self.radius.is_some()
            || self.picture.is_some()
            || self.cut.is_some()
            || !self.pair_columns().is_empty()
    }

    /// Whether each left row is cut by all its matches together.
    pub(crate) fn cuts_rows(&self) -> bool {
        matches!(self.cut, Some(Cut::Clip | Cut::Difference))
    }

    /// Whether the output, or the summary, has the right columns and those of each pair.
    pub(crate) fn gives_pairs(&self) -> bool {
        self.how.gives_pairs() && !self.cuts_rows()
    }

    /// Whether a left row needs only one match: any, or under `keep` its first.
    pub(crate) fn wants_one_match(&self) -> bool {
        self.picture.is_none()
            && (!self.how.gives_pairs() || (self.keep == Keep::First && self.cut.is_none()))
    }

    /// Whether the rows of a side that match nothing are in the result, or in its picture.
    pub(crate) fn shows_unmatched(&self, side: Side) -> bool {
        let keeps_all_left = self.summary.is_some() || self.cut == Some(Cut::Difference);
        self.picture.is_some()
            || self.how.gives_alone(side) == Some(false)
            || (side == Side::Left && keeps_all_left)
    }

    /// Why a join that gives no pairs cannot have this column.
    pub(crate) fn lacks_pairs_for(&self, column: PairColumn) -> Message {
        let (join, noun) = (
            if self.cuts_rows() { "a clip or a difference" } else { "a semi or anti join" },
            column.noun(),
        );
        message!("{join} gives no pairs, so it has no {noun} column")
    }

    pub(crate) fn measures_overlaps(&self) -> bool {
        self.overlap_column.is_some()
            || self.summary.iter().flatten().any(|item| item.measure().is_some())
    }

    pub(crate) fn condition(&self) -> Condition {
        let length = self.distance.map_or(f64::INFINITY, |distance| distance.length);
        match self.relation {
            Relation::Predicate(predicate) => Condition::Predicate(predicate),
            Relation::DWithin => Condition::Within(length),
            Relation::Nearest => Condition::Nearest { k: self.k.unwrap_or(1), cap: length },
        }
    }

    pub(crate) fn is_in_metres(&self) -> bool {
        self.in_metres || self.geodesic || self.distance.is_some_and(|distance| distance.has_unit)
    }

    /// The algorithm that is asked for, unless the planner is to choose.
    pub(crate) fn algorithm(&self) -> Option<&str> {
        self.algorithm.as_deref().filter(|&name| name != "auto")
    }

    /// The join type, which for a summary is always a left join.
    pub(crate) fn join_type(&self) -> How {
        if self.summary.is_some() { How::Left } else { self.how }
    }

    /// The window for the source with this number.
    pub(crate) fn window_of(&self, source: usize) -> Option<Envelope> {
        [self.left_window, self.right_window].get(source).copied().flatten().or(self.window)
    }

    pub(crate) fn has_window(&self) -> bool {
        self.window_of(0).or(self.right_window).is_some()
    }

    /// Whether a left row may be paired with any right row, as far as all but their places go.
    pub(crate) fn takes_any_partner(&self) -> bool {
        self.on.is_empty()
            && self.when.is_empty()
            && self.window_of(1).is_none()
            && !self.exclude_self
    }

    /// The columns that are computed for each pair, with their names.
    pub(crate) fn pair_columns(&self) -> Vec<(&str, PairColumn)> {
        let all = [
            (&self.distance_column, PairColumn::Distance),
            (&self.overlap_column, PairColumn::Overlap),
        ];
        all.into_iter().filter_map(|(name, column)| Some((name.as_deref()?, column))).collect()
    }
}

pub(crate) fn check_window(window: Option<Envelope>) -> Result<()> {
    match window.filter(Envelope::is_empty) {
        Some(Envelope { min_x, min_y, max_x, max_y }) => Err(Error::options(format!(
            "the window {min_x},{min_y},{max_x},{max_y} holds no point; give the lowest x and y, and then the highest"
        ))),
        None => Ok(()),
    }
}
