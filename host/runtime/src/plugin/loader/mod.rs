//! Loading a library so that it runs as it would in a program of its own.
//!
//! The system's loader shares what it can. It binds a name to the process's definition before the
//! library's own, so that a game's `gamma` is libm's. It keeps one of each C++ `inline` variable, and
//! one library of each name, so that a second version runs with the first one's. A library that would
//! suffer any of this is loaded from a copy that is edited to prevent it, or else refused.

mod helpers;
mod linkage;
mod system;

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{CStr, CString, OsStr, OsString};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use libloading::Library;
use tempfile::NamedTempFile;

use crate::os::Snapshot;
use crate::text;
pub(super) use helpers::{Helper, helpers};
use linkage::{Edit, Linkage, Symbol};

/// What has been loaded for plugins so far, none of which is ever unloaded.
struct Loaded {
    /// Keeps them reachable, so that a leak checker has nothing to report.
    plugins: Vec<&'static Library>,
    /// The digest of the file that each name or path now stands for. Empty for an edited copy.
    names: BTreeMap<OsString, String>,
    /// The unique symbols of the files that were loaded as they are.
    unique: BTreeSet<CString>,
}

/// A file that the loader would take as it is.
struct Candidate<'a> {
    name: &'a OsStr,
    file: &'a Path,
    linkage: Linkage<'a>,
    digest: String,
    is_own: bool,
}

/// Loads the library with these `bytes`, which came from `file`.
pub(super) fn load(bytes: &Snapshot, file: Option<&Path>) -> Result<&'static Library, String> {
    static LOADED: Mutex<Loaded> =
        Mutex::new(Loaded { plugins: Vec::new(), names: BTreeMap::new(), unique: BTreeSet::new() });
    LOADED.lock().unwrap_or_else(PoisonError::into_inner).load(bytes, file)
}

