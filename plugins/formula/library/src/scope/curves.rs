//! Curves through points, and surfaces through grids.

use std::collections::HashMap;
use std::rc::Rc;

use stagewise_sdk::internal::{Identity, identity, initial_value};
use stagewise_sdk::{Real, Surface};

use super::evaluate::number;
use super::{Flow, Frame, Scope};
use crate::function::{Function, Rule};
use crate::mistake::Span;
use crate::syntax::Expression;
use crate::value::{List, Term, Value};

/// The most values in a grid: 1,024 by 1,024.
const MAX_GRID: usize = 1 << 20;

/// Each surface so far, by its values' address and its knots, so that a grid is fitted only once.
pub(super) type Surfaces = HashMap<(*const List, [Vec<Identity>; 2]), Fitted>;

pub(super) struct Fitted {
    surface: Surface,
    /// Depends on all that the values do.
    values: Term,
    /// Keeps the address from being used again.
    _grid: Rc<List>,
}

impl Scope<'_> {
    pub(super) fn curve(
        &mut self,
        function: Function,
        arguments: &[Expression],
        frame: Frame,
    ) -> Flow<Term> {
        let at = self.scalar(&arguments[0], frame)?;
        let knots = self.numbers(&arguments[1], frame)?;
        let values = self.numbers(&arguments[2], frame)?;
        if knots.len() != values.len() {
            let problem = format!("there are {} knots, but {} values", knots.len(), values.len());
            return frame.fail(&arguments[2].span, problem, "give one value for each knot");
        }
        self.check_knots(&knots, &arguments[1].span, frame)?;
        self.check_finite(&values, "", &arguments[2].span, frame)?;
        let value = match function.rule {
            Rule::Spline => self.model.spline(at.value, &reals(&knots), &reals(&values)),
            _ => self.model.interp(at.value, &reals(&knots), &reals(&values)),
        };
        Ok(knots.iter().chain(&values).fold(at, Term::and).with(value))
    }

    pub(super) fn spline2(&mut self, arguments: &[Expression], frame: Frame) -> Flow<Term> {
        let (x, y) = (self.scalar(&arguments[0], frame)?, self.scalar(&arguments[1], frame)?);
        let knots = [self.numbers(&arguments[2], frame)?, self.numbers(&arguments[3], frame)?];
        let grid = self.list(&arguments[4], frame)?;
        let identities = |knots: &Vec<Term>| knots.iter().map(|x| identity(x.value)).collect();
        let key = (Rc::as_ptr(&grid), knots.each_ref().map(identities));
        if !self.surfaces.contains_key(&key) {
            let [xs, ys] = &knots;
            self.check_knots(xs, &arguments[2].span, frame)?;
            self.check_knots(ys, &arguments[3].span, frame)?;
            let rows = self.rows(&grid, [xs.len(), ys.len()], &arguments[4].span, frame)?;
            let values = rows.iter().flatten().fold(Term::default(), Term::and);
            let rows: Vec<_> = rows.iter().map(|row| reals(row)).collect();
            let surface = self.model.surface(&reals(xs), &reals(ys), &rows);
            self.surfaces.insert(key.clone(), Fitted { surface, values, _grid: grid });
        }
        let Fitted { surface, values, .. } = &self.surfaces[&key];
        let point = x.combine(&y, |x, y| surface.at(x, y));
        Ok(knots.iter().flatten().fold(point.and(values), Term::and))
    }

    /// The numbers of a grid that must have this shape.
    fn rows(
        &mut self,
        grid: &List,
        [height, width]: [usize; 2],
        span: &Span,
        frame: Frame,
    ) -> Flow<Vec<Vec<Term>>> {
        if height.saturating_mul(width) > MAX_GRID {
            let problem =
                format!("a grid of {height} by {width} is past the limit of {MAX_GRID} values");
            return frame.fail(span, problem, "use a coarser grid, or a part of it");
        }
        let advice = "give a row for each knot in x, with a value for each knot in y";
        if grid.items.len() != height {
            let problem = format!("there are {height} knots in x, but {} rows", grid.items.len());
            return frame.fail(span, problem, advice);
        }
        self.spend(height * width, span, frame)?;
        let row = |(i, row): (usize, &Value)| {
            let Some(row) = row.as_list() else {
                return frame.fail(
                    span,
                    format!("row {i} is a number, but a list is needed"),
                    advice,
                );
            };
            if row.items.len() != width {
                let count = row.items.len();
                let problem =
                    format!("there are {width} knots in y, but {count} values in row {i}");
                return frame.fail(span, problem, advice);
            }
            let numbers = row.items.iter().map(|item| number(item.clone(), span, frame));
            let numbers = numbers.collect::<Flow<Vec<_>>>()?;
            self.check_finite(&numbers, &format!(" of row {i}"), span, frame).map(|()| numbers)
        };
        grid.items.iter().enumerate().map(row).collect()
    }

    fn check_knots(&self, knots: &[Term], span: &Span, frame: Frame) -> Flow<()> {
        if knots.len() < 2 {
            return frame.fail(span, "a curve needs at least 2 knots", "give more points");
        }
        self.check_finite(knots, "", span, frame)?;
        let knots: Vec<_> =
            knots.iter().map(|knot| initial_value(self.model, knot.value)).collect();
        for (i, pair) in knots.windows(2).enumerate() {
            if let [Some(before), Some(knot)] = *pair
                && knot <= before
            {
                let problem =
                    format!("the knots are not sorted: knot {} is {knot}, after {before}", i + 1);
                return frame.fail(span, problem, "give knots that strictly ascend");
            }
        }
        Ok(())
    }

    /// `place` follows an item's number in the message.
    fn check_finite(&self, items: &[Term], place: &str, span: &Span, frame: Frame) -> Flow<()> {
        let is_wrong =
            |item: &Term| initial_value(self.model, item.value).is_some_and(|x| !x.is_finite());
        items.iter().position(is_wrong).map_or(Ok(()), |i| {
            let problem = format!("item {i}{place} is not a finite number");
            frame.fail(span, problem, "check the formula's domain")
        })
    }
}

fn reals(terms: &[Term]) -> Vec<Real> {
    terms.iter().map(|term| term.value).collect()
}
