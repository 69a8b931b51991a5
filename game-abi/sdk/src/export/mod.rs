//! The safe traits as the C functions that the host calls.
#![allow(unsafe_code)]

mod callbacks;
mod declaration;
mod extensions;
mod guard;

use std::any::TypeId;
use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char};
use std::sync::{Mutex, PoisonError};

use abi_stable::library::{CheckTypeLayout, LibHeader, RootModuleResult};
use abi_stable::prefix_type::PrefixTypeTrait;
use game_abi::root::{GameModule, GameModuleRef};
use game_abi::{ABI_VERSION, GameTable, Linked, MAGIC};

pub use guard::{Level, log};

use crate::manual::ManualGame;
use crate::{Game, Traced};

/// Makes the library a plugin for this game. A library has one game.
///
/// Write `export!(MyGame)` for a [`Game`], and `export!(manual MyGame)` for a
/// [`ManualGame`]. A panic in the game reaches the host as an error.
#[macro_export]
macro_rules! export {
    (manual $Game:ty) => {
        const _: () = {
            // The name under which `abi_stable` looks for a root module.
            #[unsafe(export_name = "_1as_0lib_1header_0root_bmodule_bloader")]
            static HEADER: $crate::internal::LibHeader = $crate::internal::header::<$Game>();
        };
    };
    ($Game:ty) => {
        $crate::export!(manual $crate::Traced<$Game>);
    };
}

/// What `abi_stable`'s own macro would export, if a game depended on that crate by name.
#[doc(hidden)]
pub const fn header<G: ManualGame>() -> LibHeader {
    extern "C" fn load<G: ManualGame>() -> RootModuleResult {
        abi_stable::library::__call_root_module_loader(|| {
            guard::silence_panics();
            GameModule { table: table::<G>() }.leak_into_prefix()
        })
    }
    // SAFETY: `load` returns a `GameModuleRef`.
    unsafe { LibHeader::from_constructor::<GameModuleRef>(load::<G>, CheckTypeLayout::Yes) }
}

/// Makes a [`Game`] into a plugin for a host in this process, with no library to build or load. A
/// program may link many games.
pub fn link<G: Game>() -> Linked {
    link_manual::<Traced<G>>()
}

/// As [`crate::link`], for a game that has its own derivatives.
pub fn link_manual<G: ManualGame>() -> Linked {
    // SAFETY: the table's functions are this module's, which keep the contract for any `G`.
    unsafe { Linked::new(table::<G>()) }
}

fn table<G: ManualGame>() -> &'static GameTable {
    static TABLES: PerGame<GameTable> = PerGame::new();
    TABLES.get::<G>(make_table::<G>)
}

/// A static of which each game has its own, as a static in a generic function is not.
struct PerGame<T: 'static>(Mutex<BTreeMap<TypeId, &'static T>>);

impl<T> PerGame<T> {
    const fn new() -> Self {
        Self(Mutex::new(BTreeMap::new()))
    }

    fn get<G: 'static>(&self, make: impl FnOnce() -> T) -> &'static T {
        let mut values = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        values.entry(TypeId::of::<G>()).or_insert_with(|| Box::leak(Box::new(make())))
    }
}

fn make_table<G: ManualGame>() -> GameTable {
    GameTable {
        magic: MAGIC,
        abi_version: ABI_VERSION,
        size: size_of::<GameTable>() as u32,
        name: text(G::NAME).into_raw(),
        summary: if G::SUMMARY.is_empty() { std::ptr::null() } else { text(G::SUMMARY).into_raw() },
        create: Some(callbacks::create::<G>),
        destroy: Some(callbacks::destroy::<G>),
        describe: Some(callbacks::describe::<G>),
        guess: Some(callbacks::guess::<G>),
        step: Some(callbacks::step::<G>),
        evaluate: Some(callbacks::evaluate::<G>),
        derivatives: Some(callbacks::derivatives::<G>),
        extension: Some(extensions::find::<G>),
    }
}

/// Text for the host. A NUL inside it would end it early, so it is replaced.
fn text(text: &str) -> CString {
    CString::new(text.replace('\0', "\u{fffd}")).unwrap_or_default()
}

fn pointer(text: &Option<CString>) -> *const c_char {
    text.as_deref().map_or(std::ptr::null(), CStr::as_ptr)
}
