use super::*;

#[test]
fn the_guess_costs_what_an_independent_implementation_found() -> Result<()> {
    let mut game = Probe::new(Robots::default())?;
    let guess = game.guess()?;
    let expected = [1367.762656, 1211.870578, 1335.866586];
    for (cost, expected) in game.total_costs(&guess)?.into_iter().zip(expected) {
        assert!((cost - expected).abs() < 1e-6, "{cost} is not {expected}");
    }
    game.check_derivatives()
}

#[test]
fn robots_at_one_point_have_finite_derivatives() -> Result<()> {
    let robots = Robots { starts: vec![[1.0, 1.0], [1.0, 1.0], [0.0, 0.0]], ..Robots::default() };
    let mut game = Probe::new(robots)?;
    assert!(game.guess()?.iter().all(|control| control.is_finite()));
    game.check_derivatives_at(0, &game.description().initial_state(), &[0.1; 6])
}

#[test]
fn starts_and_goals_must_pair_up() {
    let error = Probe::new(Robots { goals: vec![[0.0, 0.0]], ..Robots::default() }).unwrap_err();
    assert_eq!(error.to_string(), "`goals`: has 1 points, but `starts` has 3");
}

#[test]
fn the_tapes_stay_short() -> Result<()> {
    assert_eq!(Probe::new(Robots::default())?.tape_lengths(), [24, 74, 206]);
    Ok(())
}
