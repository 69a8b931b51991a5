//! What a Cargo that a build script starts must be told, to build as the Cargo that started the script.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::{env, fs};

/// The flags to pass on. The environment, and with it the flags for `rustc`, is inherited anyway.
///
/// Cargo tells a script its linker, but neither `--offline` nor `--config`, so those are read from
/// its command line, where the system shows that.
pub fn flags() -> Vec<OsString> {
    let mut flags = Vec::new();
    let cargo = PathBuf::from(format!("/proc/{}", std::os::unix::process::parent_id()));
    let (line, folder) = (fs::read(cargo.join("cmdline")), fs::read_link(cargo.join("cwd")));
    let (line, folder) = (line.unwrap_or_default(), folder.unwrap_or_default());
    let mut words = line.split(|&byte| byte == 0).take_while(|word| word != b"--");
    while let Some(word) = words.next() {
        let setting =
            if word == b"--config" { words.next() } else { word.strip_prefix(b"--config=") };
        if let Some(setting) = setting.map(OsStr::from_bytes) {
            let file = Some(folder.join(setting)).filter(|file| file.is_file());
            flags.extend(["--config".into(), file.map_or_else(|| setting.into(), OsString::from)]);
        } else if word == b"--offline" || word == b"--frozen" {
            flags.push("--config=net.offline=true".into());
        }
    }
    if let (Ok(target), Ok(linker)) = (env::var("TARGET"), env::var("RUSTC_LINKER")) {
        flags.push(format!("--config=target.{target:?}.linker={linker:?}").into());
    }
    flags
}
