//! C programs that embed the solver.

use std::process::Command;

use crate::{Run, Scratch, executable, repository};

impl Scratch {
    /// Builds these files of `host/capi/tests` against the shared library, and returns a command
    /// that runs the program in the repository's root.
    #[track_caller]
    pub fn embed(&self, sources: &[&str]) -> impl Fn() -> Command + use<> {
        let (folder, program) = (executable().with_file_name(""), self.path("program"));
        let mut cc = Command::new(std::env::var_os("CC").unwrap_or("cc".into()));
        cc.current_dir(repository().join("host/capi/tests")).args(sources).arg("-o").arg(&program);
        cc.args(["-std=c11", "-O2", "-Wall", "-Wextra", "-Werror", "-pthread"]);
        cc.args(["-I../include", "-I../../../game-abi/include", "-L"]).arg(&folder);
        cc.args(["-Xlinker", "-rpath", "-Xlinker"]).arg(&folder).args(["-lstagewise", "-lm"]);
        Run::of(&mut cc).exits(0);
        move || {
            let mut command = Command::new(&program);
            command.current_dir(repository()).env_remove("STAGEWISE_PLUGIN_PATH");
            command
        }
    }
}