impl Loaded {
    fn load(&mut self, bytes: &Snapshot, file: Option<&Path>) -> Result<&'static Library, String> {
        let (plugin, helpers) = (Linkage::of(bytes), helpers(bytes, file));
        let helpers = helpers.iter().filter(|helper| !self.is_the_programs(helper));
        let mut kept: Vec<_> =
            helpers.map(|it| Candidate::new(&it.name, &it.file, &it.bytes, it.is_own)).collect();
        check_imports(&plugin, &kept)?;
        let copies = self.copy_unfit(&mut kept)?;
        let edit = |linkage: &Linkage<'_>| {
            let claims = claims(linkage, &kept).flat_map(|symbol| linkage.claim(symbol));
            let redirect = |it: &Duplicate<'_>| linkage.redirect(it.of.name, it.name.as_os_str());
            claims.chain(copies.iter().filter_map(redirect)).collect::<Vec<Edit>>()
        };
        for Duplicate { of, file, .. } in &copies {
            let written = file.as_file().write_all(&of.linkage.edited(&edit(&of.linkage)));
            written.map_err(|error| no_copy(&error))?;
        }
        let edits = edit(&plugin);
        let edited = (!edits.is_empty()).then(|| Snapshot::of(&plugin.edited(&edits)[..]));
        let edited = edited.transpose().map_err(|error| no_copy(&error))?;
        let private = edited.as_ref().unwrap_or(bytes);
        let library = match file.filter(|_| mentions_its_folder(&plugin)) {
            None => open_anywhere(private)?,
            Some(file) => match copy_in(&file.with_file_name(""), private) {
                Ok(copy) => system::open(copy.path())?,
                Err(error) => {
                    let itself = Candidate::new(file.as_os_str(), file, bytes, true);
                    let has_changed = std::fs::read(file).is_ok_and(|now| now != **bytes);
                    let obstacle = self.obstacle(&itself).or_else(|| needs_any(&itself, &copies));
                    if let Some(why) =
                        obstacle.or(has_changed.then(|| "its file has changed".into()))
                    {
                        return Err(uncopied(&itself, &why, &error));
                    }
                    kept.push(itself);
                    system::open(file)?
                }
            },
        };
        for Candidate { name, linkage, digest, .. } in kept {
            self.names.insert(name.into(), digest);
            self.unique
                .extend(linkage.exports().filter(|it| it.is_unique()).map(|it| it.name.into()));
        }
        // A copy still answers to the name that it gives itself.
        copies.iter().for_each(|copy| _ = self.names.entry(copy.of.name.into()).or_default());
        Ok(self.plugins.push_mut(Box::leak(Box::new(library.into()))))
    }

    /// Whether the program has loaded this very library, or another release of one that, by giving
    /// its symbols versions, promises that any will do.
    fn is_the_programs(&self, helper: &Helper) -> bool {
        !self.names.contains_key(&helper.name)
            && system::loaded(&helper.name).is_some_and(|library| {
                Linkage::of(&helper.bytes).is_versioned
                    || system::loaded(helper.file.as_os_str()) == Some(library)
            })
    }

    /// Why the file would not run as written, and the cure.
    fn obstacle(&self, it: &Candidate<'_>) -> Option<String> {
        match self.names.get(it.name) {
            Some(digest) if *digest == it.digest => return None,
            None if it.name == it.file || system::loaded(it.name).is_none() => {}
            _ => {
                return Some(
                    "another library of that name is loaded already; give each version \
                    its own name, with -Wl,-soname"
                        .into(),
                );
            }
        }
        let is_taken = |symbol: &&Symbol<'_>| match symbol.is_unique() {
            true => self.unique.contains(symbol.name),
            false => it.is_shadowed_in(symbol),
        };
        let name = it.linkage.exports().find(is_taken)?.name.to_string_lossy();
        Some(format!(
            "its `{name}` would be another library's; compile it with -fvisibility=hidden"
        ))
    }

    /// Takes from `kept` those that cannot be loaded as they are, and makes each an empty copy.
    fn copy_unfit<'a>(&self, kept: &mut Vec<Candidate<'a>>) -> Result<Vec<Duplicate<'a>>, String> {
        let mut copies = Vec::new();
        loop {
            let why = |it| needs_any(it, &copies).or_else(|| self.obstacle(it));
            let unfit = kept.iter().enumerate().find_map(|(index, it)| Some((index, why(it)?)));
            let Some((index, why)) = unfit else { return Ok(copies) };
            let of = kept.remove(index);
            let (name, file) = alias(&of).map_err(|error| uncopied(&of, &why, &error))?;
            copies.push(Duplicate { of, name, file });
        }
    }
}

impl<'a> Candidate<'a> {
    fn new(name: &'a OsStr, file: &'a Path, bytes: &'a [u8], is_own: bool) -> Self {
        Self { name, file, linkage: Linkage::of(bytes), digest: text::digest(bytes), is_own }
    }

    /// Whether the process has the name of this definition for something else.
    fn is_shadowed_in(&self, symbol: &Symbol<'_>) -> bool {
        self.is_own
            && !self.linkage.is_versioned
            && symbol.is_strong()
            && system::shadows(symbol.name)
    }
}

/// A helper's copy, which lies beside it until it is loaded.
struct Duplicate<'a> {
    of: Candidate<'a>,
    name: PathBuf,
    file: NamedTempFile,
}

/// The definitions that a copy must claim. A unique one that a helper shares, as it is, stays one.
fn claims<'a>(
    linkage: &'a Linkage<'a>,
    kept: &'a [Candidate<'_>],
) -> impl Iterator<Item = &'a Symbol<'a>> {
    let shared = kept.iter().flat_map(|it| it.linkage.exports()).filter(|it| it.is_unique());
    let shared: BTreeSet<&CStr> = shared.map(|it| it.name).collect();
    linkage.exports().filter(move |symbol| match symbol.is_unique() {
        true => !shared.contains(symbol.name),
        false => system::shadows(symbol.name),
    })
}

