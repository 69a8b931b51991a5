//! The `host` executable.

fn main() {}
