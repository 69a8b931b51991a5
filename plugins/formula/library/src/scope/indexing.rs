//! Picking from a list, by a fixed index or by one that moves with the stage.

use std::collections::HashMap;
use std::rc::Rc;

use stagewise_sdk::internal::{Identity, by_stage, identity};
use stagewise_sdk::{Real, pick};

use super::evaluate::integer;
use super::{Flow, Frame, Scope, Stop};
use crate::gaps::{Gaps, Reading};
use crate::mistake::{Span, quoted};
use crate::value::{List, Term, Value};

/// How many stages, or items of a list, count as one step of expansion.
const ITEMS_PER_STEP: usize = 8;

/// What has been worked out for all stages.
#[derive(Default)]
pub(super) struct Series {
    tables: HashMap<Identity, Option<Rc<[f64]>>>,
    /// By the list's place in memory, which holding the list keeps from being used again.
    picks: HashMap<(*const List, Identity), (Rc<List>, Value)>,
}

impl Scope<'_> {
    /// The item of `value`, which the text at `base` gave, at the `index` that is written at `span`.
    pub(super) fn index(
        &mut self,
        value: &Value,
        index: &Term,
        [base, span]: [&Span; 2],
        frame: Frame,
    ) -> Flow {
        let Value::List(list) = value else {
            let problem = format!("this index is one too many for {}", frame.quote(base));
            return frame.fail(
                span,
                problem,
                "only lists and families have items; to multiply, write `*` and round brackets",
            );
        };
        let Some(fixed) = index.value.as_constant() else {
            return self.series(list, index, [base, span], frame);
        };
        let key = integer(fixed, span, frame)?;
        let item = list.position(key).map(|position| list.items[position].clone());
        item.ok_or_else(|| {
            let problem =
                format!("index {key} is out of range: {} {}", frame.quote(base), list.extent());
            let advice =
                "lists count from 0; guard an index with `if` or `select`, or wrap it with `%`";
            Stop::OutOfRange(frame.mistake(span, problem, advice))
        })
    }

    /// `value` at every stage, if it depends on the stage alone.
    pub(super) fn by_stage(
        &mut self,
        value: Real,
        span: &Span,
        frame: Frame,
    ) -> Flow<Option<Rc<[f64]>>> {
        self.spend(self.horizon / (ITEMS_PER_STEP * ITEMS_PER_STEP), span, frame)?;
        if !self.series.tables.contains_key(&identity(value)) {
            self.spend(self.horizon / ITEMS_PER_STEP, span, frame)?;
        }
        let table = || by_stage(value, 0..=self.horizon).map(Rc::from);
        Ok(self.series.tables.entry(identity(value)).or_insert_with(table).clone())
    }

    /// An index at every stage.
    pub(super) fn stage_index(
        &mut self,
        index: &Term,
        span: &Span,
        frame: Frame,
    ) -> Flow<Rc<[f64]>> {
        let Some(indices) = self.by_stage(index.value, span, frame)? else {
            let through = quoted(index.through.as_deref().unwrap_or_default());
            let problem =
                format!("an index may depend on the stage only, but this depends on {through}");
            return frame.fail(span, problem, "look up by anything else with `interp` or `spline`");
        };
        indices.iter().try_for_each(|&index| integer(index, span, frame).map(drop))?;
        Ok(indices)
    }

    fn series(
        &mut self,
        list: &Rc<List>,
        index: &Term,
        [base, span]: [&Span; 2],
        frame: Frame,
    ) -> Flow {
        let key = (Rc::as_ptr(list), identity(index.value));
        if let Some((_, value)) = self.series.picks.get(&key) {
            return Ok(value.clone());
        }
        let indices = self.stage_index(index, span, frame)?;
        let extent = format!("{} {}", frame.quote(base), list.extent());
        let Some((first, last)) = list.bounds().map(|(first, last)| (first as f64, last as f64))
        else {
            return frame.fail(
                span,
                extent,
                "only a list with all its items can be indexed by the stage",
            );
        };
        self.spend(list.size / ITEMS_PER_STEP, span, frame)?;
        let (place, text) = (frame.node.key_with(frame.indices), frame.text.clone());
        let reading = Reading { key: place, text, span: span.clone(), extent, indices };
        let gaps = Gaps::new(reading, |index| !(first..=last).contains(&index.round()));
        // At a stage that nothing needs, any item is better than NaN.
        let position =
            if gaps.is_empty() { index.value } else { index.value.clamp(first, last) } - first;
        let position = Term { value: position, gaps, ..index.clone() }.and(index);
        let Some(value) = transposed(list.items.iter().collect(), &position) else {
            let problem = format!("the items of {} differ in shape", frame.quote(base));
            return frame.fail(span, problem, "give each stage as many values");
        };
        self.series.picks.insert(key, (list.clone(), value.clone()));
        Ok(value)
    }
}

/// The item at `position`. Of lists, that is a list with the choice made in each of its columns.
fn transposed(items: Vec<&Value>, position: &Term) -> Option<Value> {
    if let Value::List(first) = items[0] {
        let rows = items.iter().map(|item| match item {
            Value::List(row) if row.items.len() == first.items.len() => Some(&row.items),
            _ => None,
        });
        let rows: Vec<_> = rows.collect::<Option<_>>()?;
        let columns = (0..first.items.len()).map(|column| {
            let item = transposed(rows.iter().map(|row| &row[column]).collect(), position)?;
            Some((first.key(column), item))
        });
        return Some(List::keyed(columns.collect::<Option<Vec<_>>>()?).into());
    }
    let (mut result, mut numbers) = (position.clone(), Vec::new());
    for item in items {
        let Value::Number(term) = item else { return None };
        result = result.and(term);
        numbers.push(term.value);
    }
    Some(result.with(pick(position.value, &numbers)).into())
}
