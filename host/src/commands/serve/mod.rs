//! `host serve`: one JSON request a line in, one reply a line out.

mod edition;
mod lines;
mod request;
mod server;
mod warm;
mod watch;

use std::io;

use clap::Args;

use crate::cli::{GameFlags, HangFlag, SolverFlags, StartFlags};
use crate::output::{console, json};
use crate::{Error, Result, os};
use lines::{Event, Lines};
use server::Server;

/// Replan on request, and swap games while running
#[derive(Args)]
pub(crate) struct Serve {
    /// Swap the game when its library or its parameter file changes
    #[arg(long)]
    watch: bool,
    /// Accepted for scripts' sake: the replies are always JSON
    #[arg(long, hide = true)]
    json: bool,
    #[command(flatten)]
    game: GameFlags,
    #[command(flatten)]
    start: StartFlags,
    #[command(flatten)]
    solver: SolverFlags,
    #[command(flatten)]
    hang: HangFlag,
}

impl Serve {
    /// Serves until the input ends, the output is closed or a signal asks it to stop.
    pub(crate) fn run(&self) -> Result<bool> {
        os::catch_stop_requests_briefly();
        let unreadable = |error: io::Error| Error::Input(format!("cannot read requests: {error}"));
        let mut lines = Lines::of_standard_input().map_err(unreadable)?;
        let out = console::stream()?;
        let mut server = Server::start(self)?;
        while os::stop_requests() == 0 {
            let line = match lines.next().map_err(unreadable)? {
                Event::End => break,
                Event::Idle => None,
                Event::Line(line) => Some(line),
            };
            if let Some(line) = line {
                let (head, body) = server.answer(&line);
                if !console::delivered(json::write_joined(&out, &head, &body))? {
                    break;
                }
            }
            server.tidy();
        }
        Ok(true)
    }
}
