//! The commands that the docs show, against what the docs say that they print.

use std::fs;
use std::path::{Path, PathBuf};

use crate::Folder;

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn blocks<'a>(page: &'a str, opening: &'a str) -> impl Iterator<Item = &'a str> {
    page.split(opening).skip(1).map(|rest| rest.split_once("```").unwrap().0)
}

#[test]
fn the_readme_shows_what_its_first_command_prints() {
    let readme = fs::read_to_string(root().join("README.md")).unwrap();
    let words =
        readme.lines().find_map(|line| line.strip_prefix("cargo run --release -- ")).unwrap();
    let output = Folder::new().command(words).current_dir(root()).output().unwrap();
    let rows = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success() && readme.contains(&format!("```text\n{rows}```")), "{rows}");
}

/// The page's rows are those of GeoPandas, and its metres those of `pyproj.Geod`, to a millimetre.
#[test]
fn every_recipe_prints_the_rows_below_it() {
    let page = fs::read_to_string(root().join("docs/recipes.md")).unwrap();
    let mut folder = Folder::new();
    for entry in fs::read_dir(root().join("docs/sample")).unwrap().map(Result::unwrap) {
        folder = folder.with(entry.file_name().to_str().unwrap(), fs::read(entry.path()).unwrap());
    }
    let cells = |rows: &str| -> Vec<String> {
        let rounded = |cell: &str| match cell.parse::<f64>() {
            Ok(metres) if cell.contains('.') => format!("{metres:.3}"),
            _ => cell.to_owned(),
        };
        rows.split([',', '\n']).map(rounded).collect()
    };
    let recipes: Vec<_> = blocks(&page, "```sh\n").zip(blocks(&page, "```text\n")).collect();
    assert_eq!(recipes.len(), page.matches("\n## ").count());
    for (commands, rows) in recipes {
        let printed = commands
            .lines()
            .map(|line| folder.both(&line.strip_prefix("sj ").unwrap().replace('"', "‖")).0);
        assert_eq!(cells(&printed.collect::<String>()), cells(rows), "{commands}");
    }
}
