//! The libraries that the executable carries inside it, where a name is looked for last.

/// Each library's file name, such as `libowner_dog.so`, and its bytes.
pub(super) const LIBRARIES: &[(&str, &[u8])] = &[];
