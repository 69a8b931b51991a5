//! Random constrained linear-quadratic games, judged by their KKT conditions over whole trajectories.

use std::array::from_fn;
use std::ops::RangeInclusive;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use stagewise::Equilibrium::{self, Feedback, OpenLoop};
use stagewise::{Options, Plan, Request, Status};

use super::formulas::Formulas;
use super::{equilibrium, methods, solve};

const HORIZON: usize = 6;
const PLAYERS: usize = 3;
const STATES: usize = 3;
/// Two for each player.
const CONTROLS: usize = 2 * PLAYERS;
const NAMES: [&str; STATES + CONTROLS] = ["x", "y", "z", "a0", "a1", "b0", "b1", "c0", "c1"];

/// A stage's states and then its controls, which are zero at the end.
type Point = [f64; STATES + CONTROLS];

#[derive(Clone, Copy)]
struct Affine {
    slopes: Point,
    offset: f64,
}

impl Affine {
    /// A function of the variables that `has` chooses, with slopes up to `size`.
    fn draw(random: &mut impl RngExt, size: f64, has: impl Fn(usize) -> bool) -> Self {
        let slopes = from_fn(|i| if has(i) { random.random_range(-size..size) } else { 0.0 });
        Self { slopes, offset: random.random_range(-1.0..1.0) }
    }

    fn at(&self, point: &Point) -> f64 {
        self.offset + self.slopes.iter().zip(point).map(|(a, b)| a * b).sum::<f64>()
    }

    fn formula(&self) -> String {
        let terms = self.slopes.iter().zip(NAMES).filter(|(slope, _)| **slope != 0.0);
        terms.fold(self.offset.to_string(), |sum, (slope, name)| format!("{sum} + {slope}*{name}"))
    }
}

/// `function <= 0`, or `== 0`.
struct Limit {
    function: Affine,
    is_equality: bool,
    /// `None` if all players share it.
    owner: Option<usize>,
    stages: RangeInclusive<usize>,
}

/// Each player pays the squares of its controls and of some affine functions.
struct RandomGame {
    start: [f64; STATES],
    dynamics: [Affine; STATES],
    stage_terms: [[Affine; 2]; PLAYERS],
    terminal_terms: [Affine; PLAYERS],
    limits: Vec<Limit>,
}

fn owner(variable: usize) -> Option<usize> {
    variable.checked_sub(STATES).map(|control| control / 2)
}

impl RandomGame {
    /// A game whose constraints all hold along some random trajectory, but not along the guess.
    fn draw(seed: u64) -> Self {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let is_state = |i| i < STATES;
        let mut game = Self {
            start: from_fn(|_| random.random_range(-1.0..1.0)),
            dynamics: from_fn(|_| Affine::draw(random, 0.5, |_| true)),
            stage_terms: from_fn(|_| from_fn(|_| Affine::draw(random, 0.5, |_| true))),
            terminal_terms: from_fn(|_| Affine::draw(random, 1.0, is_state)),
            limits: Vec::new(),
        };
        let feasible = game.roll_out(|_, _, _| random.random_range(-0.1..0.1));
        let acting = 0..=HORIZON - 1;
        for (variables, is_equality, owner, stages) in [
            (0..STATES, false, None, 1..=HORIZON),
            (0..STATES + CONTROLS, false, None, acting.clone()),
            (0..STATES + 2, false, Some(0), acting.clone()),
            (STATES + 2..STATES + 3, false, Some(1), acting),
            (STATES + 4..STATES + 6, true, Some(2), 2..=2),
            (0..STATES, true, None, 4..=4),
        ] {
            let mut function = Affine::draw(random, 1.0, |i| variables.contains(&i));
            let most = stages.clone().map(|k| function.at(&feasible[k])).fold(f64::MIN, f64::max);
            function.offset -= most + if is_equality { 0.0 } else { 0.02 };
            game.limits.push(Limit { function, is_equality, owner, stages });
        }
        game
    }

    fn formulas(&self) -> Formulas {
        let square = |term: &Affine| format!("({})^2", term.formula());
        let mut game = Formulas::new(HORIZON);
        for ((name, start), next) in NAMES.iter().zip(self.start).zip(&self.dynamics) {
            game = game.state(name, start, &next.formula());
        }
        for (player, [u, v]) in NAMES[STATES..].as_chunks().0.iter().enumerate() {
            let stage = format!(
                "{u}^2 + {v}^2 + {}",
                self.stage_terms[player].each_ref().map(square).join(" + ")
            );
            game = game.player(&format!("{u} {v}"), &stage, &square(&self.terminal_terms[player]));
        }
        for Limit { function, is_equality, owner, stages } in &self.limits {
            let holds =
                format!("{} {} 0", function.formula(), if *is_equality { "==" } else { "<=" });
            game = match *owner {
                Some(player) => game.own(player, &holds),
                None => game.subject_to(&[&holds]),
            }
            .during(*stages.start(), *stages.end());
        }
        game
    }

