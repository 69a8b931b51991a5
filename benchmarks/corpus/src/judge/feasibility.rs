//! A search for any controls that meet the hard constraints, which would refute `infeasible`.

use rand::RngExt;
use stagewise::{Game, Output, Plan};
use stagewise_tests::bench::seeded;

use super::descent::{Objective, minimise};
use super::path::{Layout, Path, Row};

/// An inequality is to hold by this much, so that a search which has not quite ended still meets it.
const MARGIN: f64 = 1e-4;
/// The search starts at the plan, at zero controls, and at so many random ones.
const RANDOM_STARTS: usize = 6;
/// From each it descends for as many rounds as cut the sum of squares by this factor.
const PROGRESS: f64 = 0.9;

/// The sum of the squared violations, over all controls. Those and the constraints must be of order one.
struct Violations<'a> {
    game: &'a mut dyn Game,
    layout: &'a Layout,
    path: Path,
}

/// Whether some controls meet every hard inequality from the first state of `plan`.
pub(crate) fn can_be_met(game: &mut dyn Game, plan: &Plan) -> bool {
    let (layout, mut random) = (&Layout::new(game.description()), seeded());
    let path = Path::new(layout, plan.states.clone(), plan.controls.clone());
    let mut steady = |size: f64| {
        let row: Vec<_> =
            (0..layout.controls).map(|_| size * random.random_range(-1.0..1.0)).collect();
        row.repeat(layout.horizon)
    };
    let others = [0.0].into_iter().chain([1.0; RANDOM_STARTS]).map(&mut steady);
    let mut violations = Violations { game, layout, path };
    std::iter::once(plan.controls.clone()).chain(others).any(|mut controls| {
        let mut least = f64::INFINITY;
        while let Some(sum) =
            minimise(&mut violations, &mut controls).filter(|&sum| sum < PROGRESS * least)
        {
            least = sum;
        }
        least < MARGIN * MARGIN
    })
}

impl Violations<'_> {
    fn excesses(&self) -> impl Iterator<Item = (&Row, f64)> {
        let hard = self.layout.enforced.iter().filter(|row| row.price.is_none());
        hard.map(|row| (row, (self.path.constraints[row.place] + MARGIN).max(0.0)))
    }
}

impl Objective for Violations<'_> {
    fn value(&mut self, controls: &[f64]) -> Option<f64> {
        let (nx, nu) = (self.layout.states, self.layout.controls);
        self.path.controls.copy_from_slice(controls);
        for k in 0..self.layout.horizon {
            let (state, next) = self.path.states[k * nx..][..2 * nx].split_at_mut(nx);
            self.game.step(k, state, &controls[k * nu..][..nu], next).ok()?;
        }
        self.path.evaluate(self.game, self.layout)?;
        Some(self.excesses().map(|(_, excess)| excess * excess).sum())
    }

    fn gradient(&mut self, controls: &[f64]) -> Option<Vec<f64>> {
        let layout = self.layout;
        self.path.differentiate(self.game, layout)?;
        let mut weights = vec![0.0; self.path.constraints.len()];
        self.excesses().for_each(|(row, excess)| weights[row.place] = 2.0 * excess);
        let (mut costate, mut gradient) = (vec![0.0; layout.states], vec![0.0; controls.len()]);
        for k in (0..=layout.horizon).rev() {
            let by_variable = layout.pull_back(k, &self.path.derivatives, |output| match output {
                Output::State(state) => costate[state],
                Output::Cost(_) => 0.0,
                Output::Constraint(constraint) => weights[k * layout.constraints + constraint],
            });
            let (by_state, by_control) = by_variable.split_at(layout.states);
            costate.copy_from_slice(by_state);
            gradient[k * layout.controls..]
                .iter_mut()
                .zip(by_control)
                .for_each(|(to, from)| *to = *from);
        }
        Some(gradient)
    }
}