/// No edit can make one library prefer another's definition to the process's.
fn check_imports(plugin: &Linkage<'_>, helpers: &[Candidate<'_>]) -> Result<(), String> {
    let all = helpers.iter().map(|helper| &helper.linkage).chain([plugin]);
    let imports = all.flat_map(|it| &it.symbols).filter(|it| it.is_import());
    let imports: BTreeSet<_> = imports.map(|it| it.name).collect();
    for helper in helpers {
        let mut used = helper.linkage.exports().filter(|it| imports.contains(it.name));
        if let Some(symbol) = used.find(|it| helper.is_shadowed_in(it)) {
            return Err(format!(
                "it needs `{}` from {}, but would get this program's own; rename that, or link the \
                 helper with -Wl,--default-symver and then the plugin again",
                symbol.name.to_string_lossy(),
                helper.file.display()
            ));
        }
    }
    Ok(())
}

fn needs_any(library: &Candidate<'_>, copies: &[Duplicate<'_>]) -> Option<String> {
    let copy = copies.iter().find(|copy| library.linkage.needed.contains(&copy.of.name))?;
    Some(format!("it would not get its own {}; link that in statically", copy.of.name.display()))
}

fn uncopied(library: &Candidate<'_>, obstacle: &str, error: &io::Error) -> String {
    let file = library.file.display();
    format!("{file} cannot be copied within its folder ({error}), nor loaded as it is: {obstacle}")
}

pub(super) fn no_copy(error: &io::Error) -> String {
    format!("no private copy could be made: {error}; check `ulimit -f` and TMPDIR")
}

/// A hidden file beside a helper, under a name that is as long as its own, and new to the process.
/// The ending stays, since a linker may use those same bytes for a symbol's name.
fn alias(helper: &Candidate<'_>) -> io::Result<(PathBuf, NamedTempFile)> {
    let (name, folder) = (Path::new(helper.name), helper.file.with_file_name(""));
    let stem = name.file_prefix().unwrap_or_default().len();
    let ending = OsStr::from_bytes(&name.file_name().unwrap_or_default().as_bytes()[stem..]);
    let mut namer = tempfile::Builder::new();
    let file = namer.prefix(".").rand_bytes(stem.saturating_sub(1)).suffix(ending).make_in(
        folder,
        |path| match system::loaded(path.as_os_str()) {
            Some(_) => Err(io::ErrorKind::AlreadyExists.into()),
            None => std::fs::File::create_new(path),
        },
    )?;
    let own = file.path().file_name().unwrap_or_default().as_bytes();
    let way = &helper.name.as_bytes()[..helper.name.len() - own.len()];
    Ok((OsStr::from_bytes(&[way, own].concat()).into(), file))
}

/// Whether the library tells the loader to look for others from the folder that it is loaded from.
fn mentions_its_folder(library: &Linkage<'_>) -> bool {
    let paths = library.rpath.iter().chain(&library.runpath).chain(&library.needed);
    let mentions = |text: &[u8], word: &str| memchr::memmem::find(text, word.as_bytes()).is_some();
    paths.into_iter().any(|path| mentions(path.as_bytes(), "ORIGIN"))
        || cfg!(target_vendor = "apple") && mentions(library.bytes, "@loader_path")
}

fn open_anywhere(bytes: &Snapshot) -> Result<libloading::os::unix::Library, String> {
    // The loader knows a library by its path, which must therefore never lead to another. This one
    // needs no writable folder, and cannot be left behind.
    if let Some(library) = bytes.lasting_path().ok().and_then(|path| system::open(&path).ok()) {
        return Ok(library);
    }
    system::open(copy_in(&std::env::temp_dir(), bytes).map_err(|error| no_copy(&error))?.path())
}

fn copy_in(folder: &Path, bytes: &[u8]) -> io::Result<NamedTempFile> {
    let mut copy = tempfile::Builder::new().prefix(".stagewise-").tempfile_in(folder)?;
    copy.write_all(bytes).map(|()| copy)
}
