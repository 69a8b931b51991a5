//! Derivatives of a feedback equilibrium.
//!
//! At a solution, the exact Newton step under a moved parameter is the move of the solution, to first
//! order. Its difference at one and the same trajectory is therefore the derivative.

use super::difference::{Probe, Rule};
use super::{Irregularity, Parameter, Regular, Response, is_stationary};
use crate::api::{Error, Plan};
use crate::linalg::{Table, largest};
use crate::model::{Problem, Undefined, defined};
use crate::riccati::HomotopyPoint;
use crate::search::Workspace;
use crate::step::{Barrier, Point, Regularisation};

/// How many times stiffer than the costs an active constraint is. The gains lose that many digits,
/// and differ from those of a rigid constraint by its reciprocal.
const STIFFEST: f64 = 1e8;
/// The rounds of the method of multipliers that take out the constraints' give.
const ROUNDS: usize = 2;

pub(super) struct Feedback {
    solution: Point,
}

impl Feedback {
    /// Sets up the barrier problem that `plan` solves. The iterate holds the plan.
    pub(super) fn new(
        problem: &mut Problem<'_>,
        work: &mut Workspace,
        plan: &Plan,
    ) -> Regular<Self> {
        let (shape, it) = (problem.shape, &mut work.iterate);
        // Only in a linear-quadratic game do the gains stay as they are, and the ordinary pass suffice.
        if work.tools.exact.is_none() && (!shape.is_linear_quadratic || shape.has_inequalities()) {
            return Ok(Err(Irregularity::TooLarge));
        }
        let Point { path, duals } = &mut it.point;
        duals.barrier = Barrier {
            parameter: plan.barrier,
            penalty: STIFFEST,
            stiffest: STIFFEST,
            ..Barrier::default()
        };
        duals.adopt(shape, path, &mut it.scaling);
        duals.centre(shape, path, &it.scaling, problem.tuning.slack_margin);
        let mut solution = Point::zeros(shape);
        solution.copy_from(&it.point);
        if !propose(problem, work)? {
            return Ok(Err(Irregularity::Degenerate));
        }
        let changes = &work.iterate.direction.changes;
        let steps = (shape.states..changes.width()).map(|control| largest(changes.column(control)));
        let is_stationary = is_stationary(problem, &work.iterate, steps);
        Ok(if is_stationary { Ok(Self { solution }) } else { Err(Irregularity::NotAnEquilibrium) })
    }

    pub(super) fn respond(
        &self,
        problem: &mut Problem<'_>,
        work: &mut Workspace,
        by: Parameter,
    ) -> Regular<Response> {
        let shape = problem.shape;
        let (rule, rounds) = if shape.constraints > 0 {
            (Rule::FOURTH_ORDER, ROUNDS)
        } else {
            (Rule::SECOND_ORDER, 1)
        };
        let mut probe = Probe::new(problem, self.solution.path.states.row(0), by, rule);
        loop {
            let rates = probe.differentiate(problem, |problem, start, values| {
                let it = &mut work.iterate;
                it.point.copy_from(&self.solution);
                it.point.path.states.row_mut(0).copy_from_slice(start);
                defined!(it.point.path.shoot(problem.game, shape));
                defined!(it.jump(problem));
                for round in 0..rounds {
                    if round > 0 {
                        work.iterate.point.duals.polish(shape, &work.iterate.dual_step);
                    }
                    if !propose(problem, work)? {
                        return Ok(Err(Undefined::Refused { stage: 0 }));
                    }
                }
                let it = &work.iterate;
                values.extend_from_slice(&it.direction.changes);
                let multipliers =
                    it.point.duals.multipliers.iter().zip(it.dual_step.multipliers.iter());
                values.extend(multipliers.map(|(multiplier, change)| multiplier + change));
                values.extend((0..shape.players).map(|player| it.point.path.total(shape, player)));
                Ok(Ok(()))
            })?;
            work.iterate.point.copy_from(&self.solution);
            let (Ok(rates), Ok(())) = (rates, work.iterate.jump(problem)?) else {
                return Ok(Err(Irregularity::Undefined));
            };
            let mut rates = rates.into_iter();
            let [changes, multipliers] =
                [shape.states + shape.controls, shape.constraints].map(|width| {
                    let mut table = Table::zeros(shape.horizon + 1, width);
                    table.iter_mut().zip(&mut rates).for_each(|(entry, rate)| *entry = rate);
                    table
                });
            let mut response =
                Response { changes, multipliers, direct_costs: rates.collect(), unit: 0.0 };
            if probe.accepts(&work.iterate, &mut response) {
                return Ok(Ok(response));
            }
        }
    }
}

/// Finds the exact Newton step, and returns whether there is one. The values are those of the
/// iterate's own recursion: under stiff constraints, any others are far from linear in the parameter.
fn propose(problem: &mut Problem<'_>, work: &mut Workspace) -> Result<bool, Error> {
    let it = &mut work.iterate;
    Ok(match &mut work.tools.exact {
        Some(exact) => {
            exact.newton.initialise(problem, it, HomotopyPoint::TRUE)
                && exact.newton.propose(problem, it, HomotopyPoint::TRUE)?.is_some()
        }
        None => it.propose(problem, Regularisation::NONE).is_ok(),
    })
}
