//! A client of `host serve`.

use std::io::{BufRead, BufReader, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::NamedTempFile;

use crate::{Run, Scratch};

/// How long anything may take before a test calls it hung. No passing test comes near it.
const PATIENCE: Duration = Duration::from_secs(60);

/// A running `host serve`, or any command to be talked to while it runs. Dropping it kills it.
#[derive(Debug)]
pub struct Server {
    child: Child,
    replies: BufReader<UnixStream>,
    log: NamedTempFile,
}

impl Scratch {
    /// Starts the executable in this folder, to be talked to while it runs.
    pub fn start(&self, arguments: &str) -> Server {
        Server::start(self.command(arguments))
    }
}

impl Server {
    /// Starts the command.
    pub fn start(mut command: Command) -> Self {
        // Unlike a pipe, a socket can time out.
        let (ours, theirs) = UnixStream::pair().expect("a socket pair");
        ours.set_read_timeout(Some(PATIENCE)).expect("a valid timeout");
        let log = NamedTempFile::new().expect("a temporary file");
        command.stdin(Stdio::piped()).stdout(OwnedFd::from(theirs));
        command.stderr(log.reopen().expect("the log"));
        Self { child: command.spawn().expect("a process"), replies: BufReader::new(ours), log }
    }

    /// The process's id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Writes to its standard input.
    pub fn send(&mut self, bytes: impl AsRef<[u8]>) {
        let input = self.child.stdin.as_mut().expect("an open input");
        input.write_all(bytes.as_ref()).expect("a server that reads");
    }

    /// Reads one line, unparsed.
    #[track_caller]
    pub fn receive_line(&mut self) -> String {
        let mut line = String::new();
        let read = self.replies.read_line(&mut line);
        assert!(line.ends_with('\n'), "{read:?} {line:?}\n{}", self.log());
        line
    }

    /// Reads one line of JSON.
    #[track_caller]
    pub fn receive(&mut self) -> Value {
        let line = self.receive_line();
        serde_json::from_str(&line).unwrap_or_else(|error| panic!("{error}: {line}"))
    }

    /// Sends a request, and reads its reply.
    #[track_caller]
    pub fn ask(&mut self, request: impl std::fmt::Display) -> Value {
        self.send(format!("{request}\n"));
        self.receive()
    }

    /// As [`Server::ask`], for a request that must succeed.
    #[track_caller]
    pub fn ok(&mut self, request: Value) -> Value {
        let reply = self.ask(request);
        assert_eq!(reply["ok"], true, "{reply}");
        reply
    }

    /// As [`Server::ask`], for a request that must get an error with this phrase.
    #[track_caller]
    pub fn refused(&mut self, request: impl std::fmt::Display, phrase: &str) -> Value {
        let reply = self.ask(request);
        let error = reply["error"].as_str().unwrap_or_default();
        assert!(reply["ok"] == false && error.contains(phrase), "no {phrase:?} in {reply}");
        reply
    }

    /// Its standard error so far.
    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).expect("the log")
    }

    /// Waits until its standard error has held this phrase so many times.
    #[track_caller]
    pub fn await_log(&self, phrase: &str, times: usize) {
        wait_until(|| self.log().matches(phrase).count() >= times);
    }

    /// Closes its input, and waits for it to end.
    pub fn finish(mut self) -> Run {
        self.child.stdin = None;
        self.wait()
    }

    /// Waits for it to end, with its input still open.
    pub fn wait(mut self) -> Run {
        let stdout = std::io::read_to_string(&mut self.replies).expect("an end to the output");
        let code = self.child.wait().expect("an exit status").code();
        Run { code, stdout, stderr: self.log() }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
    }
}

/// Waits for something that must soon be so.
#[track_caller]
pub fn wait_until(mut is_so: impl FnMut() -> bool) {
    let started = Instant::now();
    while !is_so() {
        assert!(started.elapsed() < PATIENCE, "it never happened");
        std::thread::sleep(Duration::from_millis(10));
    }
}
