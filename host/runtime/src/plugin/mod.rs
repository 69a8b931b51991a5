//! From a name to a [`stagewise::Game`]: find a library, load a private copy, make an instance.
#![allow(unsafe_code)]

pub mod activity;
mod declared;
mod description;
mod embedded;
mod extensions;
mod head;
mod image;
mod in_force;
mod instance;
mod library;
mod loader;
mod root_module;
pub mod search;

use std::ffi::{CStr, c_char};

pub use extensions::{ClosedForm, ParameterDoc};
pub use game_abi::Linked;
pub use image::Image;
pub(crate) use in_force::InForce;
pub use instance::Instance;
pub use library::Plugin;

/// Copies a plugin's text, unless the pointer is null.
///
/// # Safety
/// A pointer that is not null must lead to text that ends with a NUL.
unsafe fn copy_text(text: *const c_char) -> Option<String> {
    // SAFETY: the caller vouches for a pointer that is not null.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned())
}
