//! The corpus as written, a part of it perturbed, and whether the judge and the record can tell right
//! from wrong.

use stagewise::{Equilibrium, Game, Method, Options, Plan, Request, Solver};
use stagewise_corpus::{Corpus, Fault, Judge, Outcome, Record, Run, Study, Units, report};
use stagewise_runtime::{Model, Plugin, read_parameters};

const BOTH: [Equilibrium; 2] = [Equilibrium::OpenLoop, Equilibrium::Feedback];

fn corpus() -> Corpus {
    Corpus::open(&Corpus::own_folder()).unwrap()
}

fn study<'a>(corpus: &'a Corpus, games: &[&'a str], perturbations: usize) -> Study<'a> {
    Study {
        corpus,
        games: games.to_vec(),
        equilibria: BOTH.into(),
        methods: vec![Method::Newton],
        variants: (0..=perturbations).collect(),
        seed: 0,
        jobs: 2,
        judges: true,
        tuning: Vec::new(),
    }
}

fn runs(corpus: &Corpus, games: &[&str], perturbations: usize) -> Vec<Run> {
    study(corpus, games, perturbations).run(&Options::default()).unwrap()
}

/// These controls, rolled out, with no gains and no multipliers.
fn rollout(game: &mut dyn Game, controls: &[f64]) -> Plan {
    let description = game.description().clone();
    let (nx, nu) = (description.state_count(), description.control_count());
    let mut plan = Plan::default();
    (plan.horizon, plan.states) = (description.horizon, description.initial_state);
    (plan.controls, plan.gains) = (controls.to_vec(), vec![0.0; controls.len() * nx]);
    for (k, control) in controls.chunks(nu).enumerate() {
        let mut next = vec![0.0; nx];
        game.step(k, &plan.states[k * nx..], control, &mut next).unwrap();
        plan.states.extend(next);
    }
    plan
}

fn fault(game: &mut dyn Game, equilibrium: Equilibrium, plan: &Plan) -> Option<Fault> {
    let units = Units::written(game.description());
    Judge::admit(game, &units, equilibrium, plan).and_then(|judge| judge.deviate(game)).err()
}

fn fault_at(name: &str, controls: &[f64]) -> Option<Fault> {
    let mut model = corpus().load(name).unwrap();
    let plan = rollout(model.game(), controls);
    fault(model.game(), Equilibrium::OpenLoop, &plan)
}

#[track_caller]
fn assert_right(games: &[&str]) {
    let runs = runs(&corpus(), games, 3);
    assert_eq!(runs.len(), games.len() * 2 * 4);
    let wrong: Vec<_> = runs.iter().filter(|r| !r.outcome.is_right()).map(report::line).collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn every_game_is_right_as_written_and_no_worse_than_its_record() {
    let corpus = corpus();
    let games: Vec<_> = corpus.names().collect();
    let runs = runs(&corpus, &games, 0);
    assert_eq!(runs.len(), games.len() * 2);
    let wrong = runs.iter().filter(|run| !run.outcome.is_right()).map(report::line);
    let record = Record::read(&Corpus::own_folder().join("record.txt")).unwrap();
    let faults: Vec<_> = wrong.chain(record.regressions(&runs, 0)).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// Solves the games of another folder in open loop, and holds them to its record.
#[track_caller]
fn as_recorded(folder: &str) -> Vec<Run> {
    let folder = Corpus::own_folder().with_file_name(folder);
    let corpus = Corpus::open(&folder).unwrap();
    let games: Vec<_> = corpus.names().collect();
    let study = Study { equilibria: vec![Equilibrium::OpenLoop], ..study(&corpus, &games, 0) };
    let runs = study.run(&Options::default()).unwrap();
    let faults = Record::read(&folder.join("record.txt")).unwrap().regressions(&runs, 0);
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    runs
}

#[test]
fn the_control_problems_are_no_worse_than_their_record() {
    for folder in ["control", "control-constants"] {
        let runs = as_recorded(folder);
        // Each ends at the known optimum but this one, which finds a cheaper one.
        let is_astray = |run: &&Run| run.outcome == Outcome::Solved && !run.remark.is_empty();
        let astray: Vec<_> = runs.iter().filter(is_astray).map(report::line).collect();
        assert!(astray.iter().all(|line| line.contains("dymos-cart-pole")), "{astray:?}");
        let (ratio, _) = report::beside_ipopt(&runs).unwrap();
        assert!(ratio < 1.2, "{ratio} times IPOPT's steps in {folder}");
    }
}

#[test]
fn the_robots_are_right_and_no_worse_than_their_record() {
    assert!(as_recorded("robots").iter().all(|run| run.outcome.is_right()));
}

#[test]
fn no_price_of_a_soft_constraint_that_holds_changes_the_answer() {
    let file = Corpus::own_folder().with_file_name("control").join("soft-at-a-high-price.toml");
    let mut game = read_parameters(&file).unwrap();
    for price in [1e3, 1e9, 1e15] {
        game["constraints"][0]["soft"] = price.into();
        let mut model =
            Model::new(&Plugin::linked(stagewise_formula::link()).unwrap(), &game).unwrap();
        let mut solver = Solver::new(model.game().description(), Options::default()).unwrap();
        let cost = solver.solve(model.game(), Request::default()).unwrap().players[0].cost;
        assert!((cost - 306.84255).abs() < 1e-4, "{cost} at a price of {price}");
    }
}

#[test]
fn the_quick_games_are_right_as_written_and_perturbed() {
    assert_right(&["bilinear-no-solution", "cartpole", "cross-soft", "duopoly", "fk-a11"]);
    assert_right(&["harker", "ilqgames-lq", "lake", "rate-limit", "sorger"]);
}

#[test]
fn the_awkward_games_are_right_as_written_and_perturbed() {
    assert_right(&["balance-stated-twice", "fk-a13-river", "jerk-right-of-way"]);
    assert_right(&["fk-a14-six-players", "kink-at-the-guess"]);
}

#[test]
fn a_run_names_the_attempt_that_ended_it() {
    let runs = runs(&corpus(), &["lake", "rice6"], 0);
    let attempts: Vec<_> = runs.iter().map(|run| run.attempt.as_deref().unwrap()).collect();
    assert_eq!(attempts, ["first", "first", "first, then Retreat", "first"]);
    assert!(report::attempts(&runs).to_string().contains("first, then Retreat"));
}

#[test]
fn the_judge_accepts_published_answers_without_their_multipliers() {
    assert_eq!(fault_at("fk-a14-six-players", &[5.0 / 36.0; 6]), None);
    assert_eq!(fault_at("kink-at-the-guess", &[-0.4]), None);
    assert_eq!(fault_at("fk-a08-own", &[0.6, 0.4, 0.9]), None);
    assert_eq!(fault_at("fk-a11", &[0.75, 0.25]), None);
}

#[test]
fn the_judge_finds_gains_on_slopes_at_kinks_at_saddles_and_along_constraints() {
    for (name, controls) in [
        ("fk-a14-six-players", &[0.15; 6][..]),
        ("kink-at-the-guess", &[0.1]),
        ("shared-swing-up", &[0.0; 200]),
        ("fk-a08-own", &[0.6, 0.4, 0.8]),
        ("balance-stated-twice", &[0.3, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]),
    ] {
        let found = fault_at(name, controls);
        assert!(matches!(found, Some(Fault::Gain { .. })), "{name}: {found:?}");
    }
}

#[test]
fn the_judge_rejects_broken_constraints_and_dynamics() {
    assert!(matches!(fault_at("fk-a11", &[0.75, 0.2500001]), Some(Fault::Infeasible { .. })));
    let mut model = corpus().load("sorger").unwrap();
    let mut plan = rollout(model.game(), &[0.1; 20]);
    plan.states[4] += 1e-6;
    let found = fault(model.game(), Equilibrium::OpenLoop, &plan);
    assert_eq!(found, Some(Fault::NotARollout { stage: 4 }));
}

#[test]
fn the_judge_tells_one_kind_of_equilibrium_from_the_other() {
    let mut model = corpus().load("sticky-prices").unwrap();
    for sought in BOTH {
        let mut options = Options::default();
        options.equilibrium = sought;
        let mut solver = Solver::new(model.description(), options).unwrap();
        let plan = solver.solve(model.game(), Request::default()).unwrap().plan;
        for judged in BOTH {
            assert_eq!(fault(model.game(), judged, &plan).is_none(), judged == sought);
        }
    }
}

#[test]
fn the_record_notices_what_gets_worse() {
    let mut runs = runs(&corpus(), &["lake"], 2);
    let mut record = Record::default();
    record.update(&runs);
    assert_eq!(Record::parse(&record.to_string()).unwrap(), record);
    assert_eq!(record.regressions(&runs, 0), [""; 0]);
    for (variant, outcome) in [(0, Outcome::Missed), (1, Outcome::Missed), (2, Outcome::False)] {
        runs[variant].outcome = outcome;
        assert!(!record.regressions(&runs, 0).is_empty(), "{outcome:?} in variant {variant}");
        runs[variant].outcome = Outcome::Solved;
    }
    let quicker = Record::parse("lake feedback newton 1 1 1").unwrap();
    assert_eq!(quicker.regressions(&runs, 0).len(), 1);
}
