//! `host serve`: one JSON request a line in, one reply a line out.

mod edition;
mod lines;
mod margin;
mod request;
mod server;
mod watch;

use std::io::{self, Write};

use clap::Args;
use stagewise_runtime::{Error, Result, Settings};

use crate::flags::{CallFlags, GameFlags};
use crate::{console, os};
use lines::{Event, Lines};
use server::Server;

/// Replan on request, and swap games while running
#[derive(Args)]
pub(crate) struct Serve {
    /// Swap the game when its library or its parameter file changes
    #[arg(long)]
    watch: bool,
    #[command(flatten)]
    game: GameFlags,
    #[command(flatten)]
    call: CallFlags,
    #[command(flatten)]
    settings: Settings,
}

impl Serve {
    /// Serves until the input ends, the output is closed or a signal asks it to stop.
    pub(crate) fn run(&self) -> Result<bool> {
        let unreadable = |error: io::Error| Error::Input(format!("cannot read requests: {error}"));
        os::exit_soon_after_a_stop_request(0).map_err(unreadable)?;
        let mut lines = Lines::of_standard_input().map_err(unreadable)?;
        let mut out = console::stream()?;
        let mut server = Server::start(self)?;
        while !os::is_stopping() {
            server.tidy();
            let reply = match lines.next().map_err(unreadable)? {
                Event::Line(line) => server.answer(&line),
                Event::Idle => continue,
                Event::End => break,
            };
            if !console::delivered(out.write_all(&reply))? {
                break;
            }
        }
        Ok(true)
    }
}
