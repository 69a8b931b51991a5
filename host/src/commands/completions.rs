//! `host completions`.

use clap::Args;
use clap_complete::Shell;
use stagewise_runtime::Result;

use crate::console;

/// Print a script that completes commands and flags in a shell
#[derive(Args)]
pub(crate) struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub(crate) fn run(&self, mut grammar: clap::Command) -> Result<bool> {
        // An installation may give the executable a second name, which the script must then use.
        let called = std::env::args_os().next().unwrap_or_default();
        let is_renamed = std::path::Path::new(&called).ends_with("stagewise");
        let name = if is_renamed { "stagewise" } else { "host" };
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut grammar, name, &mut script);
        console::print(&String::from_utf8_lossy(&script))?;
        Ok(true)
    }
}
