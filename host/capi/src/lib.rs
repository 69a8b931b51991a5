//! `libstagewise`: the runtime's `Planner` for C and C++ programs.
//!
//! `include/stagewise_planner.h` is generated from these files and `cbindgen.toml`, whose rules for
//! pointers, threads and lifetimes are the safety conditions of every function.
#![allow(unsafe_code, clippy::missing_safety_doc)]

mod arguments;
mod failure;
mod handle;
mod layout;
mod matrix;
mod open;
mod options;
mod planning;
mod reading;
mod result;

/// The library's version, such as "1.1.0". Lasts for ever.
#[unsafe(no_mangle)]
pub extern "C" fn stagewise_version() -> *const std::ffi::c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
