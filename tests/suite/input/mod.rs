//! Files as people save them give the right values, or an error with the file, line and cause.

mod cases;
mod documents;
mod round_trip;
mod tables;

use std::fmt::Debug;
use std::path::Path;

use stagewise::{Description, Player};
use stagewise_runtime::Result;
use stagewise_tests::Scratch;

/// A game of three stages with these names.
fn game(states: &[&str], controls: &[&str]) -> Description {
    let mut game = Description::default();
    game.horizon = 3;
    game.states = states.iter().map(|&name| name.to_owned()).collect();
    game.initial_state = vec![9.0; states.len()];
    game.players = vec![Player::new("one", controls.iter().copied())];
    game
}

/// What `reader` makes of a file.
fn read<T>(
    name: &str,
    contents: impl AsRef<[u8]>,
    reader: impl Fn(&Path) -> Result<T>,
) -> Result<T> {
    reader(&Scratch::default().write(name, contents).path(name))
}

#[track_caller]
fn assert_refused(outcome: Result<impl Debug>, phrase: &str) {
    let error = outcome.expect_err(phrase);
    assert!(error.exit_code() == 2 && error.to_string().contains(phrase), "{phrase:?}: {error}");
}

/// One text as different editors and systems save it.
fn savings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    vec![
        ("plain", text.into()),
        ("CRLF", windows.clone().into()),
        ("CR", text.replace('\n', "\r").into()),
        ("byte-order mark", marked.clone().into()),
        ("UTF-16 LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16 BE", utf16(&marked, u16::to_be_bytes)),
        ("Windows-1252", windows.chars().map(|c| u8::try_from(c).unwrap()).collect()),
        ("blank lines", format!("\n \n{}\n\n", text.replace('\n', "\n\t\n")).into()),
        ("no last line end", text.trim_end().into()),
    ]
}

/// The controls that a file gives as a guess.
fn guessed(path: &Path, game: &Description) -> Result<Vec<f64>> {
    Ok(stagewise_runtime::Sketch::read(path, game)?.controls.expect("controls"))
}
