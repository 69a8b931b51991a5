//! From a plugin, a formula file or a linked table to a handle, and back.
#![allow(unsafe_op_in_unsafe_fn)]

use std::ffi::c_char;
use std::path::{Path, PathBuf};
use std::ptr;

use game_abi::GameTable;
use serde_json::{Map, Value};
use stagewise_runtime::input::{Filled, Sound, written_parameters};
use stagewise_runtime::plugin::{Image, search};
use stagewise_runtime::{Assignment, Model, Plugin};

use crate::arguments::{out, path, text};
use crate::failure::{Code, Failure, guarded, silence_panics};
use crate::handle::Handle;
use crate::options::Options;

/// Opens a plugin by its path, or by a name such as "driving". The file is read afresh and copied, so
/// it may then be replaced. Each distinct library stays in memory until the process ends.
///
/// `file` is a JSON or TOML file of parameters. `parameters` is a JSON object that overrides it key by
/// key, where a key may be dotted: {"horizon": 30, "speeds.2": 1}. Either may be null, and so may
/// `options`. On failure `*planner` is null. All that holds for the next two functions too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_open_plugin(
    plugin: *const c_char,
    file: *const c_char,
    parameters: *const c_char,
    options: *const Options,
    planner: *mut *mut Handle,
) -> Code {
    let name = path(plugin);
    let plugin = || load(name.ok_or_else(|| Failure::null("plugin"))?);
    open(plugin, file, parameters, options, planner)
}

/// Opens a formula file, or formulas that `parameters` holds whole. It needs no plugin.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_open_formulas(
    file: *const c_char,
    parameters: *const c_char,
    options: *const Options,
    planner: *mut *mut Handle,
) -> Code {
    let plugin = || {
        if file.is_null() && parameters.is_null() {
            return Err(Failure::argument("`file` and `parameters` are both null"));
        }
        Ok(Plugin::linked(stagewise_formula::link())?)
    };
    open(plugin, file, parameters, options, planner)
}

/// Opens a game that is linked into the program, such as stagewise_game(). The table and its code
/// must outlast the planner.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_open_table(
    table: *const GameTable,
    file: *const c_char,
    parameters: *const c_char,
    options: *const Options,
    planner: *mut *mut Handle,
) -> Code {
    let plugin = || {
        if table.is_null() {
            return Err(Failure::null("table"));
        }
        Ok(Plugin::from_raw(table)?)
    };
    open(plugin, file, parameters, options, planner)
}

/// Frees a planner, which no other thread may be using or about to interrupt. Null is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stagewise_planner_close(planner: *mut Handle) {
    guarded(|| {
        drop((!planner.is_null()).then(|| Box::from_raw(planner)));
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
    planner: *mut *mut Handle,
) -> Code {
    guarded(|| {
        silence_panics();
        let planner = out("planner", planner)?.write(ptr::null_mut());
        let (file, settings) = (path(file), Options::read(options)?);
        let changes = if parameters.is_null() { "{}" } else { text("parameters", parameters)? };
        let changes = serde_json::from_str(changes)
            .and_then(|Sound| serde_json::from_str(changes))
            .map_err(|why| Failure::argument(format!("`parameters` is no JSON object: {why}")))?;
        let written = file.map_or(Ok(Value::Object(Map::new())), written_parameters)?;
        let parameters = Filled::new(written, file, &Assignment::each_of(changes))?.parameters;
        let model = Model::new(&plugin()?, &parameters)?;
        *planner = Box::into_raw(Box::new(Handle::new(model, settings)?));
        Ok(())
    })
}

fn load(name: &Path) -> Result<Plugin, Failure> {
    if name == "formula" {
        return Ok(Plugin::linked(stagewise_formula::link())?);
    }
    let folders = own_folder().into_iter().flat_map(|folder| [folder.join("stagewise"), folder]);
    Ok(Plugin::load_once(&Image::read(&search::find_also_in(name, folders)?)?)?)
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
