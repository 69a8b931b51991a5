//! Logs and errors, on standard error.

use std::io::{self, Write};

use clap::{ArgAction, Args, ValueEnum};
use tracing::Level;
use tracing_subscriber::fmt::format::FmtSpan;

use crate::{Error, text};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Format {
    Text,
    Json,
}

#[derive(Args, Clone, Copy, Debug)]
#[command(next_help_heading = "Logging")]
pub(super) struct LogFlags {
    /// Log each iteration; twice, each phase with its time; three times, everything
    #[arg(short, long, global = true, action = ArgAction::Count)]
    verbose: u8,
    /// Log nothing but errors
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    quiet: bool,
    /// The format of the log on standard error
    #[arg(long, global = true, value_name = "FORMAT", default_value = "text")]
    log_format: Format,
}

impl LogFlags {
    /// Sends this process's `tracing` events to standard error.
    pub(super) fn start(self) {
        let level = match self.verbose {
            0 if self.quiet => Level::ERROR,
            0 => Level::WARN,
            1 => Level::INFO,
            2 => Level::DEBUG,
            _ => Level::TRACE,
        };
        let log = tracing_subscriber::fmt()
            .with_writer(io::stderr)
            .with_max_level(level)
            .with_span_events(FmtSpan::CLOSE)
            // Its complaint about a closed pipe would go to the same pipe, and panic.
            .log_internal_errors(false);
        // Only a second call can fail, and then a log is already there.
        let _ = match self.log_format {
            Format::Json => tracing::subscriber::set_global_default(log.json().finish()),
            Format::Text => {
                tracing::subscriber::set_global_default(log.with_target(false).finish())
            }
        };
    }

    /// Shows the error that ends a command.
    pub(super) fn report(self, error: &Error) {
        match self.log_format {
            Format::Json => tracing::error!(exit_code = error.exit_code(), "{error}"),
            // If standard error is closed, the exit code is all that is left to tell.
            Format::Text => {
                _ = writeln!(io::stderr(), "error: {}", text::plain(&error.to_string()))
            }
        }
    }
}
