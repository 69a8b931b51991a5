//! The trajectory as CSV: one row a stage, with every digit.

use std::io::{self, Write};

use stagewise::{Description, Plan};

/// What makes a spreadsheet take a cell for a formula. With the apostrophe itself among them, no
/// two names share a heading.
const FORMULA_OPENERS: [char; 9] = ['=', '+', '-', '@', '＝', '＋', '－', '＠', '\''];

/// Writes the stage, the states and the controls. The terminal stage has no controls.
pub(super) fn write(out: &mut dyn Write, game: &Description, plan: &Plan) -> io::Result<()> {
    let names = game.states.iter().map(String::as_str).chain(game.control_names());
    let header = names.fold(stage_heading(game), |line, name| line + "," + &field(&heading(name)));
    // Excel reads UTF-8 only after a byte-order mark, which other programs are better without.
    let mark = if header.is_ascii() { "" } else { "\u{feff}" };
    writeln!(out, "{mark}{header}")?;

    for stage in 0..=game.horizon {
        write!(out, "{stage}")?;
        for (values, width) in
            [(&plan.states, game.state_count()), (&plan.controls, game.control_count())]
        {
            for column in 0..width {
                match values.get(stage * width + column) {
                    Some(value) if value.is_finite() => write!(out, ",{value:?}")?,
                    // A spreadsheet would take `-inf` for a formula.
                    Some(_) => write!(out, ",NaN")?,
                    None => write!(out, ",")?,
                }
            }
        }
        writeln!(out)?;
    }
    Ok(())
}

/// The heading of the column that counts the stages.
pub(crate) fn stage_heading(game: &Description) -> String {
    let names = game.states.iter().map(String::as_str).chain(game.control_names());
    unused_name("stage", &names.collect::<Vec<_>>())
}

/// `name`, with as many underscores after it as set it apart from all that are `taken`.
pub(crate) fn unused_name(name: &str, taken: &[impl AsRef<str>]) -> String {
    let mut name = name.to_owned();
    while taken.iter().any(|taken| taken.as_ref().trim().eq_ignore_ascii_case(&name)) {
        name.push('_');
    }
    name
}

/// A name on one line, with an apostrophe wherever a formula could start. That is also after a
/// semicolon or a comma, at which a spreadsheet of another locale may divide the line.
pub(crate) fn heading(name: &str) -> String {
    let mut heading = String::new();
    let mut could_open_cell = true;
    for character in name.chars() {
        if could_open_cell && FORMULA_OPENERS.contains(&character) {
            heading.push('\'');
        }
        if character.is_control() {
            heading.extend(character.escape_default());
        } else {
            heading.push(character);
        }
        let is_passed_over = character.is_whitespace() || character == '"';
        could_open_cell = matches!(character, ';' | ',') || (could_open_cell && is_passed_over);
    }
    heading
}

fn field(text: &str) -> String {
    if text.contains([',', ';', '|', '"', ' ', '#']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text.to_owned()
    }
}
