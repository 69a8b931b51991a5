//! From a plugin, a formula file or a linked table to a handle, and back.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ffi::c_char;
use std::path::{Path, PathBuf};
use std::ptr;
use std::sync::{Mutex, PoisonError};

use game_abi::GameTable;
use serde_json::{Map, Value};
use stagewise_runtime::input::{Filled, Sound, written_parameters};
use stagewise_runtime::planner::Planner;
use stagewise_runtime::plugin::{Image, search};
use stagewise_runtime::{Assignment, Model, Plugin};

use crate::arguments::{Out, path, text};
use crate::failure::{Code, Failure, guarded, silence_panics};
use crate::handle::Handle;
use crate::options::Options;

#[unsafe(no_mangle)]
unsafe extern "C" fn stagewise_planner_open_plugin(
    plugin: *const c_char,
    file: *const c_char,
    parameters: *const c_char,
    options: *const Options,
    planner: Out<*mut Handle>,
) -> Code {
    // SAFETY: the header's rules.
    let name = unsafe { path(plugin) };
    let plugin = || load(name.ok_or_else(|| Failure::null("plugin"))?);
    // SAFETY: the header's rules.
    unsafe { open(plugin, file, parameters, options, planner) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn stagewise_planner_open_formulas(
    file: *const c_char,
    parameters: *const c_char,
    options: *const Options,
    planner: Out<*mut Handle>,
) -> Code {
    let plugin = || {
        if file.is_null() && parameters.is_null() {
            return Err(Failure::argument("`file` and `parameters` are both null"));
        }
        Ok(Plugin::linked(stagewise_formula::link())?)
    };
    // SAFETY: the header's rules.
    unsafe { open(plugin, file, parameters, options, planner) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn stagewise_planner_open_table(
    table: *const GameTable,
    file: *const c_char,
    parameters: *const c_char,
    options: *const Options,
    planner: Out<*mut Handle>,
) -> Code {
    let plugin = || {
        if table.is_null() {
            return Err(Failure::null("table"));
        }
        // SAFETY: the header's rules.
        Ok(unsafe { Plugin::from_raw(table) }?)
    };
    // SAFETY: the header's rules.
    unsafe { open(plugin, file, parameters, options, planner) }
}

#[unsafe(no_mangle)]
extern "C" fn stagewise_planner_close(planner: Option<Box<Handle>>) {
    guarded(|| {
        drop(planner);
        Ok(())
    });
}

/// # Safety
/// The pointers must keep the header's rules.
unsafe fn open(
    plugin: impl FnOnce() -> Result<Plugin, Failure>,
    file: *const c_char,
    parameters: *const c_char,
    options: *const Options,
    planner: Out<*mut Handle>,
) -> Code {
    guarded(|| {
        silence_panics();
        let planner = planner.required("planner")?.write(ptr::null_mut());
        // SAFETY: the caller's promise.
        let (file, options, changes) = unsafe {
            let changes = if parameters.is_null() { "{}" } else { text("parameters", parameters)? };
            (path(file), Options::read(options)?, changes)
        };
        let changes = serde_json::from_str(changes)
            .and_then(|Sound| serde_json::from_str(changes))
            .map_err(|why| Failure::argument(format!("`parameters` is no JSON object: {why}")))?;
        let written = file.map_or(Ok(Value::Object(Map::new())), written_parameters)?;
        let parameters = Filled::new(written, file, &Assignment::each_of(changes))?.parameters;
        let model = Model::new(&plugin()?, &parameters)?;
        *planner = Box::into_raw(Box::new(Handle::new(Planner::new(model, options)?)));
        Ok(())
    })
}

/// No library is ever unloaded, so one that is opened again with the same bytes is not loaded again.
fn load(name: &Path) -> Result<Plugin, Failure> {
    static LOADED: Mutex<BTreeMap<(String, String), Plugin>> = Mutex::new(BTreeMap::new());
    if name == "formula" {
        return Ok(Plugin::linked(stagewise_formula::link())?);
    }
    let folders = own_folder().into_iter().flat_map(|folder| [folder.join("stagewise"), folder]);
    let image = Image::read(&search::find_also_in(name, folders)?)?;
    let key = (image.origin.clone(), image.hash());
    Ok(match LOADED.lock().unwrap_or_else(PoisonError::into_inner).entry(key) {
        Entry::Occupied(known) => known.get().clone(),
        Entry::Vacant(place) => place.insert(Plugin::load(&image)?).clone(),
    })
}

/// The folder of the shared library. For the static one there is none: the loader then gives the
/// program's name as it was typed, which says nothing of where it is.
fn own_folder() -> Option<PathBuf> {
    // SAFETY: zero is valid for pointers, and the loader's name for a file lasts while it is loaded.
    let file = unsafe {
        let mut found: libc::Dl_info = std::mem::zeroed();
        libc::dladdr((own_folder as *const ()).cast(), &mut found);
        path(found.dli_fname)?
    };
    let is_library = file.file_stem()? == "libstagewise";
    Some(file.parent().filter(|folder| is_library && folder.is_absolute())?.to_owned())
}
