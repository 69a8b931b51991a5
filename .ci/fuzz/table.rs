//! Any bytes, read as a table, give numbers or a message that names the file.
#![no_main]

use std::sync::LazyLock;

use serde_json::json;
use stagewise_runtime::input::Filled;

static FILE: LazyLock<tempfile::NamedTempFile> =
    LazyLock::new(|| tempfile::NamedTempFile::new().unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let path = FILE.path().to_str().unwrap();
    std::fs::write(path, bytes).unwrap();
    for link in [
        json!({"from_file": path}),
        json!({"from_file": path, "column": "level"}),
        json!({"from_file": path, "column": ["level", "x"]}),
    ] {
        match Filled::new(json!({"series": link}), None, &[]) {
            // JSON writes a number that is not finite as null.
            Ok(filled) => assert!(!filled.parameters.to_string().contains("null")),
            Err(fault) => assert!(fault.to_string().contains(path), "{fault}"),
        }
    }
});
