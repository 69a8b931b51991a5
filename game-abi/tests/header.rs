//! Generates `include/stagewise.h` from this crate, and fails if the file differs.
//!
//! `STAGEWISE_UPDATE_HEADER=1 cargo test -p game-abi` rewrites it.

use std::ffi::CStr;
use std::fmt::Write as _;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use game_abi::{ENTRY_SYMBOL, extensions};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const HEADER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/include/stagewise.h");

/// The crate's own documentation, which states the conventions, as a C comment.
fn preamble() -> String {
    let source = include_str!("../src/lib.rs");
    let conventions = source.lines().filter_map(|line| line.strip_prefix("//!"));
    let conventions = conventions.skip_while(|line| !line.contains("# Conventions"));
    let mut text = String::from(
        "// The interface between the Stagewise host and a game written in C or C++.\n\
         // Generated from the game-abi crate by cbindgen: do not edit.\n\
         // Comments leave out the prefixes `Stagewise` of types and `STAGEWISE_` of constants.\n//",
    );
    conventions.for_each(|line| write!(text, "\n//{line}").unwrap());
    text
}

/// Each extension's macro, table and name.
const EXTENSIONS: [(&str, &str, &CStr); 14] = [
    ("PARAMETERS", "Parameters", extensions::PARAMETERS),
    ("CLOSED_FORM", "ClosedForm", extensions::CLOSED_FORM),
    ("DRAWING", "Drawing", extensions::DRAWING),
    ("INPUTS", "Inputs", extensions::INPUTS),
    ("DISCOUNTS", "Discounts", extensions::DISCOUNTS),
    ("STATE_GUESS", "StateGuess", extensions::STATE_GUESS),
    ("SHARES", "Shares", extensions::SHARES),
    ("PRICES", "Prices", extensions::PRICES),
    ("OUTPUTS", "Outputs", extensions::OUTPUTS),
    ("TITLE", "Title", extensions::TITLE),
    ("HELPERS", "Helpers", extensions::HELPERS),
    ("STEPS", "Steps", extensions::STEPS),
    ("CURVATURE", "Curvature", extensions::CURVATURE),
    ("CONSTANTS", "Constants", extensions::CONSTANTS),
];

/// cbindgen exports no text constants, so these come from the compiled crate.
fn extension_names() -> String {
    let declared = include_str!("../src/extensions.rs").matches(": &CStr = ").count();
    assert_eq!(EXTENSIONS.len(), declared, "list the new extension here");
    let define = |(name, table, value)| {
        format!("\n// The name of `Stagewise{table}`.\n#define STAGEWISE_{name} {value:?}\n")
    };
    EXTENSIONS.map(define).concat()
}

fn entry_function() -> String {
    format!(
        r#"
#ifdef __cplusplus
extern "C"
#endif
#if defined(_WIN32)
__declspec(dllexport)
#elif defined(__GNUC__)
__attribute__((visibility("default")))
#endif
// The one function that a plugin defines. The table lives as long as the library.
const StagewiseGameTable *{ENTRY_SYMBOL}(void);
"#
    )
}

/// Runs cbindgen for one kind of item, since C spells the prefixes of types and macros differently.
fn items(kinds: &[cbindgen::ItemType], prefix: &str) -> String {
    let mut config = cbindgen::Config {
        language: cbindgen::Language::C,
        documentation_style: cbindgen::DocumentationStyle::C99,
        usize_is_size_t: true,
        no_includes: true,
        ..Default::default()
    };
    config.export.prefix = Some(prefix.into());
    config.export.item_types = kinds.to_vec();
    let tables = EXTENSIONS.iter().map(|&(_, table, _)| table);
    config.export.include = ["GameTable"].into_iter().chain(tables).map(Into::into).collect();
    let builder = cbindgen::Builder::new().with_config(config);
    let mut text = Vec::new();
    builder.with_src(Path::new(ROOT).join("src/lib.rs")).generate().unwrap().write(&mut text);
    String::from_utf8(text).unwrap()
}

fn generate() -> String {
    use cbindgen::ItemType::{Constants, Structs, Typedefs};
    let parts = [
        preamble(),
        "#ifndef STAGEWISE_H\n#define STAGEWISE_H".into(),
        "#include <stddef.h>\n#include <stdint.h>".into(),
        items(&[Constants], "STAGEWISE_"),
        extension_names(),
        items(&[Typedefs, Structs], "Stagewise"),
        entry_function(),
        "#endif // STAGEWISE_H".into(),
    ];
    parts.iter().map(|part| part.trim()).collect::<Vec<_>>().join("\n\n") + "\n"
}

#[test]
fn the_header_is_up_to_date() {
    let generated = generate();
    if env::var_os("STAGEWISE_UPDATE_HEADER").is_some() {
        fs::write(HEADER, &generated).unwrap();
    }
    assert!(
        fs::read_to_string(HEADER).unwrap() == generated,
        "include/stagewise.h is stale: run `STAGEWISE_UPDATE_HEADER=1 cargo test -p game-abi`"
    );
}

/// Compiles the header with assertions that C lays its types out as Rust does.
#[test]
fn the_header_compiles_as_c11_and_cpp17_with_the_same_layout() {
    macro_rules! sizes {
        ($($name:ident),*) => { [$((stringify!($name), size_of::<$name>())),*] };
    }
    use game_abi::{ConstantEntry, Constraint, Description, Entry, GameTable};
    use game_abi::{Host, Pattern, Player, Stages};
    let sizes = sizes![
        ConstantEntry,
        Constraint,
        Description,
        Entry,
        GameTable,
        Host,
        Pattern,
        Player,
        Stages
    ];
    let mut source = format!("#include <assert.h>\n#include {HEADER:?}\n");
    for (name, size) in sizes {
        writeln!(source, r#"static_assert(sizeof(Stagewise{name}) == {size}, "{name}");"#).unwrap();
    }
    writeln!(source, r#"static_assert(STAGEWISE_MAGIC == {}u, "magic");"#, game_abi::MAGIC)
        .unwrap();
    let file = Path::new(env!("CARGO_TARGET_TMPDIR")).join("header-layout.c");
    fs::write(&file, source).unwrap();

    for (compiler, language, standard) in [("cc", "c", "-std=c11"), ("c++", "c++", "-std=c++17")] {
        // The tests need only a C compiler. CI has both, and builds a whole game as C++.
        if language == "c++" && Command::new(compiler).arg("--version").output().is_err() {
            continue;
        }
        let output = Command::new(compiler)
            .args(["-x", language, standard, "-fsyntax-only"])
            .args(["-Wall", "-Wextra", "-Wpedantic", "-Werror"])
            .arg(&file)
            .output()
            .unwrap_or_else(|error| panic!("could not run {compiler}: {error}"));
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
}
