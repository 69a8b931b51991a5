//! The safe traits as the C functions that the host calls.
#![allow(unsafe_code)]

mod callbacks;
mod declaration;
mod guard;

use std::ffi::{CStr, CString, c_char};
use std::sync::OnceLock;

use abi_stable::library::{CheckTypeLayout, LibHeader, RootModuleResult};
use abi_stable::prefix_type::PrefixTypeTrait;
use game_abi::root::{GameModule, GameModuleRef};
use game_abi::{ABI_VERSION, Extension, GameTable, MAGIC, extensions};

pub use guard::{Level, log};

use crate::manual::ManualGame;
use crate::{Field, Parameter};

/// Makes the library a plugin for this game. A library has one game.
///
/// Write `export!(MyGame)` for a [`Game`](crate::Game), and `export!(manual MyGame)` for a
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
            GameModule { table: Box::leak(Box::new(table::<G>())) }.leak_into_prefix()
        })
    }
    // SAFETY: `load` returns a `GameModuleRef`.
    unsafe { LibHeader::from_constructor::<GameModuleRef>(load::<G>, CheckTypeLayout::Yes) }
}

fn table<G: ManualGame>() -> GameTable {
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
        extension: Some(extension::<G>),
    }
}

unsafe extern "C" fn extension<G: ManualGame>(name: *const c_char) -> Extension {
    fn offer<T>(table: &'static T) -> Extension {
        Extension(std::ptr::from_ref(table).cast())
    }
    // SAFETY: the host passes text that ends with a NUL.
    let name = unsafe { CStr::from_ptr(name) };
    if name == extensions::PARAMETERS {
        offer(const { &extensions::Parameters { documentation: Some(documentation::<G>) } })
    } else if name == extensions::DRAWING {
        offer(const { &extensions::Drawing { hints: Some(callbacks::hints::<G>) } })
    } else if name == extensions::CLOSED_FORM && G::CLOSED_FORM.is_some() {
        offer(const { &extensions::ClosedForm { solve: Some(callbacks::closed_form::<G>) } })
    } else {
        Extension(std::ptr::null())
    }
}

extern "C" fn documentation<G: ManualGame>() -> *const c_char {
    // One for all `G`, since a library has one game.
    static DOCUMENTATION: OnceLock<Option<CString>> = OnceLock::new();
    let write = || {
        let fields: serde_json::Value =
            G::Parameters::fields().iter().map(Field::to_json).collect();
        text(&fields.to_string())
    };
    pointer(DOCUMENTATION.get_or_init(|| std::panic::catch_unwind(write).ok()))
}

/// Text for the host. A NUL inside it would end it early, so it is replaced.
fn text(text: &str) -> CString {
    CString::new(text.replace('\0', "\u{fffd}")).unwrap_or_default()
}

fn pointer(text: &Option<CString>) -> *const c_char {
    text.as_deref().map_or(std::ptr::null(), CStr::as_ptr)
}
