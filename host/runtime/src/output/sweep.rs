//! Many results as CSV: one row a case, with what the case set and then what was found.
//!
//! Cases may differ in their columns, so the header is known only after the last. Until then each row
//! is kept as a line of JSON, with its cells by their columns' names.

use std::collections::HashSet;
use std::io::{self, BufRead, Seek, Write};

use serde_json::{Map, Value};
use stagewise::Description;

use super::csv::{field, heading};
use crate::Result;
use crate::input::{Case, Id};

/// The fields of a result that a row has unless others are asked for.
pub const FIELDS: [&str; 7] =
    ["status", "feasible", "iterations", "residual", "violation", "costs", "constants"];

/// The last column, which every row has.
const ERROR: &str = "error";

/// One case's row, as a line of JSON. `result` is a JSON object, and `game` gives names to the numbers
/// in it and in the case, if the game could be made.
pub fn row(id: &Id, case: &Case, game: &Description, result: Result<&[u8], String>) -> Vec<u8> {
    let mut found = Cells::default();
    let fields =
        result.as_ref().ok().and_then(|json| serde_json::from_slice::<Map<_, _>>(json).ok());
    let players: Vec<_> = game.players.iter().map(|player| &*player.name).collect();
    let states: Vec<_> = game.states.iter().map(String::as_str).collect();
    let controls: Vec<_> = game.control_names().collect();
    for (name, value) in fields.iter().flatten() {
        let labels = match name.as_str() {
            "costs" | "verification" => &players[..],
            "states" => &states,
            "controls" => &controls,
            _ => &[],
        };
        found.add(name.clone(), value, labels);
    }
    found.add(ERROR.into(), &result.as_ref().err().cloned().into(), &[]);

    let mut given = Cells::default();
    for (index, &value) in case.x0.iter().flatten().enumerate() {
        let name = states.get(index).map_or_else(|| format!("x0.{index}"), |&name| name.to_owned());
        given.add(name, &value.into(), &[]);
    }
    let assigned = case.set.iter().chain(&case.inputs).map(|one| (&one.key, &one.value));
    for (key, value) in case.params.iter().flatten().chain(assigned) {
        given.add(key.clone(), value, &[]);
    }

    let id = serde_json::from_str(id.json()).unwrap_or_else(|_| id.json().to_owned());
    let mut cells = Map::from_iter([
        ("id".into(), id.into()),
        ("ok".into(), result.is_ok().to_string().into()),
    ]);
    for (mut name, cell) in given.0 {
        while cells.contains_key(&name) || found.0.contains_key(&name) || FIELDS.contains(&&*name) {
            name.push('_');
        }
        cells.insert(name, cell);
    }
    cells.extend(found.0);
    (Value::Object(cells).to_string() + "\n").into_bytes()
}

/// The text of each cell, by its column's name.
#[derive(Default)]
struct Cells(Map<String, Value>);

impl Cells {
    /// Spreads a value over columns with dotted names. The numbers of a list go by `labels` if they are
    /// as many, and otherwise count from 0.
    fn add(&mut self, name: String, value: &Value, labels: &[&str]) {
        let text = match value {
            Value::Object(members) => {
                return members
                    .iter()
                    .for_each(|(key, member)| self.add(format!("{name}.{key}"), member, labels));
            }
            Value::Array(items) => {
                let is_labelled = items.len() == labels.len() && !items.iter().any(Value::is_array);
                for (index, item) in items.iter().enumerate() {
                    let part =
                        if is_labelled { labels[index].to_owned() } else { index.to_string() };
                    self.add(format!("{name}.{part}"), item, labels);
                }
                return;
            }
            Value::Null => String::new(),
            Value::String(text) => text.clone(),
            other => other.to_string(),
        };
        self.0.insert(name, text.into());
    }
}

/// Writes the table of the [`row`]s in `rows`, which it reads twice.
pub fn write(out: &mut dyn Write, mut rows: impl BufRead + Seek) -> io::Result<()> {
    let parse = |line: &str| serde_json::from_str::<Map<String, Value>>(line);
    let (mut names, mut is_ascii) = (Vec::<String>::new(), true);
    let mut known = HashSet::new();
    for line in (&mut rows).lines() {
        let line = line?;
        is_ascii &= line.is_ascii();
        // A new column goes before the one that follows it in its row, so `error` stays last.
        let mut next = None::<String>;
        for (name, _) in parse(&line)?.into_iter().rev() {
            if known.insert(name.clone()) {
                let place = next.and_then(|next| names.iter().position(|name| *name == next));
                names.insert(place.unwrap_or(names.len()), name.clone());
            }
            next = Some(name);
        }
    }
    if names.is_empty() {
        names = ["id", "ok", ERROR].map(String::from).into();
    }
    // Excel reads UTF-8 only after a byte-order mark, which other programs are better without.
    write!(out, "{}", if is_ascii { "" } else { "\u{feff}" })?;
    write_row(out, names.iter().map(String::as_str))?;
    rows.rewind()?;
    for line in rows.lines() {
        let cells = parse(&line?)?;
        write_row(
            out,
            names.iter().map(|name| cells.get(name).and_then(Value::as_str).unwrap_or_default()),
        )?;
    }
    Ok(())
}

fn write_row<'a>(out: &mut dyn Write, cells: impl Iterator<Item = &'a str>) -> io::Result<()> {
    let written = |cell: &str| match cell.parse::<f64>() {
        Ok(number) if number.is_finite() && !cell.starts_with('+') => cell.to_owned(),
        _ => field(&heading(cell)),
    };
    writeln!(out, "{}", cells.map(written).collect::<Vec<_>>().join(","))
}
