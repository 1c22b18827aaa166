use std::path::Path;

use crate::Folder;

#[test]
fn the_readme_shows_what_its_first_command_prints() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let readme = std::fs::read_to_string(root.join("README.md")).unwrap();
    let words =
        readme.lines().find_map(|line| line.strip_prefix("cargo run --release -- ")).unwrap();
    let output = Folder::new().command(words).current_dir(root).output().unwrap();
    let rows = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success() && readme.contains(&format!("```text\n{rows}```")), "{rows}");
}
