//! Logs and errors, on standard error.

use std::io::{self, Write};
use std::sync::OnceLock;

use clap::{ArgAction, Args, ValueEnum};
use stagewise_runtime::{Error, text};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::FmtSpan;
use tracing_subscriber::layer::SubscriberExt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Format {
    Text,
    Json,
}

#[derive(Args, Clone, Copy, Debug)]
#[command(next_help_heading = "Logging")]
pub(crate) struct LogFlags {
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

/// The target of the one event that is logged by default although nothing is wrong.
pub(crate) const SUMMARY_TARGET: &str = "summary";

static IN_FORCE: OnceLock<LogFlags> = OnceLock::new();

/// The flags that make another process log as this one does.
pub(crate) fn arguments() -> Vec<&'static str> {
    let Some(flags) = IN_FORCE.get() else { return Vec::new() };
    let mut arguments = vec!["--verbose"; flags.verbose.into()];
    arguments.extend(flags.quiet.then_some("--quiet"));
    arguments.extend((flags.log_format == Format::Json).then_some("--log-format=json"));
    arguments
}

/// Whether standard error is for a person who wants more than errors.
pub(crate) fn is_chatty() -> bool {
    IN_FORCE.get().is_some_and(|flags| !flags.quiet && flags.log_format == Format::Text)
}

impl LogFlags {
    /// The flags for a JSON log, if the command line has the words for that.
    pub(crate) fn json_if_asked() -> Option<Self> {
        let words: Vec<_> = std::env::args_os().collect();
        let is_asked = words.iter().any(|word| word == "--log-format=json")
            || words.windows(2).any(|pair| pair == ["--log-format", "json"]);
        is_asked.then_some(Self { verbose: 0, quiet: false, log_format: Format::Json })
    }

    /// Sends this process's `tracing` events to standard error.
    pub(crate) fn start(self) {
        IN_FORCE.get_or_init(|| self);
        let level = match self.verbose {
            0 if self.quiet => Level::ERROR,
            0 => Level::WARN,
            1 => Level::INFO,
            2 => Level::DEBUG,
            _ => Level::TRACE,
        };
        // A batch's summary is for everyone who has not asked for quiet.
        let summary = if self.quiet { level } else { level.max(Level::INFO) };
        let filter = Targets::new().with_default(level).with_target(SUMMARY_TARGET, summary);
        let log = tracing_subscriber::fmt()
            .with_writer(io::stderr)
            .with_max_level(summary)
            .with_span_events(FmtSpan::CLOSE)
            // Its complaint about a closed pipe would go to the same pipe, and panic.
            .log_internal_errors(false);
        // Only a second call can fail, and then a log is already there.
        let _ = match self.log_format {
            Format::Json => {
                tracing::subscriber::set_global_default(log.json().finish().with(filter))
            }
            Format::Text => tracing::subscriber::set_global_default(
                log.with_target(false).finish().with(filter),
            ),
        };
    }

    /// Shows the error that ends a command.
    pub(crate) fn report(self, error: &Error) {
        match self.log_format {
            Format::Json => tracing::error!(exit_code = error.exit_code(), "{error}"),
            // If standard error is closed, the exit code is all that is left to tell.
            Format::Text => {
                _ = writeln!(io::stderr(), "error: {}", text::plain(&error.to_string()))
            }
        }
    }
}
