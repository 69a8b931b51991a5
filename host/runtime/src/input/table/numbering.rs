//! A column that says when each row is, and whether the rows' positions agree with it.

use std::cmp::Reverse;

use toml::value::{Datetime, Offset};

use super::header::{is_index_heading, loosened};
use super::sample::Sample;
use super::{Layout, Record, Table};
use crate::input::lines::Line;
use crate::input::number;
use crate::input::origin::{Origin, quoted};
use crate::{Error, Result};

/// What such a column's heading says of it. Of several columns, the first kind here is believed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::input) enum Clock {
    /// The stage itself.
    Stage,
    /// A count of stages, from 0 or from 1.
    Count,
    /// A time, of which a stage may take any amount.
    Time,
    /// A date such as `2024-01-31` or `2024Q1`, or a span of days, under any heading. Its number is that of the day.
    Date,
    /// The row's number in a data frame: pandas counts from 0, and R from 1 in quotes.
    Index,
}

/// Times from this on are years, which say nothing of the first row's stage.
const FIRST_YEAR: f64 = 1000.0;
/// A step this many times the usual one has left out a row.
const GAP: f64 = 1.5;

impl Clock {
    fn of(heading: &str) -> Option<Self> {
        let name = loosened(heading);
        // A unit may follow, as in `time (s)`.
        match name.split(['(', '[']).next()?.trim_end_matches('_') {
            _ if is_index_heading(heading) => Some(Self::Index),
            "k" | "step" | "timestep" | "time_step" => Some(Self::Count),
            "t" | "time" | "period" | "day" | "year" => Some(Self::Time),
            _ => None,
        }
    }

    fn read(self, cell: &str, mark: Option<number::Mark>) -> Result<f64, String> {
        match self {
            Self::Date => day(cell).ok_or_else(|| format!("is {}, not a date", quoted(cell))),
            _ => number::read(cell, mark),
        }
    }

    /// Whether a gap in it may well be meant: a frame was filtered, or a market was closed.
    pub(in crate::input) fn may_skip(self) -> bool {
        self >= Self::Date
    }
}

/// The column of a table that numbers its rows, and the numbers that have been read from it.
#[derive(Clone)]
pub(in crate::input) struct Numbering {
    origin: Origin,
    pub clock: Clock,
    pub heading: String,
    column: usize,
    is_quoted: bool,
    /// Each row's number, after its line.
    rows: Vec<(usize, f64)>,
}

/// How rows disagree with their numbers.
pub(in crate::input) struct Flaw {
    /// Whether they are out of order, and not only incomplete.
    pub is_disorder: bool,
    pub line: usize,
    pub why: String,
}

impl Numbering {
    /// The `stage` column; or else one that is not wanted for itself, and tells most rows apart. A calendar
    /// does not say which row is the first, so a frame's row numbers follow it, the earliest first.
    pub(super) fn find(sample: &Sample, layout: &Layout, mark: Option<number::Mark>) -> Vec<Self> {
        let rows: Vec<_> = sample.rows(layout.first_row, layout.separator).collect();
        let numbers_rows = |&(clock, column): &(Clock, usize)| {
            let mut values: Vec<_> =
                rows.iter().filter_map(|row| clock.read(row.get(column)?, mark).ok()).collect();
            values.sort_by(f64::total_cmp);
            values.dedup();
            2 * values.len() > rows.len()
                && (matches!(clock, Clock::Time | Clock::Date) || values.iter().all(is_whole))
        };
        let others =
            layout.headings.iter().zip(0..).filter(|(_, it)| !layout.columns.contains(&Some(*it)));
        let others = others.flat_map(|(heading, column)| {
            Clock::of(heading).into_iter().chain([Clock::Date]).map(move |clock| (clock, column))
        });
        let stage = layout.columns.last().copied().flatten().map(|column| (Clock::Stage, column));
        let mut found: Vec<_> = stage.into_iter().chain(others.filter(numbers_rows)).collect();
        found.sort_by_key(|&(clock, column)| (clock, Reverse(column)));
        let is_calendar = |&(clock, column): &(Clock, usize)| {
            let first = rows.first().and_then(|row| clock.read(row.get(column)?, mark).ok());
            clock >= Clock::Date || clock == Clock::Time && first.is_some_and(|it| it >= FIRST_YEAR)
        };
        let rest = found.split_off(found.len().min(1));
        if found.iter().all(is_calendar) {
            found.extend(rest.into_iter().filter(|&(clock, _)| clock == Clock::Index));
        }
        let opens_in_quotes = |line: &Line| line.text.trim_start().starts_with('"');
        let numbering = |(clock, column): (Clock, usize)| Self {
            origin: sample.origin.clone(),
            clock,
            heading: layout.headings[column].clone(),
            column,
            is_quoted: sample.lines.get(layout.first_row).is_some_and(opens_in_quotes),
            rows: Vec::new(),
        };
        found.into_iter().map(numbering).collect()
    }

