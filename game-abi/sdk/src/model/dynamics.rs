//! How the states move: by a map, or by rates that are integrated over a stage.

use super::Model;
use crate::Real;
use crate::real::Recording;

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
        for (state, rate) in rates {
            self.next(state, state + dt * rate);
        }
    }

    /// Moves each `(state, rate)` by one classical Runge-Kutta step of length `dt`.
    ///
    /// Controls, the stage, tables and any states not listed are held still during the step, so
    /// list together all the states that move each other.
    pub fn rk4(&mut self, dt: impl Into<Real>, rates: impl IntoIterator<Item = (Real, Real)>) {
        let dt = dt.into();
        let (states, k1): (Vec<Real>, Vec<Real>) = rates.into_iter().unzip();
        let rates: Vec<_> = k1.iter().map(|rate| rate.term()).collect();
        let rates_after = |time: Real, slopes: &[Real]| -> Vec<Real> {
            let moved = states.iter().zip(slopes);
            let moved: Vec<_> =
                moved.map(|(&x, &k)| (x.term().node, (x + time * k).term())).collect();
            let terms = Recording::with(|graph| graph.substitute(&rates, &moved));
            terms.into_iter().map(|term| Real::make(|_| term)).collect()
        };
        let k2 = rates_after(dt / 2.0, &k1);
        let k3 = rates_after(dt / 2.0, &k2);
        let k4 = rates_after(dt, &k3);
        for (i, &state) in states.iter().enumerate() {
            let sum = (k1[i] + k4[i]) + 2.0 * (k2[i] + k3[i]);
            self.next(state, state + dt / 6.0 * sum);
        }
    }
}
