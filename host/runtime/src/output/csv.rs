//! The trajectory as CSV: one row a stage, with every digit.

use std::io::{self, Write};

use stagewise::Description;

use super::Report;

/// What makes a spreadsheet take a cell for a formula. With the apostrophe itself among them, no
/// two names share a heading.
const FORMULA_OPENERS: [char; 9] = ['=', '+', '-', '@', '＝', '＋', '－', '＠', '\''];

/// The columns that a table has only on request.
#[derive(Clone, Copy, Debug, Default)]
pub struct Columns {
    /// Each player's cost at each stage.
    pub stage_costs: bool,
    /// Each player's costate for each state.
    pub costates: bool,
}

/// Writes the stage, the states, the controls, the constants, the [`dual_names`], the outputs, and any `columns`.
/// The terminal stage has no controls.
pub(super) fn write(out: &mut dyn Write, report: &Report<'_>, columns: Columns) -> io::Result<()> {
    let (game, plan, ledger) = (report.model.description(), &report.solution.plan, &report.ledger);
    let players = || game.players.iter().map(|player| &player.name);
    let costs: Vec<_> = players()
        .filter(|_| columns.stage_costs)
        .map(|name| format!("stage cost: {name}"))
        .collect();
    let costates = players()
        .filter(|_| columns.costates)
        .flat_map(|name| game.states.iter().map(move |state| format!("costate {state}: {name}")));
    let (duals, costates): (_, Vec<_>) = (dual_names(game), costates.collect());
    let mut taken: Vec<_> = variable_names(game).into_iter().map(str::to_owned).collect();
    taken.extend([stage_name(game)].into_iter().chain(duals.last().cloned()));
    let outputs: Vec<_> =
        ledger.outputs.iter().map(|(name, _)| unused_name(name, &taken)).collect();
    let added = [&duals, &outputs, &costs, &costates].into_iter().flatten();
    let names = variable_names(game).into_iter().chain(added.map(String::as_str));
    let header = names.fold(stage_name(game), |line, name| line + "," + &field(&heading(name)));
    // Excel reads UTF-8 only after a byte-order mark, which other programs are better without.
    let mark = if header.is_ascii() { "" } else { "\u{feff}" };
    writeln!(out, "{mark}{header}")?;

    for stage in 0..=game.horizon {
        write!(out, "{stage}")?;
        let cells = (row(&plan.states, game.state_count(), stage))
            .chain(row(&plan.controls, game.control_count(), stage))
            .chain(row(&plan.constants, game.constants.len(), 0))
            .chain(row(&plan.multipliers, game.constraints.len(), stage))
            .chain((!duals.is_empty()).then_some(Some(&plan.barrier)))
            .chain(ledger.outputs.iter().map(|(_, values)| values.get(stage)))
            .chain(row(&ledger.stage_costs, costs.len(), stage))
            .chain(row(&ledger.costates, costates.len(), stage));
        for cell in cells {
            match cell {
                Some(value) if value.is_finite() => write!(out, ",{value:?}")?,
                // A spreadsheet would take `-inf` for a formula.
                Some(_) => write!(out, ",NaN")?,
                None => write!(out, ",")?,
            }
        }
        writeln!(out)?;
    }
    Ok(())
}

fn row(table: &[f64], width: usize, stage: usize) -> impl Iterator<Item = Option<&f64>> {
    (0..width).map(move |column| table.get(stage * width + column))
}

fn variable_names(game: &Description) -> Vec<&str> {
    game.states
        .iter()
        .map(String::as_str)
        .chain(game.control_names())
        .chain(game.constant_names())
        .collect()
}

/// The name of the column that counts the stages.
pub(crate) fn stage_name(game: &Description) -> String {
    unused_name("stage", &variable_names(game))
}

/// The names of the multipliers and then of their barrier parameter, if the game has constraints.
/// Without these, `verify` would not know at which level to judge. Constraints may share a name, so
/// they are numbered.
pub(crate) fn dual_names(game: &Description) -> Vec<String> {
    let constraints = game.constraints.iter().enumerate();
    let multipliers = constraints.map(|(index, one)| format!("multiplier {index}: {}", one.name));
    let barrier =
        (!game.constraints.is_empty()).then(|| unused_name("barrier", &variable_names(game)));
    multipliers.chain(barrier).collect()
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

pub(super) fn field(text: &str) -> String {
    if text.contains([',', ';', '|', '"', ' ', '#']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text.to_owned()
    }
}
