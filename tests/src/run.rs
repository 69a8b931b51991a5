//! One run of the executable.

use std::process::{Command, Output};

use serde_json::Value;

use crate::{executable, repository};

/// The executable with these arguments, split at spaces, to be run in the repository's root. Names
/// such as `owner-dog` find the games just built.
pub fn command(arguments: &str) -> Command {
    let mut command = Command::new(executable());
    command.args(arguments.split_whitespace()).current_dir(repository());
    command.env_remove("STAGEWISE_PLUGIN_PATH");
    command
}

/// Runs [`command`] to its end.
pub fn run(arguments: &str) -> Run {
    Run::of(&mut command(arguments))
}

/// What a process did.
#[derive(Debug)]
pub struct Run {
    /// The exit code; `None` after a signal.
    pub code: Option<i32>,
    /// Standard output.
    pub stdout: String,
    /// Standard error.
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Run {
    /// Runs any command to its end.
    #[track_caller]
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}")).into()
    }

    /// Asserts the exit code.
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        let Self { stdout, stderr, .. } = &self;
        assert_eq!(self.code, Some(code), "\nstdout: {stdout:.2000}\nstderr: {stderr:.2000}");
        self
    }

    /// Asserts that standard output has each of these phrases.
    #[track_caller]
    pub fn prints(self, phrases: &[&str]) -> Self {
        assert_has(&self.stdout, phrases);
        self
    }

    /// Asserts the exit code, no output, and one error message that has each of these phrases.
    #[track_caller]
    pub fn fails(self, code: i32, phrases: &[&str]) {
        let Self { stdout, stderr, .. } = self.exits(code);
        assert_eq!(stdout, "");
        assert_eq!(
            stderr.lines().filter(|line| line.starts_with("error: ")).count(),
            1,
            "{stderr}"
        );
        assert_has(&stderr, phrases);
    }

    /// Standard output, which must be one JSON value and nothing else.
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    /// Standard output, which must be one JSON value a line.
    pub fn json_lines(&self) -> Vec<Value> {
        let parse =
            |line| serde_json::from_str(line).unwrap_or_else(|error| panic!("{error}: {line}"));
        self.stdout.lines().map(parse).collect()
    }
}

#[track_caller]
fn assert_has(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "{phrase:?} is missing from:\n{text}");
    }
}
