//! The joins of level files, of join bitmaps and of DOT indexes as operators.

use sj_core::Candidate;
use sj_dot::DotIndex;
use sj_levels::{JoinBitmap, LevelFiles};
use sj_store::Layer;

use crate::error::{Error, Result};
use crate::operator::cost::{Cost, Declined, Need};
use crate::operator::job::Job;
use crate::operator::outlook::Outlook;
use crate::operator::traits::FilterOperator;
use crate::side::Side;

/// About the entries on a page of either kind of index.
const PAGE_ENTRIES: u32 = 160;

/// The merge join of two layers' level files.
pub(super) struct Levels;

/// The same, through the pages that their join bitmap marks.
pub(super) struct Sjb;

/// The leaf-by-leaf join of two DOT indexes.
pub(super) struct Dot;

/// An index of each side. The planner has seen to it that they are there.
fn both<T>(outlook: &Outlook, index: impl Fn(&Layer) -> Option<T>) -> [T; 2] {
    Side::BOTH.map(|side| {
        outlook.layer(side).and_then(&index).expect("the planner has checked the operator's needs")
    })
}

fn without_margin(outlook: &Outlook, what: &str) -> Result<(), Declined> {
    match outlook.margin() > 0.0 {
        true => Err(Declined::because(format!("{what}, so it does not serve dwithin"))),
        false => Ok(()),
    }
}

/// The share of a side's entries that lie in the window and near the other side.
fn near(outlook: &Outlook) -> [f64; 2] {
    Side::BOTH.map(|side| outlook.share_near(side, PAGE_ENTRIES))
}

/// The same for a join that pairs whole pages. One of the sparser side spans more ground, so it
/// brings in many of the denser.
fn near_pages(outlook: &Outlook) -> [f64; 2] {
    Side::BOTH.map(|side| {
        let ratio = outlook.rows(side) as f64 / outlook.rows(side.other()).max(1) as f64;
        outlook.share_near(side, (f64::from(PAGE_ENTRIES) * (1.0 + ratio.sqrt()).powi(2)) as u32)
    })
}

fn levels_cost(outlook: &Outlook, estimate: sj_levels::Estimate) -> Cost {
    Cost::seconds(estimate.seconds / outlook.threads() as f64).pages(estimate.pages, 0.0)
}

fn levels_settings<'a>(job: &'a Job) -> sj_levels::Settings<'a> {
    let mut settings = sj_levels::Settings::new(job.scratch(), job.outlook().memory());
    settings.window = job.outlook().window();
    settings
}

impl FilterOperator for Levels {
    fn name(&self) -> &str {
        "levels"
    }

    fn needs(&self) -> [Need; 2] {
        [Need::Index("levels"); 2]
    }

    fn estimate(&self, outlook: &Outlook) -> Result<Cost, Declined> {
        without_margin(outlook, "its cells hold boxes that intersect")?;
        let files = both(outlook, Layer::level_files);
        Ok(levels_cost(
            outlook,
            sj_levels::estimate(files.each_ref(), near_pages(outlook), outlook.candidates()),
        ))
    }

    fn run(&self, job: &Job) -> Result<(), Error> {
        let files = both(job.outlook(), Layer::level_files);
        let [left, right] = Side::BOTH.map(|side| {
            let file = &files[side as usize];
            (job.index_pages(side, file.page_count()), file)
        });
        sj_levels::join(left, right, &levels_settings(job), &|pairs: &[Candidate]| job.offer(pairs))
    }
}