    /// The trajectory under `choose(stage, control, states)`.
    fn roll_out(&self, mut choose: impl FnMut(usize, usize, &[f64]) -> f64) -> Vec<Point> {
        let (mut states, mut points) = (self.start, Vec::new());
        for k in 0..=HORIZON {
            points.push(from_fn(|i| match i.checked_sub(STATES) {
                None => states[i],
                Some(control) if k < HORIZON => choose(k, control, &states),
                Some(_) => 0.0,
            }));
            states = self.dynamics.map(|next| next.at(&points[k]));
        }
        points
    }

    /// Each constraint at each of its stages, with its value along `points` and its multiplier.
    fn enforced(&self, points: &[Point], plan: &Plan) -> impl Iterator<Item = (&Limit, f64, f64)> {
        self.limits.iter().enumerate().flat_map(move |(index, limit)| {
            let multiplier = move |k| plan.multipliers[k * self.limits.len() + index];
            limit.stages.clone().map(move |k| (limit, limit.function.at(&points[k]), multiplier(k)))
        })
    }

    fn lagrangian(&self, player: usize, points: &[Point], plan: &Plan) -> f64 {
        let stage_cost = |point: &Point| {
            let own = (0..point.len()).filter(|&i| owner(i) == Some(player)).map(|i| point[i]);
            own.chain(self.stage_terms[player].map(|term| term.at(point)))
                .map(|v| v * v)
                .sum::<f64>()
        };
        let answered = self
            .enforced(points, plan)
            .filter(|(limit, ..)| limit.owner.is_none_or(|n| n == player));
        points[..HORIZON].iter().map(stage_cost).sum::<f64>()
            + self.terminal_terms[player].at(&points[HORIZON]).powi(2)
            + answered.map(|(_, value, multiplier)| multiplier * value).sum::<f64>()
    }

    /// The slope of a Lagrangian in one of its player's controls. In feedback the others react.
    fn slope(&self, plan: &Plan, kind: Equilibrium, stage: usize, moved: usize) -> f64 {
        let player = moved / 2;
        let at = |change: f64| {
            let points = self.roll_out(|k, control, states| {
                let row = k * CONTROLS + control;
                let gain =
                    |i| plan.gains[row * STATES + i] * (states[i] - plan.states[k * STATES + i]);
                let reacts = kind == Feedback && control / 2 != player;
                plan.controls[row]
                    + if reacts { (0..STATES).map(gain).sum() } else { 0.0 }
                    + if (k, control) == (stage, moved) { change } else { 0.0 }
            });
            self.lagrangian(player, &points, plan)
        };
        // A central difference of a quadratic is exact.
        (at(1.0) - at(-1.0)) / 2.0
    }

    /// Returns how many inequalities are active.
    fn assert_optimal(&self, plan: &Plan, kind: Equilibrium) -> usize {
        for (stage, control) in (0..HORIZON).flat_map(|k| (0..CONTROLS).map(move |c| (k, c))) {
            let slope = self.slope(plan, kind, stage, control);
            assert!(
                slope.abs() < 1e-6,
                "a slope of {slope:e} in control {control} at stage {stage}"
            );
        }
        let points = self.roll_out(|k, control, _| plan.controls[k * CONTROLS + control]);
        let mut active = 0;
        for (limit, value, multiplier) in self.enforced(&points, plan) {
            if limit.is_equality {
                assert!(value.abs() < 1e-8, "an equality is off by {value:e}");
            } else {
                let is_complementary = multiplier * -value < 2.0 * plan.barrier;
                assert!(
                    value < 1e-8 && multiplier >= 0.0 && is_complementary,
                    "{value}, {multiplier}"
                );
                active += usize::from(multiplier > -value);
            }
        }
        active
    }
}

const GAMES: usize = 12;

/// Each game with each method.
fn trials(kind: Equilibrium) -> impl Iterator<Item = (RandomGame, Options)> {
    (0..GAMES as u64)
        .flat_map(move |seed| methods(kind).map(move |options| (RandomGame::draw(seed), options)))
}

#[test]
fn open_loop_results_meet_the_conditions() {
    let mut active = 0;
    for (game, options) in trials(OpenLoop) {
        let plan = equilibrium(&mut game.formulas().create(), &options).plan;
        assert!(plan.barrier <= 1e-8, "a barrier of {:e}", plan.barrier);
        active += game.assert_optimal(&plan, OpenLoop);
    }
    assert!(active > 4 * GAMES, "only {active} inequalities were ever active");
}

/// Gains jump as constraints become active, so not every game has a smooth feedback equilibrium.
#[test]
fn feedback_results_meet_the_conditions_against_the_others_policies() {
    let (mut active, mut unsolved) = (0, 0);
    for (game, options) in trials(Feedback) {
        let solution = solve(&mut game.formulas().create(), &options, Request::default());
        if solution.status == Status::Converged {
            active += game.assert_optimal(&solution.plan, Feedback);
        } else {
            unsolved += 1;
        }
    }
    assert!(unsolved <= GAMES / 2 && active > 4 * GAMES, "{unsolved} unsolved, {active} active");
}

#[test]
fn verify_accepts_the_feedback_results_too() {
    let mut verified = 0;
    for (game, options) in trials(Feedback) {
        let mut game = game.formulas().create();
        if solve(&mut game, &options, Request::default()).status == Status::Converged {
            equilibrium(&mut game, &options);
            verified += 1;
        }
    }
    assert!(verified >= 2 * GAMES - GAMES / 2, "only {verified} converged");
}
