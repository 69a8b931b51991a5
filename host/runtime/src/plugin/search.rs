//! Where `--plugin` looks for a library.

use std::env::{self, consts::DLL_SUFFIX};
use std::fmt;
use std::path::{Path, PathBuf};

use super::embedded::LIBRARIES;
use crate::{Error, Result, text};

/// The environment variable that lists folders of games.
pub const PATH_VARIABLE: &str = "STAGEWISE_PLUGIN_PATH";
/// Where an installation keeps its games, from the folder above the executable's.
const INSTALLED: &str = "lib/stagewise";

/// Where a library is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Location {
    /// In a file.
    File(PathBuf),
    /// Inside the executable.
    Embedded {
        /// The file name that it would have.
        file_name: &'static str,
        /// The library.
        bytes: &'static [u8],
    },
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(f),
            Self::Embedded { file_name, .. } => write!(f, "{file_name} (inside the executable)"),
        }
    }
}

impl Location {
    /// The name by which `--plugin` finds it: `libowner_dog.so` is `owner-dog`.
    pub fn name(&self) -> Option<String> {
        let file_name = match self {
            Self::File(path) => path.file_name()?.to_str()?,
            Self::Embedded { file_name, .. } => file_name,
        };
        let stem = file_name.strip_suffix(DLL_SUFFIX)?;
        Some(stem.strip_prefix("lib").unwrap_or(stem).replace('_', "-"))
    }
}

/// The folders in which a name is looked for, in order.
pub fn folders() -> Vec<PathBuf> {
    let listed = env::var_os(PATH_VARIABLE).unwrap_or_default();
    // Unlike in PATH, an empty entry does not mean the current folder.
    let mut folders: Vec<_> =
        env::split_paths(&listed).filter(|folder| !folder.as_os_str().is_empty()).collect();
    if let Some(beside) = env::current_exe().ok().as_deref().and_then(Path::parent) {
        folders.push(beside.to_owned());
        folders.extend(beside.parent().map(|prefix| prefix.join(INSTALLED)));
    }
    folders
}

/// Every library that a name can reach, game or not, in the order of the search.
pub fn libraries() -> Vec<Location> {
    let in_folder = |folder: PathBuf| {
        let entries = folder.read_dir().into_iter().flatten().flatten();
        let mut paths: Vec<_> = entries.map(|entry| entry.path()).collect();
        paths.sort();
        paths
    };
    let files = folders().into_iter().flat_map(in_folder).map(Location::File);
    files.chain(embedded()).filter(|location| location.name().is_some()).collect()
}

fn embedded() -> impl Iterator<Item = Location> {
    LIBRARIES.iter().map(|&(file_name, bytes)| Location::Embedded { file_name, bytes })
}

/// Finds a library by its path, its file name or its game's name.
pub fn find(plugin: &Path) -> Result<Location> {
    find_also_in(plugin, [])
}

/// The same, with `further` folders after the usual ones.
pub fn find_also_in(plugin: &Path, further: impl IntoIterator<Item = PathBuf>) -> Result<Location> {
    let Some(word) = plugin.to_str().filter(|word| !word.contains('/')) else {
        let found = spellings(plugin).find(|path| path.exists());
        return Ok(Location::File(found.unwrap_or_else(|| plugin.to_owned())));
    };
    let is_file_name = word.contains('.');
    let given = if is_file_name { vec![word.to_owned()] } else { file_names(word) };
    let spelled = given.iter().flat_map(|name| spellings(name.as_ref()));
    let file_names: Vec<_> = spelled.map(|name| name.display().to_string()).collect();
    let mut folders = folders();
    folders.extend(further);
    if is_file_name {
        folders.insert(0, PathBuf::from("."));
    }
    let paths = folders.iter().flat_map(|folder| file_names.iter().map(|name| folder.join(name)));
    let files = paths.filter(|path| path.is_file()).map(Location::File);
    let inside = embedded().filter(|location| {
        matches!(location, Location::Embedded { file_name, .. } if file_names.iter().any(|name| name == file_name))
    });
    files.chain(inside).next().ok_or_else(|| not_found(word, &file_names, &folders))
}

/// A library's path, and then the same as another system would end it, so that one script serves both.
fn spellings(path: &Path) -> impl Iterator<Item = PathBuf> {
    let other = match path.extension().and_then(|extension| extension.to_str()) {
        Some("so") => Some("dylib"),
        Some("dylib") => Some("so"),
        _ => None,
    };
    std::iter::once(path.to_owned()).chain(other.map(|other| path.with_extension(other)))
}

/// The files that may hold the game of this name. Cargo's spelling comes first.
fn file_names(name: &str) -> Vec<String> {
    let stems = [name.replace('-', "_"), name.replace('_', "-")];
    let prefixes = ["lib", ""].iter();
    let spelled = |prefix| stems.iter().map(move |stem| format!("{prefix}{stem}{DLL_SUFFIX}"));
    prefixes.flat_map(spelled).collect()
}

fn not_found(word: &str, file_names: &[String], folders: &[PathBuf]) -> Error {
    let known: Vec<_> = libraries().iter().filter_map(Location::name).collect();
    let meant = Location::File(word.into()).name().unwrap_or_else(|| word.to_owned());
    let suggestion = text::suggestion(&meant, known.iter().map(String::as_str));
    let mut lines = vec![
        format!("cannot find the plugin `{word}`{suggestion}"),
        format!("Looked for {} in:", file_names[0]),
    ];
    lines.extend(folders.iter().map(|folder| match folder.to_str() {
        Some(".") => "  the current folder".to_owned(),
        _ => format!("  {}", folder.display()),
    }));
    if !LIBRARIES.is_empty() {
        lines.push("  the games inside the executable".to_owned());
    }
    lines.push(match file_names.iter().find(|name| Path::new(name).is_file()) {
        Some(here) => format!("A name never loads code from the current folder: give ./{here}."),
        None => format!("Give its path, or add its folder to {PATH_VARIABLE}."),
    });
    Error::Plugin(lines.join("\n"))
}
