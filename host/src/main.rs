//! The `host` executable: flags, commands and worker processes, over `stagewise-runtime`.

mod cli;
mod commands;
mod console;
mod flags;
mod isolation;
mod logging;
mod os;

#[allow(unsafe_code)]
fn main() -> std::process::ExitCode {
    // SAFETY: no thread has been started.
    unsafe { cli::main() }
}
