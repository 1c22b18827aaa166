//! The `sj` command.

fn main() -> std::process::ExitCode {
    sj_cli::main_of_process(std::env::args_os()).into()
}
