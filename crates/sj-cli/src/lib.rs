//! The `sj` command. It parses and prints; the work is in `sj-exec` and the crates under it.
//!
//! It is a library only so that the Python package can hold the command and read values as it does.
//! Nothing here is a stable interface.
#![doc(hidden)]

mod allocator;
mod args;
mod deliver;
mod explain;
mod failure;
mod generate;
mod globbed;
mod info;
mod join;
pub mod json;

mod progress;
mod query;
pub mod side_file;
mod store;
mod summary;
mod system;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;

pub use args::values::size;
use args::{Arguments, Command};
use clap::{CommandFactory, Parser};
use failure::Failure;

use sj_exec::Resources;
pub use store::slot_damage;

/// Runs the command with these words, of which the first is its name, and gives its exit status.
pub fn main(words: impl IntoIterator<Item = OsString>) -> u8 {
    main_with(words, || ())
}

/// As [`main`], but on success it ends the process there and then. Its threads would otherwise give
/// their memory back page by page, which takes a twentieth of a short join.
#[allow(unsafe_code)]
pub fn main_of_process(words: impl IntoIterator<Item = OsString>) -> u8 {
    main_with(words, || {
        if std::io::stdout().flush().is_ok() {
            // SAFETY: it takes no pointer, and every file has been closed or removed.
            unsafe { libc::_exit(0) }
        }
    })
}

fn main_with(words: impl IntoIterator<Item = OsString>, on_success: fn()) -> u8 {
    system::handle_signals();
    hush_caught_panics();
    run(parse(words.into_iter().collect()), on_success).map_or_else(Failure::report, |()| 0)
}

/// It ends the process on a wrong call. The message may repeat any word, and so a URL's secrets.
fn parse(words: Vec<OsString>) -> Arguments {
    Arguments::try_parse_from(&words).unwrap_or_else(|error| {
        let shown = words.iter().map(|word| match sj_io::as_url(word.as_ref()) {
            Some(_) => sj_io::shown_name(word.as_ref()).into(),
            None => word.clone(),
        });
        Arguments::try_parse_from(shown).err().unwrap_or(error).exit()
    })
}

/// Has this program report only the panics that do not become errors. Some damaged files make a
/// library's decoder panic.
pub fn hush_caught_panics() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !sj_io::is_catching_panics() {
            report(panic);
        }
    }));
}

/// The resources of a call with these options. By default it has a thread for each core.
pub fn resources(
    memory: Option<u64>,
    threads: Option<usize>,
    temp_dir: Option<PathBuf>,
    buffer_pages: Option<usize>,
) -> Resources {
    let mut resources = Resources::default().threads(threads.unwrap_or(0));
    if let Some(bytes) = memory {
        resources = resources.memory(bytes);
    }
    if let Some(folder) = temp_dir {
        resources = resources.temp_dir(folder);
    }
    match buffer_pages {
        Some(pages) => resources.buffer_pages(pages),
        None => resources,
    }
}

fn run(
    Arguments { command, resources: given }: Arguments,
    on_success: fn(),
) -> Result<(), Failure> {
    allocator::set_has_room(given.memory.is_none_or(|bytes| bytes >= 1 << 30));
    let threads = given.threads.map(usize::from);
    let resources = resources(
        given.memory,
        threads,
        given.temp_dir,
        given.buffer_pages.map(|pages| pages as usize),
    )
    .instance_credentials(given.instance_credentials);
    resources.clone().run(|| obey(command, given.memory, resources).map(|()| on_success()))?
}

fn obey(command: Command, memory: Option<u64>, resources: Resources) -> Result<(), Failure> {
    match command {
        Command::Join(arguments) => join::run(&arguments, resources),
        Command::Query(arguments) => query::run(&arguments, resources),
        Command::Info(arguments) => info::run(&arguments, resources),
        Command::Load(arguments) => store::load(&arguments, resources),
        Command::Insert(arguments) => store::insert(&arguments, resources),
        Command::Delete(arguments) => store::delete(&arguments, resources),
        Command::Index(arguments) => store::index(&arguments, &resources),
        Command::Drop { layer } => store::drop_layer(&layer, &resources),
        Command::Compact { database } => store::compact(&database, &resources),
        Command::Check { database } => store::check(&database, &resources),
        Command::Gen(arguments) => generate::run(&arguments, memory),
        Command::Completions { shell } => {
            // Not straight to standard output, where the generator would panic on a closed pipe.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "sj", &mut script);
            failure::print(String::from_utf8_lossy(&script).trim_end())
        }
    }
}
