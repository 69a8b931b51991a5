//! The planned pass, on every vector path, against the plain one.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::plain::PlainPass;
use super::{Costates, Inputs, Pass, Scope, Shift};
use crate::api::{
    Curvature, Description, Entry, Equilibrium, Game, GameError, Method, Output, Pattern, Player,
    Stages,
};
use crate::linalg::Table;
use crate::linalg::kernels::Isa;
use crate::model::{Derivatives, Shape, Trajectory};
use crate::riccati::Others;

const HORIZON: usize = 4;

/// Derivatives of no function in particular: a pass needs nothing else.
struct Noise {
    description: Description,
    random: Xoshiro256PlusPlus,
}

/// Which derivatives a game has.
#[derive(Clone, Copy, Debug)]
enum Sparsity {
    Dense,
    Scattered,
    /// Each player moves a share of the states, and pays for its own controls only.
    Separate,
    /// The players' conditions need an exchange of rows.
    Crossed,
    /// As `Dense`, and every other state has factors too.
    Factored,
    /// As `Separate`, and the last player's states have factors too.
    SeparateFactored,
}

const FACTORED: [Sparsity; 2] = [Sparsity::Factored, Sparsity::SeparateFactored];

impl Noise {
    fn new(states: usize, controls: &[usize], sparsity: Sparsity) -> Self {
        let names = |prefix: String, count| (0..count).map(move |i| format!("{prefix}{i}"));
        let player = |(n, &count)| Player::new(format!("p{n}"), names(format!("u{n}_"), count));
        let description = Description {
            horizon: HORIZON,
            states: names("x".into(), states).collect(),
            initial_state: vec![0.0; states],
            players: controls.iter().enumerate().map(player).collect(),
            ..Description::default()
        };
        let mut noise =
            Self { description, random: Xoshiro256PlusPlus::seed_from_u64(states as u64) };
        noise.description.stage_pattern = noise.pattern(sparsity, false);
        noise.description.terminal_pattern = noise.pattern(sparsity, true);
        let is_factored = |&state: &usize| match sparsity {
            Sparsity::Factored => state % 2 == 0,
            Sparsity::SeparateFactored => state * controls.len() / states == controls.len() - 1,
            _ => false,
        };
        let (states, terms) = ((0..states).filter(is_factored).collect(), [[0, 0], [0, 1], [2, 1]]);
        noise.description.curvature = Curvature { states, forms: 3, terms: terms.into() };
        noise
    }

    fn pattern(&mut self, sparsity: Sparsity, is_terminal: bool) -> Pattern {
        let (states, players) = (self.description.state_count(), self.description.players.len());
        let owners = (0..states).map(|state| state * players / states);
        let ranges = self.description.control_ranges().enumerate().filter(|_| !is_terminal);
        let owners: Vec<_> =
            owners.chain(ranges.flat_map(|(n, range)| range.map(move |_| n))).collect();
        let outputs = (0..states).filter(|_| !is_terminal).map(Output::State);
        let mut pattern = Pattern::default();
        for output in outputs.chain((0..players).map(Output::Cost)) {
            let pairs = (0..owners.len()).flat_map(|i| (i..owners.len()).map(move |j| (i, j)));
            let seconds = pairs.map(|(i, j)| Entry::hessian(output, i, j));
            for entry in (0..owners.len()).map(|i| Entry::gradient(output, i)).chain(seconds) {
                let is_own = |variable: usize| match output {
                    Output::State(state) => owners[variable] == owners[state],
                    Output::Cost(player) => variable < states || owners[variable] == player,
                    Output::Constraint(_) => false,
                };
                let is_effort = matches!(output, Output::Cost(_))
                    && entry.first >= states
                    && entry.second.is_some();
                let is_own_effort =
                    is_effort && entry.second == Some(entry.first) && is_own(entry.first);
                let is_bend = matches!(output, Output::State(_)) && entry.second.is_some();
                let is_present = match sparsity {
                    Sparsity::Separate | Sparsity::SeparateFactored => {
                        entry.variables().all(is_own)
                    }
                    Sparsity::Scattered => self.random.random_bool(0.2),
                    Sparsity::Dense | Sparsity::Crossed | Sparsity::Factored => {
                        !is_bend || self.random.random_bool(0.05)
                    }
                };
                match sparsity {
                    Sparsity::Crossed if is_own_effort => {}
                    Sparsity::Crossed if is_effort => {
                        pattern.constant.push((entry, self.random.random_range(-1e3..1e3)))
                    }
                    _ if is_own_effort => pattern.constant.push((entry, 2.0)),
                    Sparsity::Scattered if is_present && self.random.random_bool(0.3) => {
                        pattern.constant.push((entry, self.random.random_range(-0.2..0.2)));
                    }
                    _ if is_present => pattern.varying.push(entry),
                    _ => {}
                }
            }
        }
        pattern
    }
}

impl Game for Noise {
    fn description(&self) -> &Description {
        &self.description
    }

    fn step(&mut self, _: usize, _: &[f64], _: &[f64], _: &mut [f64]) -> Result<(), GameError> {
        Err(GameError::OutsideDomain)
    }

    fn evaluate(&mut self, _: Stages<'_>, _: &mut [f64], _: &mut [f64]) -> Result<(), GameError> {
        Err(GameError::OutsideDomain)
    }

