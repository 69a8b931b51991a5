//! Lines from standard input, in bounded memory and without blocking for long.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::os::fd::AsFd;
use std::time::Instant;

use crate::isolation::TICK;
use crate::os;

/// The longest request: room for the dense matrices of a game with hundreds of states.
pub(super) const MAX_REQUEST_BYTES: usize = 16_000_000;

pub(super) enum Event {
    Line(Line),
    /// No whole line has come for a while.
    Idle,
    End,
}

pub(super) struct Line {
    /// The line, or only its start if it is too long.
    pub bytes: Vec<u8>,
    pub is_too_long: bool,
    /// When its end was read, from which a deadline counts.
    pub received: Instant,
}

pub(super) struct Lines {
    input: BufReader<File>,
    partial: Vec<u8>,
    is_too_long: bool,
}

impl Lines {
    pub(super) fn of_standard_input() -> io::Result<Self> {
        // The standard library's own buffer would hide from `poll` what it has already read.
        let input = BufReader::new(io::stdin().as_fd().try_clone_to_owned()?.into());
        Ok(Self { input, partial: Vec::new(), is_too_long: false })
    }

    /// Reads what is there, waiting one tick at most. Blank lines pass as idleness.
    pub(super) fn next(&mut self) -> io::Result<Event> {
        if self.input.buffer().is_empty() && !os::is_readable(self.input.get_ref(), TICK) {
            return Ok(Event::Idle);
        }
        let available = self.input.fill_buf()?;
        let has_ended = available.is_empty();
        let newline = available.iter().position(|&byte| byte == b'\n');
        let piece = &available[..newline.unwrap_or(available.len())];
        self.is_too_long |= self.partial.len() + piece.len() > MAX_REQUEST_BYTES;
        if !self.is_too_long {
            self.partial.extend_from_slice(piece);
        }
        let used = piece.len() + usize::from(newline.is_some());
        self.input.consume(used);
        if newline.is_none() && !has_ended {
            return Ok(Event::Idle);
        }
        let (bytes, is_too_long) =
            (std::mem::take(&mut self.partial), std::mem::take(&mut self.is_too_long));
        Ok(if is_too_long || !bytes.trim_ascii().is_empty() {
            Event::Line(Line { bytes, is_too_long, received: Instant::now() })
        } else if has_ended {
            Event::End
        } else {
            Event::Idle
        })
    }
}