    /// Takes a row's number. One that is left out follows the one above.
    pub(in crate::input) fn note<L>(&mut self, table: &Table<L>, record: &Record) -> Result<()> {
        let cell = record.cells.get(self.column).map_or("", String::as_str);
        let value = match self.clock == Clock::Stage && cell.is_empty() {
            true => Ok(self.rows.last().map_or(0.0, |(_, above)| above + 1.0)),
            false => self.clock.read(cell, table.mark()),
        };
        let value = value.map_err(|why| table.fault(record, format!("{} {why}", self.name())))?;
        self.rows.push((record.line, value));
        Ok(())
    }

    /// The same where positions count, so that a row such as `Total` need have no number but a stage.
    pub(in crate::input) fn note_if_any<L>(
        &mut self,
        table: &Table<L>,
        record: &Record,
    ) -> Result<()> {
        self.note(table, record)
            .or_else(|why| if self.clock == Clock::Stage { Err(why) } else { Ok(()) })
    }

    /// Sorts the rows that were noted by their numbers, and `items` with them.
    pub(in crate::input) fn sort<T>(&mut self, items: &mut Vec<T>) {
        let mut both: Vec<_> = self.rows.drain(..).zip(items.drain(..)).collect();
        both.sort_by(|((_, a), _), ((_, b), _)| a.total_cmp(b));
        (self.rows, *items) = both.into_iter().unzip();
    }

    /// The first place at which a row does not come one stage after the row above.
    pub(in crate::input) fn break_in_sequence(&self) -> Option<Flaw> {
        let step = if self.clock >= Clock::Time { self.usual_step() } else { 1.0 };
        let find = |is_broken: &dyn Fn(f64) -> bool| {
            self.rows.array_windows().find(|[(_, above), (_, own)]| is_broken(own - above))
        };
        let disorder = find(&|change| change <= 0.0 || self.clock == Clock::Stage && change != 1.0);
        let &[(_, above), (line, own)] =
            disorder.or_else(|| find(&|change| change > GAP * step))?;
        let why = match self.clock {
            Clock::Stage => {
                format!("stage {own} follows stage {above}; give each stage once, in order")
            }
            Clock::Date => format!(
                "the dates {} here; give a row for each stage, in order",
                if own > above { "skip" } else { "do not advance" }
            ),
            _ => format!(
                "{} goes from {above} to {own}; give a row for each stage, in order, {}",
                self.name(),
                self.way_out()
            ),
        };
        Some(Flaw { is_disorder: disorder.is_some(), line, why })
    }

    /// The first row, if its number shows that it is not that of the first stage.
    pub(in crate::input) fn late_start(&self) -> Option<Flaw> {
        let &(line, first) = self.rows.first()?;
        let late = if self.clock == Clock::Index && !self.is_quoted { 1.0 } else { 2.0 };
        let why = match self.clock {
            Clock::Stage if first != 0.0 => {
                format!("the first stage here is {first}, but a series begins at stage 0")
            }
            Clock::Count | Clock::Time | Clock::Index
                if self.counts() && (late..FIRST_YEAR).contains(&first) =>
            {
                format!(
                    "{} begins at {first}, but a series begins at stage 0; add the rows above, {}",
                    self.name(),
                    self.way_out()
                )
            }
            _ => return None,
        };
        Some(Flaw { is_disorder: false, line, why })
    }