    fn derivatives(&mut self, _: Stages<'_>, values: &mut [f64]) -> Result<(), GameError> {
        let size = (self.description.state_count() as f64 + 4.0).sqrt().recip();
        values.fill_with(|| self.random.random_range(-size..size));
        Ok(())
    }

    fn curvature(
        &mut self,
        at: Stages<'_>,
        values: &mut [f64],
        stride: usize,
    ) -> Result<(), GameError> {
        let game = self.description.clone();
        let (variables, curvature) = (game.state_count() + game.control_count(), &game.curvature);
        // No function has a second derivative by a variable without having a first.
        let partial = |variable| Entry::gradient(Output::State(curvature.states[0]), variable);
        let is_idle = |&i: &usize| !game.stage_pattern.varying.contains(&partial(i % variables));
        for row in values.chunks_mut(stride) {
            self.derivatives(at, &mut row[..game.curvature_width()])?;
            (0..curvature.forms * variables).filter(is_idle).for_each(|i| row[i] = 0.0);
        }
        Ok(())
    }
}

/// Returns whether any pass was large enough for a second thread.
fn compare(states: usize, controls: &[usize], sparsity: Sparsity) -> bool {
    let mut is_shared = false;
    let mut noise = Noise::new(states, controls, sparsity);
    let shape = Shape::new(&noise.description);
    let (at, mut derivatives) = (Trajectory::zeros(&shape), Derivatives::zeros(&shape));
    assert!(matches!(derivatives.evaluate(&mut noise, &shape, &at), Ok(())));
    let shift = Shift { ratio: 0.0, units: &[], curvatures: None };
    let weights = &Table::zeros(HORIZON + 1, 0);
    let numbers = |pass: &Pass| {
        let steps =
            (0..HORIZON).flat_map(|k| (0..shape.controls).map(move |c| pass.policy.step(k, c)));
        let mut numbers = Vec::new();
        pass.policy.write_gains(&mut numbers);
        numbers.extend(steps);
        numbers
    };
    for equilibrium in [Equilibrium::Feedback, Equilibrium::OpenLoop] {
        for method in [Method::Newton, Method::Ddp] {
            let costates =
                if method == Method::Ddp { Costates::Values(1.0) } else { Costates::Adjoint };
            let inputs = Inputs {
                derivatives: &derivatives,
                weights,
                defects: None,
                shift,
                costates,
                equalities: None,
                held_gains: None,
                discount_factor: 1.0,
            };
            let plan = |isa, threads| {
                Pass::new(&shape, Scope::everyone(&shape, equilibrium), method, isa, threads)
            };
            let mut reference = plan(Isa::Portable, 1);
            let plain = PlainPass {
                shape: &shape,
                method,
                others: Others::under(equilibrium),
                published: None,
            };
            assert!(plain.run(&at, &derivatives, &mut reference.policy).is_ok());
            let expected = numbers(&reference);
            let largest = expected.iter().fold(1.0, |largest, x| x.abs().max(largest));
            for isa in Isa::available().chain([Isa::Wide]) {
                let [mut pass, mut shared] = [1, 2].map(|threads| plan(isa, threads));
                // The second run shows that nothing is left over from the first.
                assert!(pass.run(inputs).is_ok() && pass.run(inputs).is_ok());
                assert!(shared.run(inputs).is_ok() && numbers(&shared) == numbers(&pass));
                is_shared |= shared.stage.pool.is_some();
                let mut errors =
                    numbers(&pass).into_iter().zip(&expected).map(|(a, b)| (a - b).abs());
                assert!(
                    errors.all(|error| error <= 1e-9 * largest),
                    "{states} states, {controls:?}, {sparsity:?}, {equilibrium}, {method}, {}",
                    isa.name()
                );
            }
        }
    }
    is_shared
}

#[test]
fn every_path_agrees_with_the_plain_pass_at_small_sizes() {
    for states in 1..=13 {
        for controls in [&[1][..], &[2, 2], &[1, 0, 3], &[2, 1, 2, 4]] {
            for sparsity in [Sparsity::Dense, Sparsity::Scattered, Sparsity::Separate]
                .into_iter()
                .chain(FACTORED)
            {
                compare(states, controls, sparsity);
            }
        }
    }
}

#[test]
fn every_path_agrees_with_the_plain_pass_at_large_sizes() {
    for (states, controls) in
        [(16, &[2, 2, 2][..]), (23, &[5, 9]), (24, &[3]), (33, &[1, 2]), (41, &[7, 6, 3])]
    {
        compare(states, controls, Sparsity::Dense);
        compare(states, controls, Sparsity::Scattered);
        compare(states, controls, Sparsity::Separate);
        FACTORED.into_iter().for_each(|sparsity| _ = compare(states, controls, sparsity));
    }
}

#[test]
fn only_a_large_game_takes_a_second_thread_which_changes_no_digit() {
    assert!(compare(41, &[1, 2, 1, 1, 3, 1, 1, 2], Sparsity::Dense));
    assert!(compare(40, &[1; 8], Sparsity::Dense));
    assert!(!compare(12, &[2, 2, 2], Sparsity::Dense));
}

#[test]
fn rows_are_exchanged_where_the_diagonal_is_no_pivot() {
    for states in [1, 4, 7] {
        compare(states, &[1, 1], Sparsity::Crossed);
        compare(states, &[2, 1, 2], Sparsity::Crossed);
    }
}
