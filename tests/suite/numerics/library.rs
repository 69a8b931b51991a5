//! Warm starts, deadlines and interrupts, as a program that embeds the solver uses them.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::json;
use stagewise::Equilibrium::OpenLoop;
use stagewise::{Error, Game, Guess, Options, Plan, Progress, Request, Solution, Solver, Status};

use super::formulas::Formulas;
use super::{assert_near, converged, methods, open, settings, solve};

fn warm(plan: &Plan, advance: usize) -> Request<'_> {
    Request::default().guess(Guess::Warm { plan, advance })
}

/// Asserts that a warm start from a disturbed state finds what a cold one does, in so many steps.
fn assert_warm_start_pays(game: &mut dyn Game, options: &Options, most_steps: usize) {
    let plan = converged(game, options, Request::default()).plan;
    let again = converged(game, options, warm(&plan, 0));
    // Under a barrier, a warm start first backs away from its constraints.
    let allowed = if plan.barrier > 0.0 { most_steps } else { 1 };
    assert!(again.iterations <= allowed, "{} steps from the solution", again.iterations);

    let mut start = game.description().initial_state.clone();
    start[0] += 1e-3;
    let cold = converged(game, options, Request::default().initial_state(&start));
    let replan = converged(game, options, warm(&plan, 0).initial_state(&start));
    assert_near(&replan.plan.controls, &cold.plan.controls, 1e-6);
    let steps = replan.iterations;
    assert!(steps <= most_steps && steps < cold.iterations, "{steps} against {}", cold.iterations);
}

#[test]
fn a_warm_start_finds_the_same_equilibrium_sooner() {
    for options in settings() {
        let most_steps = if options.equilibrium == OpenLoop { 3 } else { 10 };
        assert_warm_start_pays(&mut open("owner-dog", &json!({})), &options, most_steps);
        assert_warm_start_pays(&mut open("planar-robots", &json!({})), &options, most_steps);
    }
    for options in methods(OpenLoop) {
        assert_warm_start_pays(&mut open("driving", &json!({})), &options, 6);
    }
}

/// Both equilibria are consistent in time along their own trajectory.
#[test]
fn what_is_left_of_an_equilibrium_is_one_of_the_shorter_game() {
    for options in settings() {
        let plan = converged(&mut open("owner-dog", &json!({})), &options, Request::default()).plan;
        let request = warm(&plan, 3).initial_state(&plan.states[6..8]);
        let rest = converged(&mut open("owner-dog", &json!({"horizon": 7})), &options, request);
        assert_near(&rest.plan.controls, &plan.controls[6..], 1e-7);
        assert!(rest.iterations <= 1, "{} steps", rest.iterations);
    }
}

#[test]
fn a_solve_owes_nothing_to_the_solves_before_it() {
    for name in ["owner-dog", "driving"] {
        let mut game = open(name, &json!({}));
        for options in settings().step_by(2) {
            let mut solver = Solver::new(game.description(), options).unwrap();
            let first = solver.solve(&mut game, Request::default()).unwrap();
            let far = vec![1e200; game.description().state_count()];
            let lost = solver.solve(&mut game, Request::default().initial_state(&far)).unwrap();
            assert_ne!(lost.status, Status::Converged);
            let second = solver.solve(&mut game, Request::default()).unwrap();
            assert!(first.plan == second.plan && first.history == second.history);
        }
    }
}

/// Asserts that a solve which was cut short returned a true trajectory, from which one can go on.
fn assert_usable(game: &mut dyn Game, options: &Options, cut_short: &Solution) {
    let Plan { states, controls, .. } = &cut_short.plan;
    for (k, control) in controls.chunks(2).enumerate() {
        let next = [0, 1].map(|i| states[2 * k + i] + control[i].tanh());
        assert_near(&states[2 * k + 2..][..2], &next, 1e-14);
    }
    let whole = converged(game, options, Request::default());
    let resumed = converged(game, options, warm(&cut_short.plan, 0));
    assert_near(&resumed.plan.controls, &whole.plan.controls, 1e-6);
}

#[test]
fn a_deadline_stops_the_search_and_a_distant_one_changes_nothing() {
    let mut game = open("owner-dog", &json!({}));
    for options in settings() {
        let late = solve(&mut game, &options, Request::default().deadline(Instant::now()));
        assert_eq!((late.status, late.iterations), (Status::Deadline, 0));
        assert_eq!(late.plan.controls, [0.0; 20]);

        let deadline = Instant::now() + Duration::from_millis(50);
        let mut dawdle = |progress: Progress<'_>| {
            if progress.iteration.iteration == 3 {
                sleep(deadline.saturating_duration_since(Instant::now()));
            }
        };
        let cut =
            solve(&mut game, &options, Request::default().deadline(deadline).observer(&mut dawdle));
        assert!(cut.status == Status::Deadline && cut.iterations <= 4, "{}", cut.message);
        assert_usable(&mut game, &options, &cut);

        let tomorrow = Instant::now() + Duration::from_secs(86_400);
        let unhurried = solve(&mut game, &options, Request::default().deadline(tomorrow));
        assert_eq!(unhurried.plan, solve(&mut game, &options, Request::default()).plan);
    }
}

#[test]
fn an_interrupt_stops_the_search_within_a_step() {
    let mut game = open("owner-dog", &json!({}));
    for options in settings() {
        let flag = AtomicBool::new(false);
        let mut raise =
            |at: Progress<'_>| flag.store(at.iteration.iteration >= 5, Ordering::Relaxed);
        let cut =
            solve(&mut game, &options, Request::default().interrupt(&flag).observer(&mut raise));
        assert!(
            cut.status == Status::Interrupted && (5..=6).contains(&cut.iterations),
            "{}",
            cut.message
        );
        assert_usable(&mut game, &options, &cut);
    }
}

#[test]
fn a_request_that_does_not_fit_is_an_error() {
    let mut game = open("owner-dog", &json!({}));
    let mut other = Formulas::file("tests/cases/two-stages").create();
    let foreign = solve(&mut other, &Options::default(), Request::default()).plan;
    let mut solver = Solver::new(game.description(), Options::default()).unwrap();
    for request in [
        Request::default().initial_state(&[1.0]),
        Request::default().initial_state(&[1.0, f64::NAN]),
        Request::default().guess(Guess::Controls(&[0.0; 19])),
        Request::default().guess(Guess::Controls(&[f64::INFINITY; 20])),
        warm(&foreign, 0),
    ] {
        assert!(matches!(solver.solve(&mut game, request), Err(Error::Input(_))));
    }
    assert!(matches!(solver.solve(&mut other, Request::default()), Err(Error::Input(_))));
}
