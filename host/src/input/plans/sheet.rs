//! Controls in a table, one row a stage.

use stagewise::Description;

use super::wrong_length;
use crate::Result;
use crate::input::lines::Line;
use crate::input::number;
use crate::input::origin::{Origin, quoted};
use crate::input::table::{Record, Table, Wanted};
use crate::output::csv;

/// A table's text. Its columns can be found only once the game's names are known.
#[derive(Debug)]
pub(super) struct Sheet {
    pub(super) origin: Origin,
    pub(super) text: String,
}

impl Sheet {
    /// A last row without controls is the terminal stage, as in a result.
    pub(super) fn controls(&self, game: &Description) -> Result<Vec<f64>> {
        let mut table = self.table(game)?;
        let (mut controls, mut rows, mut last_line) = (Vec::new(), 0, 1);
        let (mut last_stage, mut ending) = (None, None::<Record>);
        while let Some(record) = table.next().transpose()? {
            if let Some(early) = ending.take() {
                table.needed(&early)?;
            }
            if let Some(cell) = table.key(&record) {
                last_stage =
                    Some(next_stage(cell, last_stage).map_err(|why| table.fault(&record, why))?);
            }
            last_line = record.line;
            if table.lacks_needed(&record) {
                ending = Some(record);
            } else {
                controls.extend(table.needed(&record)?);
                rows += 1;
            }
        }

        // Only the terminal row shows that the controls are the last columns, as in a result.
        let has_states = table.absent().count() < game.state_count();
        if has_states && !table.has_header() && ending.is_none() {
            let why = "cannot tell the controls from the states; name the columns in a header";
            return Err(self.origin.fault_at(last_line, why));
        }
        let width = game.control_count();
        if rows == game.horizon + 1 && table.doubtful_header().is_some() {
            controls.drain(..width);
        } else if rows != game.horizon && width > 0 {
            let why = wrong_length(rows, game);
            let cell =
                ending.filter(|_| rows < game.horizon).and_then(|row| table.needed(&row).err());
            return Err(match cell {
                Some(cell) => crate::Error::Input(format!("{cell}; {why}")),
                None => self.origin.fault_at(last_line, why),
            });
        } else if let Some(line) = table.doubtful_header() {
            self.origin.warn_at(
                line,
                "reading this as controls; if it numbers the columns, a row is missing",
            );
        }
        Ok(controls)
    }

    /// The states in the first row, if the table has states.
    pub(super) fn start(&self, game: &Description) -> Result<Option<Vec<f64>>> {
        let mut table = self.table(game)?;
        let Some(first) = table.next().transpose()? else { return Ok(None) };
        match table.absent().collect::<Vec<_>>()[..] {
            [] => table.optional(&first).map(Some),
            [name, ref others @ ..] if others.len() + 1 < game.state_count() => {
                let why =
                    format!("no column is named {}; give all the states or none", quoted(name));
                Err(table.fault(&first, why))
            }
            _ => Ok(None),
        }
    }

    fn table(&self, game: &Description) -> Result<Table<impl Iterator<Item = Result<Line>>>> {
        let wanted = Wanted {
            noun: "control",
            needed: game.control_names().map(str::to_owned).collect(),
            optional: game.states.clone(),
            key: csv::stage_heading(game),
            warns_of_others: false,
        };
        let lines = self.text.lines().zip(1..);
        Table::new(
            &self.origin,
            lines.map(|(text, number)| Ok(Line { number, text: text.into() })),
            wanted,
        )
    }
}

/// The stage in `cell`, which must follow the `last` one: a sheet that was sorted is no plan.
fn next_stage(cell: &str, last: Option<f64>) -> Result<f64, String> {
    let stage = number::read(cell, None).map_err(|why| format!("the stage {why}"))?;
    match last {
        Some(last) if stage != last + 1.0 => {
            Err(format!("stage {stage} follows stage {last}; give each stage once, in order"))
        }
        _ => Ok(stage),
    }
}
