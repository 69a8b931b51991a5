//! The solver allocates when it is made and when it reports, but not while it iterates.

mod counting;

use counting::ALLOCATED;
use stagewise::{
    Constraint, Description, Entry, Equilibrium, Game, GameError, Method, Options, Output, Player,
    Progress, Request, Solver, Stages, Status,
};

/// `x' = x + tanh a + tanh b`. One player pays `a² + x²`, the other `b² + (x - 1)²`, and `x >= 0.8`
/// if the game is walled.
struct Tug(Description);

impl Tug {
    fn new(horizon: usize, is_walled: bool) -> Self {
        let (next, one, two) = (Output::State(0), Output::Cost(0), Output::Cost(1));
        let mut game = Description::default();
        (game.horizon, game.states, game.initial_state) = (horizon, vec!["x".into()], vec![4.0]);
        game.players = vec![Player::new("one", ["a"]), Player::new("two", ["b"])];
        let slopes = [(next, 1), (next, 2), (one, 0), (one, 1), (two, 0), (two, 2)];
        let stage = &mut game.stage_pattern;
        stage.varying = slopes.map(|(output, by)| Entry::gradient(output, by)).into();
        stage.varying.extend([1, 2].map(|by| Entry::hessian(next, by, by)));
        stage.constant =
            slopes[2..].iter().map(|&(f, by)| (Entry::hessian(f, by, by), 2.0)).collect();
        stage.constant.push((Entry::gradient(next, 0), 1.0));
        if is_walled {
            game.constraints.push(Constraint::new("wall", 1..=horizon - 1));
            stage.constant.push((Entry::gradient(Output::Constraint(0), 0), -1.0));
        }
        Self(game)
    }
}

fn points(stages: Stages<'_>) -> impl Iterator<Item = [f64; 3]> {
    stages.states.iter().zip(stages.controls.chunks(2)).map(|(&x, u)| [x, u[0], u[1]])
}

impl Game for Tug {
    fn description(&self) -> &Description {
        &self.0
    }

    fn step(&mut self, _: usize, x: &[f64], u: &[f64], next: &mut [f64]) -> Result<(), GameError> {
        next[0] = x[0] + u[0].tanh() + u[1].tanh();
        Ok(())
    }

    fn evaluate(
        &mut self,
        at: Stages<'_>,
        costs: &mut [f64],
        walls: &mut [f64],
    ) -> Result<(), GameError> {
        costs.fill(0.0);
        for ([x, a, b], costs) in points(at).zip(costs.chunks_mut(2)) {
            costs.copy_from_slice(&[a * a + x * x, b * b + (x - 1.0).powi(2)]);
        }
        walls.iter_mut().zip(at.states).for_each(|(wall, x)| *wall = 0.8 - x);
        Ok(())
    }

    fn derivatives(&mut self, at: Stages<'_>, values: &mut [f64]) -> Result<(), GameError> {
        for ([x, a, b], row) in points(at).zip(values.chunks_mut(8)) {
            let [da, db] = [a, b].map(|u| 1.0 - u.tanh().powi(2));
            let [dda, ddb] = [-2.0 * a.tanh() * da, -2.0 * b.tanh() * db];
            row.copy_from_slice(&[da, db, 2.0 * x, 2.0 * a, 2.0 * (x - 1.0), 2.0 * b, dda, ddb]);
        }
        Ok(())
    }
}

fn every_setting(mut test: impl FnMut(Options, bool)) {
    for equilibrium in [Equilibrium::Feedback, Equilibrium::OpenLoop] {
        for (method, is_walled) in
            [Method::Newton, Method::Ddp].into_iter().flat_map(|m| [(m, false), (m, true)])
        {
            let mut options = Options::default();
            (options.equilibrium, options.method) = (equilibrium, method);
            test(options, is_walled);
        }
    }
}

#[test]
fn nothing_is_allocated_from_the_request_to_the_verdict() {
    every_setting(|options, is_walled| {
        let mut game = Tug::new(8, is_walled);
        let mut solver = Solver::new(&game.0, options).unwrap();
        let before = ALLOCATED.get();
        let mut seen = None;
        // The observer sees the last point after the verdict.
        let mut observer = |_: Progress<'_>| seen = Some(ALLOCATED.get());
        let solution = solver.solve(&mut game, Request::default().observer(&mut observer)).unwrap();
        assert_eq!(solution.status, Status::Converged, "{}", solution.message);
        assert!(solution.iterations > 3 && ALLOCATED.get() != before);
        assert_eq!(seen, Some(before));
    });
}

#[test]
fn the_memory_needed_is_a_close_upper_bound() {
    every_setting(|mut options, is_walled| {
        options.max_iterations = 1;
        let mut game = Tug::new(5000, is_walled);
        let needed = Solver::memory_needed(&game.0, &options);
        let (_, before) = ALLOCATED.get();
        Solver::new(&game.0, options).unwrap().solve(&mut game, Request::default()).unwrap();
        // The solver first asks for the whole amount, untouched, to see that it can be had.
        let used = (ALLOCATED.get().1 - before) as u128 - needed;
        assert!(used <= needed && needed <= 2 * used, "{used} used, and {needed} foreseen");
    });
}
