//! `host new`.

mod folder;
mod sdk;

use std::env::consts::DLL_SUFFIX;
use std::env::{self};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum, ValueHint};
use stagewise_runtime::Result;

use self::folder::{File, Folder};
use crate::console;

/// Write a small working game, to edit into your own
#[derive(Args)]
pub(crate) struct New {
    /// A new or empty folder, after which the game is named
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    folder: PathBuf,
    /// The language of the game
    #[arg(long, default_value = "rust", ignore_case = true)]
    lang: Language,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Language {
    /// Equations only, with exact derivatives from the SDK
    Rust,
    /// Plain functions, with derivatives from finite differences
    C,
}

/// A game in one language. Its texts may use `{{name}}` and `{{library}}`.
struct Template {
    /// The first is the one to edit.
    files: &'static [(&'static str, &'static str)],
    /// The commands that build it and test it.
    commands: &'static str,
    /// The folder in which they leave the library.
    built: &'static str,
}

const RUST: Template = Template {
    files: &[
        ("src/lib.rs", include_str!("../../../templates/rust/lib.rs")),
        ("Cargo.toml", include_str!("../../../templates/rust/manifest.toml")),
        (".gitignore", "/target\n"),
    ],
    commands: "cargo build --release\n  cargo test --release",
    built: "target/release",
};

const C: Template = Template {
    files: &[
        ("game.c", include_str!("../../../templates/c/game.c")),
        ("test.c", include_str!("../../../templates/c/test.c")),
        ("Makefile", include_str!("../../../templates/c/Makefile")),
        (".gitignore", "/{{library}}\n/run-test\n"),
    ],
    commands: "make\n  make test",
    built: ".",
};

impl New {
    pub(crate) fn run(&self) -> Result<bool> {
        let folder = Folder::claim(&self.folder)?;
        let (template, mut files) = match self.lang {
            Language::Rust => (RUST, sdk::crates()),
            Language::C => (C, sdk::headers()),
        };
        let suits_cargo = folder.path().to_str().is_some_and(|path| !path.contains(':'));
        if self.lang == Language::Rust && !suits_cargo {
            return Err(folder.refusal(
                "Cargo cannot work in a path that has a colon or is not UTF-8; choose another",
            ));
        }
        let name = game_name(&folder.path().file_name().unwrap_or_default().to_string_lossy());
        let library = format!("lib{}{DLL_SUFFIX}", name.replace('-', "_"));
        let fill = |text: &str| text.replace("{{name}}", &name).replace("{{library}}", &library);
        files.extend(template.files.iter().map(|&(path, text)| File::new(path, fill(text))));
        folder.fill(&files)?;

        let Template { files, commands, built } = template;
        let (source, place, host) = (files[0].0, quoted(&self.folder), quoted(&this_program()));
        console::print(&format!(
            "Wrote the game `{name}`. Its equations are in {source}. To build, test and solve it:\n\n  \
             cd {place}\n  {commands}\n  {host} check --plugin {built}/{library}\n  \
             {host} --plugin {built}/{library}\n"
        ))?;
        Ok(true)
    }
}

/// The nearest to a folder's name that suits a crate, a library and a C string alike.
fn game_name(folder: &str) -> String {
    /// Leaves room in a file name for all that Cargo adds.
    const LONGEST: usize = 64;
    /// The crates that the game is built with, and the words that no crate may be called.
    const TAKEN: &str = "stagewise-sdk game-abi std core alloc test proc-macro self super crate";
    let kept: String = folder.to_ascii_lowercase().chars().take(LONGEST).collect();
    let words = kept.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let name = words.collect::<Vec<_>>().join("-");
    match name.chars().next() {
        None => "game".to_owned(),
        Some('a'..='z') if !TAKEN.split(' ').any(|taken| taken == name) => name,
        Some(_) => format!("game-{name}"),
    }
}

/// How to run this executable from another folder.
fn this_program() -> PathBuf {
    let called = PathBuf::from(env::args_os().next().unwrap_or_default());
    let is_on_path = called.components().count() == 1;
    if is_on_path { called } else { std::path::absolute(&called).unwrap_or(called) }
}

/// A path as one word of a shell command.
fn quoted(path: &Path) -> String {
    let text = path.to_string_lossy();
    let dot = if text.starts_with('-') { "./" } else { "" };
    if text.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c)) {
        format!("{dot}{text}")
    } else {
        format!("'{dot}{}'", text.replace('\'', r"'\''"))
    }
}
