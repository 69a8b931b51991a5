//! What was seen of a trajectory: some states and controls, at some stages.

use std::path::Path;

use serde::Deserialize;
use serde_json::{Map, Value};
use stagewise::Description;

use super::SolutionFile;
use super::result::{order, wrong_width};
use super::sheet::Sheet;
use crate::input::document::{self, Json};
use crate::input::origin::Origin;
use crate::input::rows::Rows;
use crate::input::table::{Table, Wanted};
use crate::input::{MAX_PLAN_BYTES, is_json, lines};
use crate::output::csv;
use crate::{Observations, Result, text};

/// A result, JSON with `states` or `controls`, or a table. It is read before the game is made.
#[derive(Debug)]
pub struct ObservedFile {
    /// How the game was made and solved, if the file says.
    pub record: Option<SolutionFile>,
    contents: Contents,
}

#[derive(Debug)]
enum Contents {
    Json(Json, Box<Arrays>),
    Table(Sheet),
}

#[derive(Debug, Deserialize)]
#[serde(expecting = r#"a result, or {"states": [[...]]}"#)]
struct Arrays {
    #[serde(default)]
    states: Rows<true>,
    state_names: Option<Vec<String>>,
    #[serde(default)]
    controls: Rows<true>,
    control_names: Option<Vec<String>>,
}

impl ObservedFile {
    /// Reads the file.
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(Origin::new(path), lines::read_all(path, MAX_PLAN_BYTES)?)
    }

    /// The same from JSON in hand, which messages call `name`.
    pub fn from_json(name: &str, json: &Value) -> Result<Self> {
        Self::parse(Origin::new(Path::new(name)), json.to_string())
    }

    fn parse(origin: Origin, text: String) -> Result<Self> {
        if !is_json(&origin, document::opening(&text)) {
            return Ok(Self { record: None, contents: Contents::Table(Sheet { origin, text }) });
        }
        let json = Json::new(&origin, 1, text);
        // Unlike a plan's, these controls may have gaps.
        let mut rest: Map<String, Value> = json.parse()?;
        let recorded =
            ["format", "game", "params", "inputs", "equilibrium", "stationary", "cooperation"];
        rest.retain(|key, _| recorded.contains(&&**key));
        let record = SolutionFile::parse(origin, Value::Object(rest).to_string())?;
        let arrays = json.parse()?;
        Ok(Self { record: Some(record), contents: Contents::Json(json, arrays) })
    }

    /// The values for `game`. Rows may stop before its horizon.
    pub fn observations(&self, game: &Description) -> Result<Observations> {
        let (json, arrays) = match &self.contents {
            Contents::Json(json, arrays) => (json, arrays),
            Contents::Table(sheet) => return tabulated(sheet, game),
        };
        let read =
            |key, (rows, given): (&Rows<true>, &Option<Vec<String>>), names: &[String], stages| {
                if rows.count > 0 && rows.width != names.len() {
                    return Err(json.fault_in(key, wrong_width(key, rows.width, names)));
                }
                if rows.count > stages {
                    let why =
                        format!("`{key}` has {} rows, but the game has only {stages}", rows.count);
                    return Err(json.fault_in(key, why));
                }
                let order = order(given.as_deref(), names);
                let mut values: Vec<_> =
                    (0..rows.count).flat_map(|stage| rows.row(stage, &order)).collect();
                values.resize(stages * names.len(), f64::NAN);
                Ok(values)
            };
        let controls: Vec<_> = game.control_names().map(str::to_owned).collect();
        Ok(Observations {
            states: read(
                "states",
                (&arrays.states, &arrays.state_names),
                &game.states,
                game.horizon + 1,
            )?,
            controls: read(
                "controls",
                (&arrays.controls, &arrays.control_names),
                &controls,
                game.horizon,
            )?,
        })
    }
}

/// Without a column that numbers them, the rows count from stage 0.
fn tabulated(sheet: &Sheet, game: &Description) -> Result<Observations> {
    let (states, controls, horizon) = (game.state_count(), game.control_count(), game.horizon);
    let optional: Vec<_> =
        (0..states + controls).map(|variable| game.variable_name(variable).into()).collect();
    let unnamed = sheet.origin.fault(format!(
        "it needs a header that names some of the states and controls: {}",
        text::listed(&optional)
    ));
    let wanted = Wanted {
        noun: "state",
        needed: Vec::new(),
        optional,
        leading: 0,
        key: csv::stage_name(game),
        settable: None,
    };
    let mut table =
        Table::new(&sheet.origin, sheet.lines(), wanted).map_err(|_| unnamed.clone())?;
    if !table.has_header() || table.absent(0..states + controls).len() == states + controls {
        return Err(unnamed);
    }
    let mut seen = Observations {
        states: vec![f64::NAN; (horizon + 1) * states],
        controls: vec![f64::NAN; horizon * controls],
    };
    let lines: Vec<_> = sheet.text.lines().collect();
    let (mut numbering, mut rows, mut next) = (table.numbering(), Vec::new(), 0);
    while let Some(record) = table.next().transpose()? {
        next += table.empty_rows(&lines[..record.line - 1]);
        let values = table.observed(&record, 0..states + controls)?;
        match numbering.iter_mut().try_for_each(|it| it.note(&table, &record)) {
            Ok(()) => rows.push((next as f64, record.line, values)),
            Err(_) if values.iter().all(|value| value.is_nan()) => {}
            Err(why) => return Err(why),
        }
        next += 1;
    }
    let stages = numbering.iter().find_map(|it| it.stages(horizon).transpose()).transpose()?;
    rows.iter_mut().zip(stages.into_iter().flatten()).for_each(|(row, stage)| row.0 = stage);
    let mut is_given = vec![false; horizon + 1];
    for (stage, line, values) in rows {
        if values.iter().all(|value| value.is_nan()) {
            continue;
        }
        if stage.fract() != 0.0 || !(0.0..=horizon as f64).contains(&stage) {
            return Err(sheet.origin.fault_at(
                line,
                format!("the game has no stage {stage}: they run from 0 to {horizon}"),
            ));
        }
        let (stage, (state, control)) = (stage as usize, values.split_at(states));
        if std::mem::replace(&mut is_given[stage], true) {
            return Err(sheet.origin.fault_at(line, format!("stage {stage} is given twice")));
        }
        seen.states[stage * states..][..states].copy_from_slice(state);
        if stage < horizon {
            seen.controls[stage * controls..][..controls].copy_from_slice(control);
        } else if !control.iter().all(|value| value.is_nan()) {
            sheet
                .origin
                .warn_at(line, "ignoring the controls of the terminal stage, where nobody acts");
        }
    }
    Ok(seen)
}
