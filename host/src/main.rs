//! The `host` executable.

fn main() -> std::process::ExitCode {
    stagewise_host::cli::main()
}
