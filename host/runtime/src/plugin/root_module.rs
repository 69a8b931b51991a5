//! How a Rust plugin exports its table: the host's only use of `abi_stable`'s loader.
//!
//! That crate's own entry points cache the first library in a static, share one checker between
//! all libraries and pass one that has no layout, so the steps are taken here one by one.

use abi_stable::StableAbi;
use abi_stable::abi_stability::abi_checking::{
    CheckingGlobals, check_layout_compatibility_with_globals,
};
use abi_stable::library::{AbiHeaderRef, LibraryError, ROOT_MODULE_LOADER_NAME_WITH_NUL};
use game_abi::root::GameModuleRef;
use game_abi::{ABI_VERSION, GameTable};
use libloading::Library;

const REBUILD: &str = "rebuild it with this release's SDK";

/// The table of a library that exports a root module, or `None` if it exports none.
pub(super) fn table(library: &'static Library) -> Option<Result<*const GameTable, String>> {
    // SAFETY: `abi_stable` exports a header under this name, and the library is never unloaded.
    let header =
        unsafe { library.get::<AbiHeaderRef>(ROOT_MODULE_LOADER_NAME_WITH_NUL.as_bytes()) };
    header.ok().map(|header| checked_table(*header))
}

fn checked_table(header: AbiHeaderRef) -> Result<*const GameTable, String> {
    let header = header
        .upgrade()
        .map_err(|_| format!("it was built with another version of abi_stable; {REBUILD}"))?;
    let module = header.root_mod_consts().name();
    if module.as_str() != game_abi::ENTRY_SYMBOL {
        return Err(format!("it is a library, but not a game: its root module is `{module}`"));
    }
    let version = header.version_strings();
    if version.parsed().ok().map(|version| version.major) != Some(ABI_VERSION) {
        return Err(format!(
            "it was built for ABI version {version}, and this host has version {ABI_VERSION}; \
             {REBUILD}"
        ));
    }
    let layout =
        header.layout().ok_or(format!("it does not record the layout of its types; {REBUILD}"))?;
    check_layout_compatibility_with_globals(GameModuleRef::LAYOUT, layout, &CheckingGlobals::new())
        .map_err(|differences| {
            tracing::debug!("{differences}");
            format!("the layout of its types is not this host's (-vv shows where); {REBUILD}")
        })?;
    // SAFETY: the layout has just been checked.
    let module = unsafe { header.init_root_module_with_unchecked_layout::<GameModuleRef>() };
    module.map(|module| std::ptr::from_ref(module.table())).map_err(|error| match error {
        LibraryError::RootModule { err, .. } => err.to_string().trim().to_owned(),
        other => other.to_string().trim().to_owned(),
    })
}
