//! A loaded library, and its checked table of functions.

use std::collections::btree_map::{BTreeMap, Entry};
use std::ffi::c_char;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use game_abi::{ABI_VERSION, ENTRY_SYMBOL, Extension, GameTable, Handle, MAGIC, Outcome, Stages};
use libloading::Library;
use serde_json::Value;

use super::activity::Call;
use super::image::{NO_GAME, refusal};
use super::{Image, Instance, Linked, copy_text, root_module};
use crate::Result;

/// A [`GameTable`] in which the functions that a game must have are known to be there.
#[derive(Clone, Copy, Debug)]
pub(super) struct Functions {
    pub create: unsafe extern "C" fn(*const game_abi::Host, *const c_char, *mut Handle) -> Outcome,
    pub destroy: unsafe extern "C" fn(Handle) -> Outcome,
    pub describe: unsafe extern "C" fn(Handle, *mut game_abi::Description) -> Outcome,
    pub guess: Option<unsafe extern "C" fn(Handle, *const f64, *mut f64) -> Outcome>,
    pub step: unsafe extern "C" fn(Handle, usize, *const f64, *const f64, *mut f64) -> Outcome,
    pub evaluate: unsafe extern "C" fn(Handle, *const Stages, *mut f64, *mut f64) -> Outcome,
    pub derivatives: Option<unsafe extern "C" fn(Handle, *const Stages, *mut f64) -> Outcome>,
    pub extension: Option<unsafe extern "C" fn(*const c_char) -> Extension>,
}

/// A loaded plugin, which makes instances of its game.
#[derive(Clone, Debug)]
pub struct Plugin {
    /// The game's name.
    pub name: String,
    /// One line about the game; may be empty.
    pub summary: String,
    /// Where the library came from.
    pub origin: String,
    pub(super) functions: Functions,
}

impl Plugin {
    /// Loads the plugin that a path, a file name or a game's name leads to.
    pub fn open(plugin: impl AsRef<Path>) -> Result<Self> {
        Self::load(&Image::find(plugin.as_ref())?)
    }

    /// Loads a private copy of a library, which stays until the process ends.
    #[doc(hidden)]
    pub fn load(image: &Image) -> Result<Self> {
        let library = image.load()?;
        let table =
            Call::Load.run(|| root_module::table(library).unwrap_or_else(|| c_table(library)));
        // SAFETY: the table comes from an entry point of a library that is never unloaded.
        let plugin = table.and_then(|table| unsafe { Self::from_table(table, &image.origin) });
        let plugin = plugin.map_err(|why| refusal(&image.origin, why))?;
        tracing::info!(game = plugin.name, from = plugin.origin, "loaded");
        Ok(plugin)
    }

    /// As [`Plugin::load`], for a process that lasts: the same bytes are not loaded twice.
    #[doc(hidden)]
    pub fn load_once(image: &Image) -> Result<Self> {
        static LOADED: Mutex<BTreeMap<String, Plugin>> = Mutex::new(BTreeMap::new());
        let plugin =
            match LOADED.lock().unwrap_or_else(PoisonError::into_inner).entry(image.digest()) {
                Entry::Occupied(known) => known.get().clone(),
                Entry::Vacant(place) => place.insert(Self::load(image)?).clone(),
            };
        Ok(Self { origin: image.origin.clone(), ..plugin })
    }

    /// A game that is linked into this program, such as `stagewise_sdk::link` gives.
    pub fn linked(game: Linked) -> Result<Self> {
        // SAFETY: whoever made the `Linked` vouched for its table.
        unsafe { Self::from_raw(game.table()) }
    }

    /// The same for a table that has not been looked at, and may be of another version.
    ///
    /// # Safety
    /// `table` must be null, or lead to a table of some version of the ABI that outlasts its games.
    #[doc(hidden)]
    pub unsafe fn from_raw(table: *const GameTable) -> Result<Self> {
        const ORIGIN: &str = "this program";
        // SAFETY: the caller's promise.
        unsafe { Self::from_table(table, ORIGIN) }.map_err(|why| refusal(ORIGIN, why))
    }

    /// Makes an instance of the game from a JSON object of parameters.
    #[doc(hidden)]
    pub fn create(&self, parameters: &Value) -> Result<Instance> {
        Instance::new(self, parameters.to_string())
    }

    /// As [`Plugin::create`], but frees the parameters before the game makes its own tree of them.
    #[doc(hidden)]
    pub fn create_from(&self, parameters: Value) -> Result<Instance> {
        let text = parameters.to_string();
        drop(parameters);
        Instance::new(self, text)
    }

    /// # Safety
    /// `table` must be null, or lead to a static table of some version of the ABI.
    unsafe fn from_table(table: *const GameTable, origin: &str) -> Result<Self, String> {
        if table.is_null() || !table.is_aligned() {
            return Err(format!("`{ENTRY_SYMBOL}` returned no table"));
        }
        // SAFETY: every version starts with these three fields, and no other is read.
        let (magic, version, size) =
            unsafe { ((*table).magic, (*table).abi_version, (*table).size) };
        if magic != MAGIC {
            return Err("it is not a game: its table does not start with STAGEWISE_MAGIC".into());
        }
        if version != ABI_VERSION {
            return Err(format!(
                "it was built for ABI version {version}, and this host has version {ABI_VERSION}; \
                 rebuild it with this release's header"
            ));
        }
        if size as usize != size_of::<GameTable>() {
            return Err(format!(
                "its table has the wrong layout: its size is {size} bytes, not {}; rebuild it with \
                 this release's header",
                size_of::<GameTable>()
            ));
        }
        // SAFETY: the table has this version's size, and its texts end with a NUL.
        let (table, name, summary) =
            unsafe { (*table, copy_text((*table).name), copy_text((*table).summary)) };
        let missing = |field| format!("its table leaves `{field}` null, which every game needs");
        Ok(Self {
            name: name.ok_or_else(|| missing("name"))?,
            summary: summary.unwrap_or_default(),
            origin: origin.to_owned(),
            functions: Functions {
                create: table.create.ok_or_else(|| missing("create"))?,
                destroy: table.destroy.ok_or_else(|| missing("destroy"))?,
                describe: table.describe.ok_or_else(|| missing("describe"))?,
                guess: table.guess,
                step: table.step.ok_or_else(|| missing("step"))?,
                evaluate: table.evaluate.ok_or_else(|| missing("evaluate"))?,
                derivatives: table.derivatives,
                extension: table.extension,
            },
        })
    }
}

fn c_table(library: &Library) -> Result<*const GameTable, String> {
    // SAFETY: the ABI gives the symbol of this name this type.
    unsafe {
        let entry = library.get::<unsafe extern "C" fn() -> *const GameTable>(ENTRY_SYMBOL);
        entry.map(|entry| entry()).map_err(|_| NO_GAME.to_owned())
    }
}
