//! The `host` executable: flags, commands and worker processes, over `stagewise-runtime`.

mod cli;
mod commands;
mod console;
mod isolation;
mod os;

fn main() -> std::process::ExitCode {
    cli::main()
}
