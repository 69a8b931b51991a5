//! The libraries that the executable carries inside it, where a name is looked for last.

/// Each library's file name, such as `libowner_dog.so`, and its bytes. The build script lists them.
pub(super) static LIBRARIES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/games.rs"));
