//! The helpers that stand for constants, and for the starts that depend on them.

use crate::api::{Constant, Description, Plan};

/// The helpers of a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Choice {
    /// The control that chooses it at stage 0, and is zero afterwards.
    pub control: usize,
    /// The state that carries it. At stage 0 only guesses and outputs read it.
    pub state: usize,
}

/// A state whose start depends on constants. Stage 0 does not read it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ChosenStart {
    /// One of the user's states.
    pub state: usize,
    /// The helper state whose value at stage 1 is that start.
    pub carrier: usize,
}

/// Where the rows of a whole game have its constants.
#[derive(Clone, Debug)]
pub(super) struct Constants {
    choices: Vec<Choice>,
    starts: Vec<ChosenStart>,
    /// The constraints that hold at stage 0 alone, as those on constants do.
    first_constraints: Vec<usize>,
    /// The widths of the rows of states, controls and multipliers.
    widths: [usize; 3],
}

impl Constants {
    pub fn new(game: &Description, choices: Vec<Choice>, starts: Vec<ChosenStart>) -> Self {
        let all = 0..game.constraints.len();
        let first_constraints = all.filter(|&i| game.constraints[i].stages == (0..=0)).collect();
        let widths = [game.state_count(), game.control_count(), game.constraints.len()];
        Self { choices, starts, first_constraints, widths }
    }

    pub fn is_empty(&self) -> bool {
        self.choices.is_empty()
    }

    /// Whether they are made of helpers, given the user's number of states and its controls.
    pub fn are_sound(&self, game: &Description, states: usize, controls: &[usize]) -> bool {
        let helpers = states..game.state_count();
        let is_choice = |&Choice { control, state }: &Choice| {
            control < game.control_count()
                && controls.binary_search(&control).is_err()
                && helpers.contains(&state)
        };
        let is_start =
            |start: &ChosenStart| start.state < states && helpers.contains(&start.carrier);
        match self.is_empty() {
            true => self.starts.is_empty(),
            false => {
                game.horizon > 0
                    && self.choices.iter().all(is_choice)
                    && self.starts.iter().all(is_start)
            }
        }
    }

    /// Lists them in the user's description of `game`.
    pub fn describe(&self, game: &Description, own: &mut Description) {
        let constant = |&Choice { control, state }: &Choice| {
            let player = game.control_ranges().take_while(|range| range.end <= control).count();
            let name = game.variable_name(game.state_count() + control);
            Constant::new(name, player, game.initial_state[state])
        };
        own.constants = self.choices.iter().map(constant).collect();
        own.chosen_starts = self.starts.iter().map(|start| start.state).collect();
    }

    /// Whether a helper state is one of theirs.
    pub fn has_state(&self, state: usize) -> bool {
        self.choices.iter().any(|choice| choice.state == state)
            || self.starts.iter().any(|start| start.carrier == state)
    }

    /// Their values in the first row of whole controls.
    pub fn values(&self, controls: &[f64]) -> impl Iterator<Item = f64> {
        self.choices.iter().filter_map(|choice| controls.get(choice.control).copied())
    }

    /// Writes them, and the starts that follow from them, in the first row of a whole path or of a
    /// derivative of one. That changes no function, since stage 0 reads neither.
    pub fn show(&self, states: &mut [f64], controls: &[f64]) {
        let width = self.widths[0];
        if states.len() < 2 * width {
            return;
        }
        self.carry(self.values(controls), &mut states[..width]);
        for &ChosenStart { state, carrier } in &self.starts {
            // Stage 1 agrees with the choice only as well as the path obeys the dynamics.
            let is_constant = self.choices.iter().any(|choice| choice.state == carrier);
            states[state] = states[if is_constant { carrier } else { width + carrier }];
        }
    }

    /// The transpose of that: moves a loss's derivatives by the chosen starts to their carriers.
    pub fn pull_back(&self, by_states: &mut [f64]) {
        if by_states.is_empty() {
            return;
        }
        for start in &self.starts {
            by_states[self.widths[0] + start.carrier] +=
                std::mem::take(&mut by_states[start.state]);
        }
    }

    /// Puts `values` in one whole state.
    pub fn carry(&self, values: impl IntoIterator<Item = f64>, state: &mut [f64]) {
        self.choices.iter().zip(values).for_each(|(choice, value)| state[choice.state] = value);
    }

    /// Has a whole plan choose `values`.
    pub fn choose(&self, values: &[f64], plan: &mut Plan) {
        for state in plan.states.chunks_exact_mut(self.widths[0].max(1)) {
            self.carry(values.iter().copied(), state);
        }
        self.choose_at(0, values, plan);
    }

    fn choose_at(&self, stage: usize, values: &[f64], plan: &mut Plan) {
        for (choice, &value) in self.choices.iter().zip(values).filter(|_| stage < plan.horizon) {
            plan.controls[stage * self.widths[1] + choice.control] = value;
        }
    }

    /// Gives a whole `start` the constants and the chosen starts that `source` begins with.
    pub fn copy_start(&self, source: &[f64], start: &mut [f64]) {
        let states = self.choices.iter().map(|choice| choice.state);
        for state in states.chain(self.starts.iter().map(|start| start.state)) {
            start[state] = source[state];
        }
    }

    /// Readies a whole plan to be followed from stage `advance` on: that stage chooses `values`, under the
    /// multipliers that stage 0 had.
    pub fn choose_again(&self, advance: usize, values: &[f64], plan: &mut Plan) {
        let (stage, width) = (advance.min(plan.horizon.saturating_sub(1)), self.widths[2]);
        self.choose_at(stage, values, plan);
        if plan.multipliers.len() > stage * width {
            for &constraint in &self.first_constraints {
                plan.multipliers[stage * width + constraint] = plan.multipliers[constraint];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::Player;

    #[test]
    fn constants_that_are_not_made_of_helpers_are_unsound() {
        let is_sound = |horizon, [control, state]: [usize; 2], start: [usize; 2]| {
            let game = Description {
                horizon,
                states: vec!["x".into(), "(constant c)".into()],
                players: vec![Player::new("one", ["u", "c"])],
                ..Description::default()
            };
            let starts = vec![ChosenStart { state: start[0], carrier: start[1] }];
            Constants::new(&game, vec![Choice { control, state }], starts).are_sound(&game, 1, &[0])
        };
        assert!(is_sound(1, [1, 1], [0, 1]));
        assert!(!is_sound(0, [1, 1], [0, 1]));
        assert!([[0, 1], [2, 1], [1, 0], [1, 2]].iter().all(|&it| !is_sound(1, it, [0, 1])));
        assert!([[1, 1], [0, 0], [0, 2]].iter().all(|&it| !is_sound(1, [1, 1], it)));
    }
}
