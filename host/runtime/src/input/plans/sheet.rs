//! Controls in a table, one row a stage.

use stagewise::Description;

use super::wrong_length;
use crate::input::lines::Line;
use crate::input::origin::{Origin, quoted};
use crate::input::table::{Numbering, Record, Table, Wanted};
use crate::output::csv;
use crate::{Error, Result};

/// A table's text. Its columns can be found only once the game's names are known.
#[derive(Debug)]
pub(super) struct Sheet {
    pub(super) origin: Origin,
    pub(super) text: String,
}

impl Sheet {
    pub(super) fn controls(&self, game: &Description) -> Result<Vec<f64>> {
        let mut table = self.table(game)?;
        let Stages { mut controls, count, last_line, terminal } =
            Stages::read(&self.origin, &mut table)?;
        // Without a header, only the terminal row shows that the columns are those of a result.
        let has_states = table.absent(0..game.state_count()).len() < game.state_count();
        if has_states && !table.has_header() && terminal.is_none() {
            let why = "cannot tell the controls from the states; name the columns in a header";
            return Err(self.origin.fault_at(last_line, why));
        }
        let width = game.control_count();
        match table.doubtful_header() {
            Some(line) if count == game.horizon + 1 => {
                self.origin.warn_at(line, "reading this as the numbers of the columns");
                controls.drain(..width);
            }
            Some(line) if count == game.horizon => {
                let doubt = "reading this as controls; if it numbers the columns, a row is missing";
                self.origin.warn_at(line, doubt);
            }
            _ if count == game.horizon || width == 0 => {}
            _ => {
                let why = wrong_length(count, game);
                return Err(match terminal.map(|row| table.needed(&row)) {
                    Some(Err(cell)) if count < game.horizon => {
                        Error::Input(format!("{cell}; {why}"))
                    }
                    _ => self.origin.fault_at(last_line, why),
                });
            }
        }
        Ok(controls)
    }

    /// The states in the first row, if the table has states.
    pub(super) fn start(&self, game: &Description) -> Result<Option<Vec<f64>>> {
        let mut table = self.table(game)?;
        let Some(first) = table.next().transpose()? else { return Ok(None) };
        match table.absent(0..game.state_count())[..] {
            [] => table.optional(&first, 0..game.state_count()).map(Some),
            [name, ref others @ ..] if others.len() + 1 < game.state_count() => {
                let why =
                    format!("no column is named {}; give all the states or none", quoted(name));
                Err(table.fault(&first, why))
            }
            _ => Ok(None),
        }
    }

    /// The multipliers and their barrier parameter, if the table has them all.
    pub(super) fn multipliers(&self, game: &Description) -> Result<(Vec<f64>, f64)> {
        let (mut table, count) = (self.table(game)?, game.constraints.len());
        let columns = game.state_count()..game.state_count() + count + 1;
        if count == 0 || !table.absent(columns.clone()).is_empty() {
            return Ok((Vec::new(), 0.0));
        }
        let (mut multipliers, mut barrier) = (Vec::new(), 0.0);
        while let Some(record) = table.next().transpose()? {
            multipliers.extend(table.optional(&record, columns.clone())?);
            barrier = multipliers.pop().unwrap_or(barrier);
        }
        // The terminal row may have been left out.
        multipliers.resize((game.horizon + 1) * count, 0.0);
        Ok((multipliers, barrier))
    }

    /// Its value for each of the game's constants, in the first row.
    pub(super) fn constants(&self, game: &Description) -> Result<Vec<Option<f64>>> {
        let mut table = self.table(game)?;
        let Some(first) = table.next().transpose()? else { return Ok(Vec::new()) };
        let offset = game.state_count() + csv::dual_names(game).len();
        let value = |column: usize| match table.absent(column..column + 1).is_empty() {
            true => Ok(table.optional(&first, column..column + 1)?.pop()),
            false => Ok(None),
        };
        (offset..offset + game.constants.len()).map(value).collect()
    }

    fn table(&self, game: &Description) -> Result<Table<impl Iterator<Item = Result<Line>>>> {
        let wanted = Wanted {
            noun: "control",
            needed: game.control_names().map(str::to_owned).collect(),
            optional: [
                game.states.clone(),
                csv::dual_names(game),
                game.constant_names().map(str::to_owned).collect(),
            ]
            .concat(),
            leading: game.state_count(),
            key: csv::stage_name(game),
            settable: None,
        };
        Table::new(&self.origin, self.lines(), wanted)
    }

    pub(super) fn lines(&self) -> impl Iterator<Item = Result<Line>> {
        self.text.lines().zip(1..).map(|(text, number)| Ok(Line { number, text: text.into() }))
    }
}

/// The rows of a table of controls.
#[derive(Default)]
struct Stages {
    controls: Vec<f64>,
    /// How many rows have controls.
    count: usize,
    last_line: usize,
    /// A last row without controls, as a result has.
    terminal: Option<Record>,
}

impl Stages {
    fn read(
        origin: &Origin,
        table: &mut Table<impl Iterator<Item = Result<Line>>>,
    ) -> Result<Self> {
        let mut stages = Self { last_line: 1, ..Self::default() };
        let mut numbering = table.numbering();
        while let Some(record) = table.next().transpose()? {
            if let Some(not_the_last) = stages.terminal.take() {
                table.needed(&not_the_last)?;
            }
            numbering.iter_mut().try_for_each(|it| it.note_if_any(table, &record))?;
            stages.last_line = record.line;
            if table.lacks_needed(&record) {
                stages.terminal = Some(record);
            } else {
                stages.controls.extend(table.needed(&record)?);
                stages.count += 1;
            }
        }
        // A sheet that was sorted is no plan. Whether rows that may skip are all there, their count shows.
        let flaw = |it: &Numbering| {
            it.break_in_sequence().filter(|flaw| flaw.is_disorder || !it.clock.may_skip())
        };
        numbering
            .iter()
            .find_map(flaw)
            .map_or(Ok(stages), |it| Err(origin.fault_at(it.line, it.why)))
    }
}
