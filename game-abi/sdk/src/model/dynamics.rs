//! How the states move: by a map, or by rates that are integrated over a stage.

use super::{Model, Player};
use crate::Real;
use crate::real::{Recording, terms};

/// How far into a Runge-Kutta step each of its later three evaluations lies.
const FRACTIONS: [f64; 3] = [0.5, 0.5, 1.0];

/// One call of `euler` or `rk4`, which running costs are integrated along.
#[derive(Debug)]
pub(super) struct Integration {
    dt: Real,
    is_euler: bool,
    states: Vec<Real>,
    /// The slopes that lead to each of [`FRACTIONS`].
    slopes: [Vec<Real>; 3],
}

impl Model {
    /// Says what `state` is at the next stage.
    pub fn next(&mut self, state: Real, value: impl Into<Real>) {
        let Some(index) = self.state_index(state, "only a state can have a next value or a rate")
        else {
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
        let dt = dt.into();
        let (states, rates): (Vec<Real>, Vec<Real>) = rates.into_iter().unzip();
        for (&state, &rate) in states.iter().zip(&rates) {
            self.next(state, state + dt * rate);
        }
        let slopes = [rates.clone(), rates.clone(), rates];
        self.integrations.push(Integration { dt, is_euler: true, states, slopes });
    }

    /// Moves each `(state, rate)` by one classical Runge-Kutta step of length `dt`.
    ///
    /// Controls, the stage, tables and any states not listed are held still during the step, so
    /// list together all the states that move each other.
    pub fn rk4(&mut self, dt: impl Into<Real>, rates: impl IntoIterator<Item = (Real, Real)>) {
        let dt = dt.into();
        let (states, k1): (Vec<Real>, Vec<Real>) = rates.into_iter().unzip();
        let k2 = at(&k1, moved(&states, dt * FRACTIONS[0], &k1));
        let k3 = at(&k1, moved(&states, dt * FRACTIONS[1], &k2));
        let k4 = at(&k1, moved(&states, dt * FRACTIONS[2], &k3));
        for (i, &state) in states.iter().enumerate() {
            let sum = (k1[i] + k4[i]) + 2.0 * (k2[i] + k3[i]);
            self.next(state, state + dt / 6.0 * sum);
        }
        self.integrations.push(Integration { dt, is_euler: false, states, slopes: [k1, k2, k3] });
    }

    /// Adds a cost a unit of time, which is integrated over each stage along with the rates of
    /// [`rk4`](Self::rk4), and discounted within the stage too. With only [`euler`](Self::euler)
    /// steps, it is `dt` times its value at the start of the stage.
    pub fn running_cost(&mut self, player: Player, cost: impl Into<Real>) {
        self.players[player.0].running += cost;
    }

    pub(super) fn check_running_costs(&self) -> Result<(), String> {
        let Some(player) = self.players.iter().find(|player| !player.running.term().is_zero())
        else {
            return Ok(());
        };
        match self.integrations.split_first() {
            Some((first, rest)) if rest.iter().all(|x| x.dt.term() == first.dt.term()) => Ok(()),
            _ => Err(format!(
                "the running cost of `{}` needs rates, all integrated over the same `dt`",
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
        let dt = self.integrations[0].dt;
        if self.integrations.iter().all(|step| step.is_euler) {
            return self.players.iter_mut().for_each(|player| player.stage += dt * player.running);
        }
        let [second, third, last] = [0, 1, 2].map(|i| {
            let steps = self.integrations.iter();
            at(&rates, steps.flat_map(|x| moved(&x.states, dt * FRACTIONS[i], &x.slopes[i])))
        });
        for (i, player) in self.players.iter_mut().enumerate() {
            let middle = 2.0 * player.discount.sqrt() * (second[i] + third[i]);
            player.stage += dt / 6.0 * (rates[i] + middle + player.discount * last[i]);
        }
    }
}

/// Each state with where its slope takes it in `time`.
fn moved(states: &[Real], time: Real, slopes: &[Real]) -> impl Iterator<Item = (Real, Real)> {
    states.iter().zip(slopes).map(move |(&state, &slope)| (state, state + time * slope))
}

/// `functions` at a point that gives some states other values.
fn at(functions: &[Real], point: impl Iterator<Item = (Real, Real)>) -> Vec<Real> {
    let point: Vec<_> = point.map(|(state, value)| (state.term().node, value.term())).collect();
    let functions = terms(functions);
    let values = Recording::with(|graph| graph.substitute(&functions, &point));
    values.into_iter().map(|term| Real::make(|_| term)).collect()
}
