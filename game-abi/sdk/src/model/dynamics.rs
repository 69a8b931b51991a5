//! How the states move: by a map, or by rates that are integrated over a stage.

use super::radau::{self, Collocation};
use super::{Model, Player};
use crate::Real;
use crate::real::{Recording, terms};

/// How far into a Runge-Kutta step each of its later three evaluations lies.
const FRACTIONS: [f64; 3] = [0.5, 0.5, 1.0];
const NO_STATE: &str = "only a state can have a next value or a rate";

crate::choices! {
    /// How [`Model::integrate`] takes a step.
    pub enum Integrator {
        /// The classical Runge-Kutta method, of order 4.
        Rk4 = "rk4",
        /// Euler's explicit method, of order 1.
        Euler = "euler",
        /// Radau IIA, of order 5 and L-stable, for stiff rates. A step whose equations it cannot
        /// solve is NaN.
        Implicit = "implicit",
    }
}

impl Integrator {
    /// The most substeps in a stage. Each is written out in the stage's code.
    pub const MAX_SUBSTEPS: usize = 1000;
}

/// One call of [`Model::integrate`], which running costs are integrated along.
#[derive(Debug)]
pub(super) struct Integration {
    integrator: Integrator,
    /// The duration of a substep.
    length: Real,
    states: Vec<Real>,
    substeps: Vec<Substep>,
}

#[derive(Debug)]
struct Substep {
    start: Vec<Real>,
    inside: Inside,
}

/// Where the states are during a substep.
#[derive(Debug)]
enum Inside {
    /// These slopes lead from the start to each of [`FRACTIONS`].
    Slopes([Vec<Real>; 3]),
    /// At each of [`radau::FRACTIONS`].
    Points([Vec<Real>; 3]),
}

impl Model {
    /// Says what `state` is at the next stage.
    pub fn next(&mut self, state: Real, value: impl Into<Real>) {
        let Some(index) = self.state_index(state, NO_STATE) else {
            return;
        };
        let state = &mut self.states[index];
        if state.next.replace(value.into().term()).is_some() {
            let mistake = format!("state `{}` is given a next value or a rate twice", state.name);
            self.note(mistake);
        }
    }

    /// Moves each `(state, rate)` by one Euler step of length `dt`.
    pub fn euler(&mut self, dt: impl Into<Real>, rates: impl IntoIterator<Item = (Real, Real)>) {
        self.integrate(Integrator::Euler, 1, dt, rates);
    }

    /// Moves each `(state, rate)` by one classical Runge-Kutta step of length `dt`.
    pub fn rk4(&mut self, dt: impl Into<Real>, rates: impl IntoIterator<Item = (Real, Real)>) {
        self.integrate(Integrator::Rk4, 1, dt, rates);
    }

    /// Moves each `(state, rate)` over a time `dt`, in equal `substeps`.
    ///
    /// Controls, the stage, tables and any states not listed are held still meanwhile, so list
    /// together all the states that move each other.
    pub fn integrate(
        &mut self,
        integrator: Integrator,
        substeps: usize,
        dt: impl Into<Real>,
        rates: impl IntoIterator<Item = (Real, Real)>,
    ) {
        let dt = dt.into();
        let (states, rates): (Vec<Real>, Vec<Real>) = rates.into_iter().unzip();
        let most = Integrator::MAX_SUBSTEPS;
        if !(1..=most).contains(&substeps) {
            return self.note(format!("`substeps` is {substeps}, but must be from 1 to {most}"));
        }
        if !states.iter().all(|&state| self.state_index(state, NO_STATE).is_some()) {
            return;
        }
        let length = dt / substeps as f64;
        let collocation = (integrator == Integrator::Implicit).then(|| {
            let changes: Vec<_> = rates.iter().map(|&rate| length * rate).collect();
            Collocation::new(&states, &changes, substeps)
        });
        let collocation = match collocation.transpose() {
            Ok(collocation) => collocation,
            Err(mistake) => return self.note(mistake),
        };
        let mut integration = Integration { integrator, length, states, substeps: Vec::new() };
        let mut start = integration.states.clone();
        for _ in (0..substeps).take_while(|_| has_room()) {
            let (end, inside) = match &collocation {
                Some(collocation) => {
                    let points = collocation.step(&start, &mut self.kept);
                    (points[2].clone(), Inside::Points(points))
                }
                None => integration.explicit_step(&start, &rates),
            };
            integration.substeps.push(Substep { start, inside });
            start = end;
        }
        integration.states.iter().zip(start).for_each(|(&state, end)| self.next(state, end));
        self.integrations.push(integration);
        self.collocations.extend(collocation);
    }

    /// Adds a cost a unit of time, which is integrated over each stage by the same method as the
    /// rates, and discounted within the stage too. With only [`euler`](Self::euler) steps, it is
    /// `dt` times its value at the start of the stage.
    pub fn running_cost(&mut self, player: Player, cost: impl Into<Real>) {
        self.players[player.0].running += cost;
    }