    /// The stage of each row that was noted, in a game whose last is `horizon`; or `None` if the
    /// numbers leave it to the rows' positions.
    pub(in crate::input) fn stages(&self, horizon: usize) -> Result<Option<Vec<f64>>> {
        let numbers: Vec<_> = self.rows.iter().map(|&(_, number)| number).collect();
        let Some(&(line, first)) = self.rows.first().filter(|_| self.clock != Clock::Stage) else {
            return Ok(Some(numbers));
        };
        let is_even = self.break_in_sequence().is_none();
        let counts_from = |start| is_even && self.counts() && first == start;
        let is_of_r = self.clock == Clock::Index && self.is_quoted;
        let is_a_clock = matches!(self.clock, Clock::Time | Clock::Date)
            && is_even
            && (first == 0.0 && !numbers.iter().all(is_whole)
                || first >= FIRST_YEAR.max(horizon as f64 + 1.0));
        if counts_from(0.0) {
            return Ok(Some(numbers));
        } else if is_a_clock || counts_from(1.0) && (is_of_r || numbers.len() > horizon) {
            return Ok(None);
        } else if counts_from(1.0)
            || is_of_r
            || self.clock == Clock::Date
            || self.clock == Clock::Time && !self.counts()
        {
            return Err(self.refusal(line, "does not show which stage each row is"));
        } else if let Some(&(line, _)) =
            self.rows.iter().find(|(_, it)| !(0.0..=horizon as f64).contains(it))
        {
            return Err(
                self.refusal(line, &format!("is no stage of the game, which has 0 to {horizon}"))
            );
        }
        self.origin.warn_at(
            line,
            format!(
                "reading {} as the stage, counted from 0; name it `stage` to say so",
                self.name()
            ),
        );
        Ok(Some(numbers))
    }

    fn refusal(&self, line: usize, what: &str) -> Error {
        let cure = "add a column `stage` that counts from 0";
        self.origin.fault_at(line, format!("{} {what}; {cure}", self.name()))
    }

    /// Whether the numbers are whole, and some two are neighbours.
    fn counts(&self) -> bool {
        let has_neighbours = self.rows.array_windows().any(|[(_, a), (_, b)]| (b - a).abs() == 1.0);
        self.rows.iter().all(|(_, it)| is_whole(it)) && (has_neighbours || self.rows.len() == 1)
    }

    /// The lower median of the steps, which neither jitter nor a few gaps move far.
    fn usual_step(&self) -> f64 {
        let mut steps: Vec<_> = self.rows.array_windows().map(|[(_, a), (_, b)]| b - a).collect();
        steps.sort_by(f64::total_cmp);
        steps.get(steps.len().saturating_sub(1) / 2).copied().unwrap_or(1.0)
    }

    fn name(&self) -> String {
        match self.clock {
            Clock::Stage => "the stage".into(),
            Clock::Date => "the date".into(),
            Clock::Index => "the row number".into(),
            _ => quoted(&self.heading),
        }
    }

    fn way_out(&self) -> &'static str {
        match self.clock {
            Clock::Index => "or save the table without its row numbers",
            _ => "or rename this column if the rows are no stages",
        }
    }
}

/// The days, and parts of one, from the year 0 to an ISO date, a month or a quarter; or in a span of
/// time as pandas writes it.
fn day(cell: &str) -> Option<f64> {
    if let Some((days, time)) = cell.split_once(" days") {
        let part = if time.is_empty() { 0.0 } else { hours(&time.trim().parse().ok()?) / 24.0 };
        return Some(days.parse::<f64>().ok()? + part);
    }
    let moment: Datetime = match cell.split_once('Q') {
        Some((year, quarter)) => {
            format!("{year}-{:02}-01", 3 * u16::from(quarter.parse::<u8>().ok()?)).parse()
        }
        None => cell.parse().or_else(|_| format!("{cell}-01").parse()),
    }
    .ok()?;
    // In a year that begins in March, the leap day comes last, and five months have 153 days.
    let date = moment.date?;
    let months = 12 * i32::from(date.year) + i32::from(date.month) - 3;
    let (year, month) = (months.div_euclid(12), months.rem_euclid(12));
    let days = 365 * year + year / 4 - year / 100
        + year / 400
        + (153 * month + 2) / 5
        + i32::from(date.day);
    Some(f64::from(days) + hours(&moment) / 24.0)
}

/// Its time of day at Greenwich.
fn hours(moment: &Datetime) -> f64 {
    let ahead = if let Some(Offset::Custom { minutes }) = moment.offset { minutes } else { 0 };
    moment.time.map_or(0.0, |time| {
        let seconds =
            f64::from(time.second.unwrap_or(0)) + 1e-9 * f64::from(time.nanosecond.unwrap_or(0));
        f64::from(time.hour) + (f64::from(time.minute) - f64::from(ahead) + seconds / 60.0) / 60.0
    })
}

fn is_whole(number: &f64) -> bool {
    number.fract() == 0.0
}
