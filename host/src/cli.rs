//! The command line: its grammar, and the way from a command to an exit code.

use std::borrow::Cow;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand};
use stagewise_runtime::{Error, Result, text};

use crate::commands::{
    batch, check, completions, describe, fit, new, plugins, serve, solve, verify,
};
use crate::flags::GameFlags;
use crate::isolation::{guard, worker};
use crate::{logging, os};

const AFTER_HELP: &str = "\
Without a command, the flags are those of `solve`:
  host --plugin planar-robots --method newton

Exit codes: 0 converged, or the check passed; 1 no equilibrium found, or the check failed;
2 bad usage or input; 3 the plugin could not be loaded, or failed.";

/// Stagewise: Nash equilibria of nonlinear dynamic games, loaded from plugins.
#[derive(Parser)]
#[command(name = "host", version, after_help = AFTER_HELP)]
#[command(arg_required_else_help = true, subcommand_negates_reqs = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    logging: logging::LogFlags,
}

#[derive(Subcommand)]
enum Command {
    Solve(solve::Solve),
    Describe(describe::Describe),
    Check(check::Check),
    Verify(verify::Verify),
    Fit(fit::Fit),
    New(new::New),
    Serve(serve::Serve),
    Batch(batch::Batch),
    Plugins(plugins::Plugins),
    Completions(completions::Completions),
    #[command(name = worker::COMMAND, hide = true)]
    Worker,
}

impl Command {
    /// The game of a command that calls a plugin in its own process, and so needs a guard.
    fn guarded_game(&self) -> Option<&GameFlags> {
        match self {
            Self::Solve(solve) => Some(&solve.game),
            Self::Describe(describe) => Some(&describe.game),
            Self::Check(check) => Some(&check.game),
            Self::Verify(verify) => Some(&verify.game),
            Self::Fit(fit) => Some(&fit.game),
            _ => None,
        }
    }

    /// Runs the command, and says whether it succeeded.
    fn run(&self) -> Result<bool> {
        match self {
            Self::Solve(solve) => solve.run(),
            Self::Describe(describe) => describe.run(),
            Self::Check(check) => check.run(),
            Self::Verify(verify) => verify.run(),
            Self::Fit(fit) => fit.run(),
            Self::New(new) => new.run(),
            Self::Serve(serve) => serve.run(),
            Self::Batch(batch) => batch.run(),
            Self::Plugins(plugins) => plugins.run(),
            Self::Completions(completions) => completions.run(grammar()),
            Self::Worker => worker::run(),
        }
    }
}

/// The whole grammar, in which the word `solve` is optional.
fn grammar() -> clap::Command {
    let cli = Cli::command();
    let about = cli.get_about().cloned().unwrap_or_default();
    solve::Solve::augment_args(cli).about(about)
}

fn parse() -> Result<(Command, logging::LogFlags), clap::Error> {
    let mut grammar = grammar();
    let matches = grammar.try_get_matches_from_mut(std::env::args_os())?;
    let Cli { command, logging } = Cli::from_arg_matches(&matches)?;
    let Some(command) = command else {
        return Ok((Command::Solve(solve::Solve::from_arg_matches(&matches)?), logging));
    };
    let is_given = |flag: &&clap::Arg| {
        let id = flag.get_id();
        matches.ids().any(|given| given == id)
            && matches.value_source(id.as_str()) == Some(ValueSource::CommandLine)
    };
    let misplaced = grammar.get_arguments().filter(|flag| !flag.is_global_set()).find(is_given);
    match misplaced.map(|flag| format!("put {flag} after the command's name")) {
        Some(message) => Err(grammar.error(ErrorKind::ArgumentConflict, message)),
        None => Ok((command, logging)),
    }
}

/// Ends with the help, the version or a complaint about the flags. The last is logged as JSON if the
/// flags ask for that, although they could not be parsed.
fn exit_for(error: &clap::Error) -> ! {
    let text = error.to_string();
    let Some(logging) = logging::LogFlags::json_if_asked().filter(|_| error.use_stderr()) else {
        // The complaint quotes the user's words, which must not command the terminal.
        let Cow::Owned(plain) = text::plain(&text) else { error.exit() };
        let _ = io::stderr().write_all(plain.as_bytes());
        std::process::exit(error.exit_code())
    };
    let complaint = text.split("\n\nUsage:").next().unwrap_or_default();
    let complaint = complaint.split("\n\nFor more information").next().unwrap_or_default();
    logging.start();
    logging.report(&Error::Input(complaint.trim_start_matches("error: ").into()));
    std::process::exit(error.exit_code())
}

/// Runs the command line of this process.
///
/// # Safety
/// The process must have only one thread.
#[allow(unsafe_code)]
pub(crate) unsafe fn main() -> ExitCode {
    let (command, logging) = parse().unwrap_or_else(|error| exit_for(&error));
    logging.start();
    if let Err(error) = os::prepare_signals() {
        tracing::warn!("cannot handle signals: {error}");
    }
    let outcome = match command.guarded_game() {
        // SAFETY: the caller's promise, and nothing above starts a thread.
        Some(game) => unsafe { guard::run(game.hang_timeout, || command.run()) },
        None => command.run(),
    };
    match outcome {
        Ok(succeeded) => ExitCode::from(u8::from(!succeeded)),
        Err(error) => {
            logging.report(&error);
            ExitCode::from(error.exit_code())
        }
    }
}