    pub(super) fn check_running_costs(&self) -> Result<(), String> {
        let Some(player) = self.players.iter().find(|player| !player.running.term().is_zero())
        else {
            return Ok(());
        };
        let grid = |x: &Integration| {
            (x.length.term(), x.substeps.len(), x.integrator == Integrator::Implicit)
        };
        match self.integrations.split_first() {
            Some((first, rest)) if rest.iter().all(|other| grid(other) == grid(first)) => Ok(()),
            _ => Err(format!(
                "the running cost of `{}` needs rates, all integrated over the same `dt` and \
                 substeps, and all implicitly if any are",
                player.name
            )),
        }
    }

    /// Moves the running costs into the stage costs.
    pub(super) fn integrate_running_costs(&mut self) {
        let rates: Vec<_> = self.players.iter().map(|player| player.running).collect();
        if rates.iter().all(|rate| rate.term().is_zero()) {
            return;
        }
        let all = &self.integrations;
        let (length, count) = (all[0].length, all[0].substeps.len());
        let mut integrators = all.iter().map(|integration| integration.integrator);
        let integrator = integrators.find(|&x| x != Integrator::Euler).unwrap_or(Integrator::Euler);
        for substep in (0..count).take_while(|_| has_room()) {
            let at_start =
                || at(&rates, all.iter().flat_map(|x| x.pair(&x.substeps[substep].start)));
            let first = if substep == 0 { rates.clone() } else { at_start() };
            let points = if integrator == Integrator::Euler { 0..0 } else { 0..3 };
            let later = points.map(|i| at(&rates, all.iter().flat_map(|x| x.point(substep, i))));
            let later: Vec<_> = later.collect();
            for (i, player) in self.players.iter_mut().enumerate() {
                let discount = player.discount.pow(1.0 / count as f64);
                let cost = match integrator {
                    Integrator::Euler => length * first[i],
                    Integrator::Rk4 => {
                        let middle = 2.0 * discount.sqrt() * (later[0][i] + later[1][i]);
                        length / 6.0 * (first[i] + middle + discount * later[2][i])
                    }
                    Integrator::Implicit => {
                        let weight =
                            |j: usize| radau::WEIGHTS[j] * discount.pow(radau::FRACTIONS[j]);
                        length * (0..3).map(|j| weight(j) * later[j][i]).sum::<Real>()
                    }
                };
                player.stage += discount.pow(substep as f64) * cost;
            }
        }
    }
}

impl Integration {
    /// Where the next substep ends, if it is Euler's or Runge and Kutta's.
    fn explicit_step(&self, start: &[Real], rates: &[Real]) -> (Vec<Real>, Inside) {
        let k1 =
            if self.substeps.is_empty() { rates.to_vec() } else { at(rates, self.pair(start)) };
        if self.integrator == Integrator::Euler {
            return (moved(start, self.length, &k1), Inside::Slopes([k1.clone(), k1.clone(), k1]));
        }
        let slopes = |i: usize, before: &[Real]| {
            at(rates, self.pair(&moved(start, self.length * FRACTIONS[i], before)))
        };
        let k2 = slopes(0, &k1);
        let k3 = slopes(1, &k2);
        let k4 = slopes(2, &k3);
        let end = start.iter().enumerate().map(|(i, &state)| {
            let sum = (k1[i] + k4[i]) + 2.0 * (k2[i] + k3[i]);
            state + self.length / 6.0 * sum
        });
        (end.collect(), Inside::Slopes([k1, k2, k3]))
    }

    /// Each state with its value at one of the three points inside a substep.
    fn point(&self, substep: usize, i: usize) -> Vec<(Real, Real)> {
        let Substep { start, inside } = &self.substeps[substep];
        match inside {
            Inside::Slopes(slopes) => {
                self.pair(&moved(start, self.length * FRACTIONS[i], &slopes[i]))
            }
            Inside::Points(points) => self.pair(&points[i]),
        }
    }

    fn pair(&self, values: &[Real]) -> Vec<(Real, Real)> {
        self.states.iter().copied().zip(values.iter().copied()).collect()
    }
}

/// Whether recording more is of any use. A graph that is full is refused later.
pub(super) fn has_room() -> bool {
    !Recording::with(|graph| graph.overflowed())
}

/// Where `slopes` lead from `start` in `time`.
fn moved(start: &[Real], time: Real, slopes: &[Real]) -> Vec<Real> {
    start.iter().zip(slopes).map(|(&state, &slope)| state + time * slope).collect()
}

/// `functions` at a point that gives some states other values.
pub(super) fn at(functions: &[Real], point: impl IntoIterator<Item = (Real, Real)>) -> Vec<Real> {
    let point: Vec<_> =
        point.into_iter().map(|(state, value)| (state.term().node, value.term())).collect();
    let functions = terms(functions);
    let values = Recording::with(|graph| graph.substitute(&functions, &point));
    values.into_iter().map(|term| Real::make(|_| term)).collect()
}
