//! The `sj` binary, run as a user runs it.

#![allow(clippy::unwrap_used)]

mod asking;
mod bad_geometry;
mod docs;
mod equal;
mod errors;
mod ground;
mod joins;
#[cfg(unix)]
mod limits;
mod options;
mod outputs;
mod overlay;
mod planning;
mod processes;
mod queries;
mod selection;
mod soak;
mod store;
#[cfg(unix)]
mod unix;
mod upsert;
mod values;
mod widening;
#[cfg(windows)]
mod windows;
#[cfg(target_os = "linux")]
mod wine;

use std::fs;
use std::process::{Command, Output};

const POINTS: &str =
    "id,name,geometry\n1,in,POINT (1 1)\n2,on,POINT (4 2)\n3,far,POINT (20 0)\n4,none,\n";
const SQUARES: &str = "id,wkt\n\
    10,\"POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))\"\n\
    11,\"POLYGON ((4 0, 8 0, 8 4, 4 4, 4 0))\"\n\
    12,\"POLYGON ((0 9, 1 9, 0 10, 0 9))\"\n";

/// `message` with the quotes that this system's shell takes.
fn quoted_as_here(message: &str) -> String {
    message.replace('\'', if cfg!(windows) { "\"" } else { "'" })
}

/// What this system says of a file that is not there. Windows and Wine word it differently.
fn absent(name: &str) -> String {
    match cfg!(windows) {
        true => format!("{name}: {}", std::io::Error::from_raw_os_error(2)),
        false => format!("{name}: No such file"),
    }
}

/// A scratch folder that starts with `points.csv` and `squares.csv`.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap()).with("points.csv", POINTS).with("squares.csv", SQUARES)
    }

    fn with(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        fs::write(self.0.path().join(name), contents).unwrap();
        self
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn write_protect(&self, name: &str) {
        let path = self.0.path().join(name);
        let mut permissions = path.metadata().unwrap().permissions();
        permissions.set_readonly(true);
        fs::set_permissions(path, permissions).unwrap();
    }

    fn files(&self) -> Vec<std::ffi::OsString> {
        let mut names: Vec<_> =
            fs::read_dir(&self.0).unwrap().map(|entry| entry.unwrap().file_name()).collect();
        names.sort();
        names
    }

    /// `␣` is a space within a word, and so is any space between two `‖`.
    fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sj"));
        let pieces = words.split('‖').enumerate();
        let words: String =
            pieces.map(|(at, piece)| piece.replace(' ', [" ", "␣"][at % 2])).collect();
        command
            .current_dir(&self.0)
            .args(words.split_whitespace().map(|word| word.replace('␣', " ")));
        command
    }

    /// Standard output and standard error of a call that must succeed.
    fn both(&self, words: &str) -> (String, String) {
        let Output { status, stdout, stderr } = self.command(words).output().unwrap();
        let (stdout, stderr) =
            (String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap());
        assert!(status.success(), "{words}: {stderr}");
        (stdout, stderr)
    }

    /// The lines of standard output, joined by spaces.
    fn lines(&self, words: &str) -> String {
        self.both(words).0.lines().collect::<Vec<_>>().join(" ")
    }

    fn json(&self, words: &str) -> serde_json::Value {
        serde_json::from_str(&self.both(words).0).unwrap()
    }

    /// The counters of a call.
    fn stats(&self, words: &str) -> serde_json::Value {
        self.both(&format!("{words} --stats stats.json"));
        serde_json::from_slice(&self.read("stats.json")).unwrap()
    }

    /// Checks that a call fails with `status`, says `message`, and prints and leaves nothing.
    fn fails(&self, words: &str, status: i32, message: &str) {
        let (before, output) = (self.files(), self.command(words).output().unwrap());
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert!(stderr.contains(message) && !stderr.contains("panicked"), "{words}: {stderr}");
        assert_eq!(
            (output.status.code(), output.stdout, self.files()),
            (Some(status), vec![], before),
            "{words}"
        );
    }
}
