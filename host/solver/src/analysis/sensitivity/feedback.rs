//! Derivatives of a feedback equilibrium.
//!
//! At a solution, the exact Newton step under a moved parameter is the move of the solution, to first
//! order. Its difference at one and the same trajectory is therefore the derivative.

use super::difference::{Probe, Rule};
use super::{Irregularity, Parameter, Regular, Response, is_stationary, price_shifts};
use crate::api::{Error, Plan};
use crate::linalg::{Table, largest};
use crate::model::{Evaluated, Undefined};
use crate::riccati::{Exact, HomotopyPoint};
use crate::step::{Barrier, Context, Point, Regularisation};

/// How many times stiffer than the costs an active constraint is. The gains lose that many digits,
/// and differ from those of a rigid constraint by its reciprocal.
const STIFFEST: f64 = 1e8;
/// The rounds of the method of multipliers that take out the constraints' give.
const ROUNDS: usize = 2;

pub(super) struct Feedback<'a> {
    solution: Point,
    exact: Option<&'a mut Exact>,
}

impl<'a> Feedback<'a> {
    /// Sets up the barrier problem that `plan` solves, which is the context's point.
    pub(super) fn new(
        cx: &mut Context,
        exact: Option<&'a mut Exact>,
        plan: &Plan,
    ) -> Regular<Self> {
        let shape = cx.shape();
        // Only in a linear-quadratic game do the gains stay as they are, and the ordinary pass suffice.
        if exact.is_none() && (!shape.is_linear_quadratic || shape.has_inequalities()) {
            return Irregularity::TooLarge.stop();
        }
        let (parameter, penalty, stiffest) = (plan.barrier, STIFFEST, STIFFEST);
        cx.point.duals.barrier = Barrier { parameter, penalty, stiffest, ..Barrier::default() };
        cx.local.adopt(shape, cx.point);
        cx.centre();
        let mut conditions = Self { solution: Point::zeros(shape), exact };
        conditions.solution.copy_from(cx.point);
        if !conditions.propose(cx)? {
            return Irregularity::Degenerate.stop();
        }
        let changes = &cx.step.direction.changes;
        let steps = (shape.states..changes.width()).map(|control| largest(changes.column(control)));
        if is_stationary(cx, steps) {
            Ok(conditions)
        } else {
            Irregularity::NotAnEquilibrium.stop()
        }
    }

    pub(super) fn respond(&mut self, cx: &mut Context, by: Parameter) -> Regular<Response> {
        let shape = cx.shape();
        let (rule, rounds) = match shape.constraints {
            0 => (Rule::SECOND_ORDER, 1),
            _ => (Rule::FOURTH_ORDER, ROUNDS),
        };
        let mut probe = Probe::new(cx.problem, self.solution.path.states.row(0), by, rule);
        loop {
            let rates = probe.differentiate(cx, |cx, start, values| {
                cx.point.copy_from(&self.solution);
                cx.point.path.states.row_mut(0).copy_from_slice(start);
                cx.point.path.shoot(cx.problem.game, shape)?;
                cx.point.path.pay_as(shape, Some(&self.solution.path));
                let shifts: Vec<_> = price_shifts(shape, &self.solution, &cx.point.path).collect();
                shifts.iter().for_each(|&(i, shift)| cx.point.duals.multipliers[i] += shift);
                cx.jump()?;
                for round in 0..rounds {
                    if round > 0 {
                        cx.point.polish(shape, cx.local.scaling(), &cx.step.duals);
                    }
                    if !self.propose(cx)? {
                        return Undefined::Refused { stage: 0 }.stop();
                    }
                }
                values.extend_from_slice(&cx.step.direction.changes);
                shifts.iter().for_each(|&(i, shift)| cx.point.duals.multipliers[i] -= shift);
                let pairs = cx.point.duals.multipliers.iter().zip(cx.step.duals.multipliers.iter());
                values.extend(pairs.map(|(multiplier, change)| multiplier + change));
                values.extend((0..shape.players).map(|player| cx.point.path.total(shape, player)));
                Ok(())
            });
            cx.point.copy_from(&self.solution);
            let (is_back, mut rates) = (cx.jump().defined()?, rates?.into_iter());
            if !is_back {
                return Irregularity::Undefined.stop();
            }
            let widths = [shape.states + shape.controls, shape.constraints];
            let [changes, multipliers] = widths.map(|width| {
                let mut table = Table::zeros(shape.horizon + 1, width);
                table.iter_mut().zip(&mut rates).for_each(|(entry, rate)| *entry = rate);
                table
            });
            let mut response =
                Response { changes, multipliers, direct_costs: rates.collect(), unit: 0.0 };
            if probe.accepts(cx, &mut response) {
                return Ok(response);
            }
        }
    }

    /// Finds the exact Newton step, and returns whether there is one. The values are those of the point's
    /// own recursion: under stiff constraints, any others are far from linear in the parameter.
    fn propose(&mut self, cx: &mut Context) -> Result<bool, Error> {
        let Some(exact) = &mut self.exact else {
            return Ok(cx.propose(Regularisation::NONE).is_ok());
        };
        Ok(cx.initialise_exact(exact, HomotopyPoint::TRUE)
            && cx.propose_exactly(exact, HomotopyPoint::TRUE)?.is_some())
    }
}
