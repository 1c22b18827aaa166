//! The `sj` command.

fn main() -> std::process::ExitCode {
    sj_cli::main(std::env::args_os()).into()
}
