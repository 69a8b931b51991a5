//! Text for people.

use std::borrow::Cow;

use sha2::{Digest, Sha256};
pub use stagewise_sdk::internal::nearest;

/// Spells out control characters other than newline and tab, and those that reorder or break a line,
/// so that a name or a message from a plugin or a file cannot command the terminal.
pub fn plain(text: &str) -> Cow<'_, str> {
    let commands = |c: char| match c {
        '\n' | '\t' => false,
        '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => true,
        _ => c.is_control(),
    };
    if !text.contains(commands) {
        return Cow::Borrowed(text);
    }
    let spell = |c: char| if commands(c) { c.escape_default().to_string() } else { c.to_string() };
    Cow::Owned(text.chars().map(spell).collect())
}

/// The first characters of a text, with dots in place of any more.
pub fn abridged(text: &str, most_characters: usize) -> Cow<'_, str> {
    match text.char_indices().nth(most_characters) {
        Some((end, _)) => Cow::Owned(format!("{}...", &text[..end])),
        None => Cow::Borrowed(text),
    }
}

/// "; did you mean ...?", or nothing if no known word is near.
pub fn suggestion<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    nearest(typed, known).map_or_else(String::new, |word| format!("; did you mean `{word}`?"))
}

/// The SHA-256 of some bytes, as `sha256sum` prints it.
pub fn digest(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A number with its noun: "1 step", "2 steps".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// An amount of memory, to about three figures.
pub fn bytes(bytes: u128) -> String {
    let units = [("PB", 1e15), ("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)];
    let amount = bytes as f64;
    match units.into_iter().find(|&(_, size)| amount >= size) {
        Some((unit, size)) if amount < 100.0 * size => format!("{:.1} {unit}", amount / size),
        Some((unit, size)) => format!("{:.0} {unit}", amount / size),
        None => format!("{bytes} bytes"),
    }
}

/// Names with commas between them, and the middle of a long list left out.
pub fn listed(names: &[String]) -> String {
    /// About two lines of a terminal.
    const MOST_NAMES: usize = 24;
    match names {
        [] => "none".to_owned(),
        [.., last] if names.len() > MOST_NAMES => {
            format!("{}, ..., {last}", names[..MOST_NAMES - 1].join(", "))
        }
        _ => names.join(", "),
    }
}

/// Rows of cells in aligned columns: the first `labels` to the left, and the rest to the right.
pub fn columns(rows: &[Vec<String>], labels: usize) -> String {
    let mut widths = vec![0; rows.iter().map(Vec::len).max().unwrap_or(0)];
    for (column, cell) in rows.iter().flat_map(|row| row.iter().enumerate()) {
        widths[column] = widths[column].max(cell.chars().count());
    }
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
            let padding = " ".repeat(width - cell.chars().count());
            if column < labels { format!("{cell}{padding}") } else { format!("{padding}{cell}") }
        });
        format!("  {}\n", cells.collect::<Vec<_>>().join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}

/// A cost or a state: six decimals, unless it is too large or too small for them.
pub fn number(value: f64) -> String {
    if value == 0.0 || (1e-3..1e9).contains(&value.abs()) {
        format!("{value:.6}")
    } else {
        format!("{value:.6e}")
    }
}

/// A residual or the like, of which only the size matters.
pub fn magnitude(value: f64) -> String {
    if value == 0.0 { "0".to_owned() } else { format!("{value:.1e}") }
}
