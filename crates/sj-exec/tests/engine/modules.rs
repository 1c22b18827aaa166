//! The crate's modules import one another in one direction only.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

type Module = Vec<String>;

/// Each module under `folder` with its code, but for comments and unit tests.
fn modules(folder: &Path, parent: &Module) -> Vec<(Module, String)> {
    let of_entry = |path: std::path::PathBuf| {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let module = [&parent[..], &[name]].concat();
        if path.is_dir() {
            return modules(&path, &module);
        }
        let text = std::fs::read_to_string(path).unwrap();
        let lines = text.lines().take_while(|line| *line != "#[cfg(test)]");
        vec![(module, lines.map(|line| line.split("//").next().unwrap()).collect())]
    };
    folder.read_dir().unwrap().flat_map(|entry| of_entry(entry.unwrap().path())).collect()
}

/// The paths within the crate that `code` names.
fn imports(module: &Module, code: &str) -> Vec<Module> {
    let words = code.split(|letter: char| !letter.is_alphanumeric() && !"_:".contains(letter));
    let path = |word: &str| {
        let (start, rest) = word.split_once("::")?;
        let start = match start {
            "crate" => &[],
            "super" => &module[..module.len() - 1],
            _ => return None,
        };
        Some(start.iter().cloned().chain(rest.split("::").map(str::to_owned)).collect())
    };
    words.filter_map(path).collect()
}

#[test]
fn no_modules_import_one_another_in_a_circle() {
    let all = modules(Path::new("src"), &Vec::new());
    // An import counts between the two children of the innermost module that holds both its ends.
    let mut uses = BTreeMap::<Module, BTreeSet<Module>>::new();
    for (module, code) in &all {
        for path in imports(module, code) {
            let depth = module.iter().zip(&path).take_while(|(a, b)| a == b).count();
            let target = path[..=depth].to_vec();
            let is_module = all.iter().any(|(other, _)| other.starts_with(&target));
            assert!(is_module, "{module:?} takes {path:?} from a parent, which hides where it is");
            uses.entry(module[..=depth].to_vec()).or_default().insert(target);
        }
    }
    assert!(uses.len() > 50);
    // What imports nothing that is left is in no circle.
    while let Some(leaf) =
        uses.keys().find(|user| !uses[*user].iter().any(|used| uses.contains_key(used)))
    {
        uses.remove(&leaf.clone());
    }
    assert!(uses.is_empty(), "{uses:#?}");
}
