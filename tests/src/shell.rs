//! Commands as a user types them.

use std::env;
use std::process::{Command, Stdio};

use crate::{Run, Scratch, executable};

impl Scratch {
    /// Runs a Bash script in this folder, with `host` on `PATH`. It stops at the first failure.
    ///
    /// The crates that such scripts build share their dependencies, which are not optimised. Give
    /// each crate a name that no other test uses.
    #[track_caller]
    pub fn shell(&self, script: &str) -> Run {
        let host = executable();
        let built = host.parent().expect("the executable is in a folder");
        let inherited = env::var_os("PATH").unwrap_or_default();
        let path = [built.to_owned()].into_iter().chain(env::split_paths(&inherited));
        let mut bash = Command::new("bash");
        bash.args(["-Eeuo", "pipefail", "-c", script]).current_dir(self.path(""));
        bash.env("PATH", env::join_paths(path).expect("folders without a colon"))
            .env_remove("STAGEWISE_PLUGIN_PATH")
            .env("CARGO_TARGET_DIR", "target")
            .env("CARGO_BUILD_BUILD_DIR", built.with_file_name("tmp").join("outside"))
            .env("CARGO_PROFILE_RELEASE_OPT_LEVEL", "0");
        Run::of(bash.stdin(Stdio::null()))
    }
}
