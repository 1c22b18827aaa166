//! Runs other programs from the workspace's root.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

pub(crate) type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

pub(crate) fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask lies in the workspace")
}

pub(crate) fn target() -> PathBuf {
    root().join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or_else(|| "target".into()))
}

fn command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    command.current_dir(root());
    command
}

pub(crate) fn cargo(words: &str) -> Command {
    let mut cargo = command(env!("CARGO"));
    cargo.args(words.split(' '));
    cargo
}

pub(crate) fn run(command: &mut Command) -> Outcome {
    let words: Vec<_> = [command.get_program()]
        .into_iter()
        .chain(command.get_args())
        .map(OsStr::to_string_lossy)
        .collect();
    let line = words.join(" ");
    eprintln!("$ {line}");
    match command.status() {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => Err(format!("`{line}` failed ({status})").into()),
        Err(error) => Err(format!("cannot run `{line}`: {error}").into()),
    }
}

/// Sets up a virtual environment in `folder` unless it is up to date, and gives its Python.
pub(crate) fn python(folder: &Path, requirements: &str) -> Outcome<impl Fn() -> Command + use<>> {
    let (python, installed) = (folder.join("bin/python"), folder.join("requirements.txt"));
    let wanted = fs::read(root().join(requirements))?;
    if fs::read(&installed).ok().as_ref() != Some(&wanted) {
        run(command("python3").args(["-m", "venv"]).arg(folder))?;
        let install = "-m pip install --quiet --no-compile -r".split(' ');
        run(command(&python).args(install).arg(requirements))?;
        fs::write(installed, wanted)?;
    }
    Ok(move || command(&python))
}
