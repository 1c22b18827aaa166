//! Runs other programs from the workspace's root.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

pub(crate) type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

pub(crate) fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask lies in the workspace")
}

pub(crate) fn target() -> PathBuf {
    root().join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or_else(|| "target".into()))
}

pub(crate) fn command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    command.current_dir(root());
    command
}

pub(crate) fn cargo(words: &str) -> Command {
    let mut cargo = command(env!("CARGO"));
    cargo.args(words.split(' '));
    cargo
}

fn command_line(command: &Command) -> String {
    let words = [command.get_program()].into_iter().chain(command.get_args());
    Vec::from_iter(words.map(OsStr::to_string_lossy)).join(" ")
}

pub(crate) fn run(command: &mut Command) -> Outcome {
    let line = command_line(command);
    eprintln!("$ {line}");
    let status = command.status().map_err(|error| format!("cannot run `{line}`: {error}"))?;
    if status.success() { Ok(()) } else { Err(format!("`{line}` failed ({status})").into()) }
}

/// Runs a command without printing, and returns its standard output. An error holds all its output.
pub(crate) fn capture(command: &mut Command) -> Outcome<String> {
    let line = command_line(command);
    let output = command.output().map_err(|error| format!("cannot run `{line}`: {error}"))?;
    let [out, err] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    match output.status.success() {
        true => Ok(out.into_owned()),
        false => Err(format!("{out}{err}`{line}` failed ({})", output.status).into()),
    }
}

/// Sets up a virtual environment in `folder` unless it is up to date, and gives its Python.
pub(crate) fn python(folder: &Path, requirements: &str) -> Outcome<impl Fn() -> Command + use<>> {
    let (python, installed) = (
        folder.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" }),
        folder.join("requirements.txt"),
    );
    let wanted = fs::read(root().join(requirements))?;
    if fs::read(&installed).ok().as_ref() != Some(&wanted) {
        eprintln!("Installing {requirements}");
        capture(
            command(if cfg!(windows) { "python" } else { "python3" })
                .args(["-m", "venv"])
                .arg(folder),
        )?;
        let install = "-m pip install --quiet --no-compile -r".split(' ');
        capture(command(&python).args(install).arg(requirements))?;
        fs::write(installed, wanted)?;
    }
    Ok(move || command(&python))
}
