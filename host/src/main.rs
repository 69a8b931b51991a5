//! The `host` executable: flags, commands and worker processes, over `stagewise-runtime`.

mod cli;
mod commands;
mod console;
mod flags;
mod isolation;
mod logging;
mod os;

fn main() -> std::process::ExitCode {
    cli::main()
}
