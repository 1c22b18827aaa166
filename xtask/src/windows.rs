//! `cargo xtask windows`: builds the command and the tests for Windows, and runs them under Wine.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::shell::{Outcome, capture, command, root, run, target};

const TRIPLE: &str = "x86_64-pc-windows-gnu";
const COMPILER: &str = "x86_64-w64-mingw32-gcc";
/// The Python package needs a Python for Windows, and the others are tools.
const PACKAGES: &str =
    "--workspace --exclude sj-python --exclude xtask --exclude sj-fuzz --exclude sj-bench";
/// Each with the Debian packages that have it.
const PROGRAMS: [(&str, &str); 4] = [
    (COMPILER, "gcc-mingw-w64-x86-64"),
    ("wine", "wine wine64"),
    ("script", "bsdutils"),
    ("setarch", "util-linux"),
];

/// Where the standard library for Windows comes from.
enum Library {
    Installed,
    /// Cargo builds it from the source in this folder.
    Source(PathBuf),
}

impl Library {
    fn find() -> Outcome<Option<Self>> {
        let rustlib = PathBuf::from(capture(command("rustc").args(["--print", "sysroot"]))?.trim())
            .join("lib/rustlib");
        if rustlib.join(TRIPLE).is_dir() {
            return Ok(Some(Self::Installed));
        }
        let source = std::env::var_os("RUST_SRC_PATH")
            .map_or(rustlib.join("src/rust/library"), PathBuf::from);
        Ok(source.join("rtstartup").is_dir().then_some(Self::Source(source)))
    }
}

fn folder() -> PathBuf {
    target().join("windows")
}

/// What the linker and Wine need besides their own files.
fn support() -> PathBuf {
    folder().join("support")
}

/// The standard library, or an error that lists all that is missing.
fn check_machine() -> Outcome<Library> {
    let is_missing =
        |(name, _): &&(&str, &str)| capture(Command::new(name).arg("--version")).is_err();
    let advice = |(name, packages): &(&str, &str)| {
        format!("{name}: on Debian, `apt-get install {packages}`")
    };
    let mut missing = Vec::from_iter(PROGRAMS.iter().filter(is_missing).map(advice));
    match Library::find()? {
        Some(library) if missing.is_empty() => return Ok(library),
        Some(_) => {}
        None => missing.push(format!(
            "Rust's standard library for Windows: `rustup target add {TRIPLE}`, or set RUST_SRC_PATH to the folder `library` of this Rust's source"
        )),
    }
    Err(format!("This machine lacks:\n  {}", missing.join("\n  ")).into())
}

fn build_support(library: &Library) -> Outcome {
    fs::create_dir_all(support())?;
    let dll = support().join("bcryptprimitives.dll");
    let source = root().join("xtask/wine/process_prng.c");
    capture(
        Command::new(COMPILER).arg("-shared").arg(source).arg("-ladvapi32").arg("-o").arg(dll),
    )?;
    if let Library::Source(source) = library {
        // Cargo does not build the objects that start and end a program.
        for name in ["rsbegin", "rsend"] {
            capture(
                command("rustc")
                    .env("RUSTC_BOOTSTRAP", "1")
                    .args(["--target", TRIPLE, "--emit", "obj", "-O", "-o"])
                    .arg(support().join(name).with_extension("o"))
                    .arg(source.join("rtstartup").join(name).with_extension("rs")),
            )?;
        }
    }
    Ok(())
}

/// A program with these arguments, under which Wine has a Windows of its own, and none that the user keeps.
fn with_wine(program: &str, words: &str) -> Command {
    // With random addresses, Debian's Wine finds its memory taken once in about a thousand starts.
    let mut command = command("setarch");
    command.args(["--addr-no-randomize", program]).args(words.split(' '));
    let as_windows = |path: &Path| format!("Z:{}", path.display()).replace('/', "\\");
    command
        .env("WINEPREFIX", folder().join("wine"))
        .env("WINEPATH", as_windows(&support()))
        // The last two keep Wine from offering to download .NET and a browser.
        .envs([
            ("LC_ALL", "C.UTF-8"),
            ("WINEDEBUG", "-all"),
            ("WINEDLLOVERRIDES", "mscoree,mshtml="),
        ]);
    command
}

fn cross(library: &Library, task: &str) -> Command {
    let mut command =
        with_wine(env!("CARGO"), &format!("{task} --locked --target {TRIPLE} {PACKAGES}"));
    command
        .arg("--target-dir")
        .arg(folder())
        .env("CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER", "wine");
    if let Library::Source(source) = library {
        let flags = format!("-Lnative={}", support().display());
        command
            .arg("-Zbuild-std")
            .env("RUSTC_BOOTSTRAP", "1")
            .env("__CARGO_TESTS_ONLY_SRC_ROOT", source)
            .env("CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUSTFLAGS", flags);
    }
    command
}

/// With `arguments`, it only passes those to `cargo test`.
pub(crate) fn test(arguments: &[String]) -> Outcome {
    let library = check_machine()?;
    build_support(&library)?;
    // A first start makes that Windows, and says so where a test would read it.
    run(&mut with_wine("wine", "wineboot --init"))?;
    if !arguments.is_empty() {
        return run(cross(&library, "test").args(arguments));
    }
    run(cross(&library, "clippy").args(["--all-targets", "--", "--deny", "warnings"]))?;
    run(cross(&library, "test").args(["--tests", "--no-fail-fast"]))?;
    let soak = "--test command soak -- --nocapture".split(' ');
    run(cross(&library, "test").args(soak).env("SJ_SOAK_SECONDS", "60"))?;
    let beside = "test --locked --workspace --test command wine:: -- --ignored";
    run(with_wine(env!("CARGO"), beside).env("SJ_EXE", folder().join(TRIPLE).join("debug/sj.exe")))
}
