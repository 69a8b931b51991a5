//! The `abi_stable` root module through which a Rust plugin exports its table.
// The derive below generates undocumented items.
#![allow(missing_docs)]

use abi_stable::library::RootModule;
use abi_stable::sabi_types::VersionStrings;
use abi_stable::{StableAbi, declare_root_module_statics, package_version_strings};

use crate::GameTable;

/// Wraps the table, so that the host can check the layout of all that it reaches. It never gains a
/// field, because a host with more fields would reject older plugins.
#[repr(C)]
#[derive(StableAbi)]
#[sabi(kind(Prefix(prefix_ref = GameModuleRef)))]
pub struct GameModule {
    /// The game.
    #[sabi(last_prefix_field)]
    pub table: &'static GameTable,
}

impl RootModule for GameModuleRef {
    declare_root_module_statics! {GameModuleRef}

    const BASE_NAME: &'static str = "stagewise_game";
    const NAME: &'static str = "stagewise_game";
    const VERSION_STRINGS: VersionStrings = package_version_strings!();
}