impl Sjb {
    /// Fails with the way to get one.
    fn bitmap(outlook: &Outlook) -> Result<&JoinBitmap, Declined> {
        let [left, right] = &outlook.facts.sources.0;
        let (Some(layer), Some(other)) = (left.layer(), right.layer()) else {
            let unindexed = if left.layer().is_none() { left } else { right };
            let reason = unindexed.check_index("levels").err().unwrap_or_default();
            return Err(Declined::because(match unindexed.file() {
                Some(_) => {
                    format!("{reason}, and run `sj index DB.sj:LAYER sjb --with OTHER_LAYER`")
                }
                None => reason,
            }));
        };
        let (name, partner) = (left.name(), other.name());
        layer.join_bitmap(other).ok_or_else(|| {
            Declined::because(match left.is_at(other.file()) {
                true => format!(
                    "{name} has no join bitmap with {partner}; build it with `sj index {name} sjb --with {partner}`"
                ),
                false => format!(
                    "a join bitmap is for two layers of one database; copy one with `sj load {} {}:LAYER`, and run `sj index {name} sjb --with LAYER`",
                    right.name(),
                    layer.file()
                ),
            })
        })
    }

    /// Whether there is a bitmap that serves the join and skips most pages. No other operator can
    /// skip as much, and estimating them all would take a good part of the join's time.
    pub(super) fn is_plain_choice(outlook: &Outlook) -> bool {
        outlook.margin() == 0.0
            && Self::bitmap(outlook).is_ok_and(|bitmap| {
                let files = both(outlook, Layer::level_files);
                let all: u64 = files.iter().map(LevelFiles::page_count).sum();
                bitmap.estimate(files.each_ref(), 1.0, 0.0).pages < all as f64 / 4.0
            })
    }
}

impl FilterOperator for Sjb {
    fn name(&self) -> &str {
        "sjb"
    }

    fn estimate(&self, outlook: &Outlook) -> Result<Cost, Declined> {
        without_margin(outlook, "its bits record boxes that intersect")?;
        let (bitmap, files) = (Self::bitmap(outlook)?, both(outlook, Layer::level_files));
        let in_window = |side: Side| match outlook.extent(side).and(outlook.statistics(side)) {
            Some(seen) => seen.len() as f64 / files[side as usize].len().max(1) as f64,
            None => 1.0,
        };
        let share = in_window(Side::Left).min(in_window(Side::Right)).min(1.0);
        let cost =
            levels_cost(outlook, bitmap.estimate(files.each_ref(), share, outlook.candidates()));
        Ok(Side::BOTH.into_iter().fold(cost, Cost::indexed))
    }

    fn run(&self, job: &Job) -> Result<(), Error> {
        let bitmap = Self::bitmap(job.outlook()).map_err(|reason| Error::Options(reason.0))?;
        let [left, right] = &both(job.outlook(), Layer::level_files);
        let pages = job.index_pages(Side::Left, left.page_count() + bitmap.page_count());
        let right = (job.index_pages(Side::Right, right.page_count()), right);
        let sink = |pairs: &[Candidate]| job.offer(pairs);
        bitmap.join(pages, (pages, left), right, &levels_settings(job), &sink)
    }
}

impl FilterOperator for Dot {
    fn name(&self) -> &str {
        "dot"
    }

    fn needs(&self) -> [Need; 2] {
        [Need::Index("dot"); 2]
    }

    fn estimate(&self, outlook: &Outlook) -> Result<Cost, Declined> {
        let pool = outlook.pool_pages(Side::Left).max(outlook.pool_pages(Side::Right));
        let model = sj_dot::CostModel::new(pool, outlook.threads());
        let indexes = both(outlook, Layer::dot_index);
        let estimate = model.join(indexes.each_ref(), near(outlook), outlook.candidates());
        Ok(Cost::seconds(estimate.seconds).pages(estimate.pages, 0.0))
    }

    fn run(&self, job: &Job) -> Result<(), Error> {
        let (outlook, indexes) = (job.outlook(), both(job.outlook(), Layer::dot_index));
        let [left, right] = Side::BOTH.map(|side| {
            let index: &DotIndex = &indexes[side as usize];
            (job.index_pages(side, index.page_count()), index)
        });
        let mut settings = sj_dot::Settings::new(job.scratch(), outlook.memory());
        (settings.window, settings.margin) = (outlook.window(), outlook.margin());
        let counters =
            sj_dot::join(left, right, &settings, &|pairs: &[Candidate]| job.offer(pairs))?;
        tracing::debug!(?counters);
        Ok(())
    }
}
