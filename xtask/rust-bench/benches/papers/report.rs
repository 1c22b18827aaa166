//! The page that the experiments write.

use std::path::PathBuf;

use crate::Outcome;
use crate::plot::Plot;

/// A result of a paper, beside ours.
pub(crate) struct Claim<'a> {
    pub(crate) result: &'a str,
    pub(crate) paper: &'a str,
    pub(crate) ours: String,
    pub(crate) holds: bool,
    /// Given only if it does not hold.
    pub(crate) reason: &'a str,
}

pub(crate) struct Report {
    docs: PathBuf,
    /// Each paper's title and table of claims, and its sections.
    papers: Vec<(String, String)>,
}

fn row(cells: &[impl AsRef<str>]) -> String {
    format!("| {} |\n", cells.iter().map(AsRef::as_ref).collect::<Vec<_>>().join(" | "))
}

fn header(names: &[&str]) -> String {
    row(names) + &row(&vec!["---"; names.len()])
}

/// Breaks a paragraph into lines of at most 100 columns.
fn wrapped(text: &str) -> String {
    let mut lines = vec![String::new()];
    for word in text.split_whitespace() {
        match lines.last_mut().filter(|line| line.len() + word.len() < 100) {
            Some(line) if line.is_empty() => line.push_str(word),
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(word.into()),
        }
    }
    lines.join("\n")
}

/// "1.0 to 2.5", with so many decimals.
pub(crate) fn range(values: &[f64], decimals: usize) -> String {
    let [low, high] = [least(values), most(values)].map(|value| format!("{value:.decimals$}"));
    if low == high { low } else { format!("{low} to {high}") }
}

pub(crate) fn least(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::INFINITY, f64::min)
}

pub(crate) fn most(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::NEG_INFINITY, f64::max)
}

/// The place of the least value.
pub(crate) fn lowest(values: &[f64]) -> usize {
    values.iter().position(|&value| value == least(values)).unwrap_or(0)
}

impl Report {
    pub(crate) fn new(docs: PathBuf) -> Self {
        Self { docs, papers: Vec::new() }
    }

    pub(crate) fn paper(&mut self, title: &str) {
        let columns = header(&["Result", "The paper", "Here", "Reproduces"]);
        self.papers.push((format!("\n## {title}\n\n{columns}"), String::new()));
    }

    fn add(&mut self, block: &str) {
        if let Some((_, body)) = self.papers.last_mut() {
            *body += &format!("\n{}\n", block.trim_end());
        }
    }

    pub(crate) fn section(&mut self, title: &str, text: &str) {
        eprintln!("{title}");
        self.add(&format!("### {title}"));
        self.text(text);
    }

    pub(crate) fn text(&mut self, text: &str) {
        self.add(&wrapped(text));
    }

    pub(crate) fn table(&mut self, names: &[&str], rows: &[Vec<String>]) {
        self.add(&rows.iter().fold(header(names), |table, cells| table + &row(cells)));
    }

    pub(crate) fn plot(&mut self, name: &str, plot: &Plot) -> Outcome {
        std::fs::create_dir_all(self.docs.join("plots"))?;
        std::fs::write(self.docs.join(format!("plots/{name}.svg")), plot.svg())?;
        self.add(&format!("![{}](plots/{name}.svg)", plot.title));
        Ok(())
    }

    pub(crate) fn claim(&mut self, Claim { result, paper, ours, holds, reason }: Claim) {
        if let Some((claims, _)) = self.papers.last_mut() {
            *claims += &row(&[result, paper, &ours, if holds { "Yes" } else { "No" }]);
        }
        if !holds {
            self.text(&format!("**{result}: not reproduced.** {reason}"));
        }
    }

    /// With `in_part`, the papers that were not rerun stay as the page has them.
    pub(crate) fn write(self, in_part: bool) -> Outcome {
        let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model = info
            .lines()
            .find(|line| line.starts_with("model name"))
            .and_then(|line| line.split(": ").nth(1));
        let opening = format!(
            "`cargo xtask papers` reruns the papers' headline experiments and writes this page, verdicts \
             included. These figures are from {} cores ({}). The data is generated from fixed seeds: \
             uniform boxes, and the segments of winding lines that gather in towns. Times are of the \
             filter step alone, on one thread unless stated, the fastest of a few runs. Plain inputs \
             come from memory, and indexes and temporary files from the page cache, so page counts \
             compare with the papers' and seconds do not.",
            rayon::current_num_threads(),
            model.unwrap_or(std::env::consts::ARCH),
        );
        let path = self.docs.join("papers.md");
        let page = if in_part { std::fs::read_to_string(&path)? } else { String::new() };
        let mut papers: Vec<_> =
            page.split("\n## ").skip(1).map(|paper| format!("\n## {paper}")).collect();
        for paper in self.papers.into_iter().map(|(claims, body)| claims + &body) {
            match papers.iter_mut().find(|old| old.lines().nth(1) == paper.lines().nth(1)) {
                Some(old) => *old = paper,
                None => papers.push(paper),
            }
        }
        let page = format!("# The papers, rerun\n\n{}\n{}", wrapped(&opening), papers.concat());
        Ok(std::fs::write(path, page)?)
    }
}
