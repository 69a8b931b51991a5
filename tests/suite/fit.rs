//! `host fit`: recovering inputs, the standard errors, and the files that it reads.

use rand::RngExt;
use serde_json::{Value, json};
use stagewise::{Equilibrium, Options, Request, Status};
use stagewise_runtime::{FitOptions, Model, Observations, Session};
use stagewise_tests::bench::{Random, seeded};
use stagewise_tests::{Scratch, assert_close, numbers, plugin};

/// By Box and Muller's transform.
fn normal(random: &mut Random) -> f64 {
    let (radius, turn): (f64, f64) = (1.0 - random.random::<f64>(), random.random());
    (-2.0 * radius.ln()).sqrt() * (std::f64::consts::TAU * turn).cos()
}

/// Fits noisy positions of the equilibrium under `truth`, each time from the game's own inputs. Returns
/// each fit's errors over its standard errors.
fn scores(
    game: &str,
    equilibrium: Equilibrium,
    truth: &[(&str, f64)],
    noise: f64,
    count: usize,
) -> Vec<Vec<f64>> {
    let mut options = Options::default();
    options.equilibrium = equilibrium;
    let mut session =
        Session::new(Model::open(plugin(game), &json!({})).unwrap(), options).unwrap();
    let (own, states) = (session.model().inputs(), session.model().description().states.clone());
    truth.iter().for_each(|&(name, value)| session.model_mut().set_input(name, &[value]).unwrap());
    let plan = session.solve(Request::default()).unwrap().plan;
    assert!(
        plan.multipliers.is_empty() || plan.multipliers.iter().any(|&y| y > 1e-2),
        "none is active"
    );
    let (names, mut random) = (truth.iter().map(|&(name, _)| name).collect::<Vec<_>>(), seeded());
    let once = |_| {
        let seen = |(value, name): (&f64, &String)| match name.contains("heading")
            || name.contains("speed")
        {
            true => f64::NAN,
            false => value + noise * normal(&mut random),
        };
        let states = plan.states.iter().zip(states.iter().cycle()).map(seen).collect();
        session.model_mut().replace_inputs(own.numbers()).unwrap();
        let observed = Observations::new(states, Vec::new());
        let fit = session.fit(&observed, &names, &FitOptions::default()).unwrap();
        assert_eq!(fit.status, Status::Converged, "{}", fit.message);
        let pairs = fit.estimates.iter().zip(truth);
        pairs
            .map(|(found, (_, value))| (found.values[0] - value) / found.standard_errors[0])
            .collect()
    };
    (0..count).map(once).collect()
}

#[test]
fn the_robots_weights_are_recovered_from_noisy_positions() {
    let scores =
        scores("planar-robots", Equilibrium::OpenLoop, &[("alpha", 8.0), ("beta", 2.2)], 0.02, 50);
    let recovered =
        scores.iter().filter(|both| both.iter().all(|score| score.abs() <= 3.0)).count();
    assert!(recovered >= 45, "{scores:?}");
    // Standard errors that were far too large would pass that.
    let spread = (scores.iter().flatten().map(|score| score * score).sum::<f64>() / 100.0).sqrt();
    assert!((0.7..1.3).contains(&spread), "{spread}");
}

#[test]
fn they_are_in_feedback_too() {
    let scores =
        scores("planar-robots", Equilibrium::Feedback, &[("alpha", 8.0), ("beta", 2.2)], 0.02, 3);
    assert!(scores.iter().flatten().all(|score| score.abs() <= 3.0), "{scores:?}");
}

#[test]
fn a_drivers_desired_speed_is_recovered_in_a_merge_with_an_active_constraint() {
    let scores = scores("driving", Equilibrium::OpenLoop, &[("speeds.1", 1.1)], 0.005, 5);
    assert!(scores.iter().flatten().all(|score| score.abs() <= 3.0), "{scores:?}");
}

/// `u = a + b c`, so that `x` is a straight line from its start. Nothing reads `idle`.
fn line() -> Scratch {
    let game = json!({
        "horizon": 3,
        "inputs": {"a": 1, "b": 0.5, "c": 1, "idle": 7},
        "states": [{"name": "x", "start": 0, "next": "x + u"}],
        "players": [{"name": "one", "controls": ["u"], "stage": "(u - a - b*c)^2 + idle"}],
    });
    let here = Scratch::default();
    here.write("line.json", game.to_string());
    here
}

const FIT: &str = "fit --plugin formula --params line.json --observed seen";

fn fitted(seen: &str, flags: &str) -> Value {
    line().write("seen", seen).run(&format!("{FIT} {flags} --json")).exits(0).json()
}

#[test]
fn a_straight_line_gets_the_estimates_of_linear_regression() {
    // Through (0, 1), (1, 3), (2, 4), (3, 8): x = 0.7 + 2.2 k, with squared residuals that sum to 1.8.
    let found = fitted("x\n1\n3\n4\n8\n", "--estimate a,x0");
    assert_close(
        &json!([found["inputs"]["a"], found["x0"], found["loss"]]),
        &[1.7, 0.7, 1.8],
        1e-3,
    );
    let errors = &found["standard_errors"];
    assert_close(
        &json!([errors["a"], errors["x0"]]),
        &[(0.9_f64 / 5.0).sqrt(), (0.9_f64 * 0.7).sqrt()],
        1e-5,
    );
}

#[test]
fn noise_weighs_the_columns() {
    let found = fitted("stage,x,u\n0,,4\n1,2,\n", "--estimate a --noise u=2");
    assert_close(&found["estimates"]["a"], &[(2.0 + 4.0 / 4.0) / 1.25 - 0.5], 1e-3);
}

#[test]
fn gaps_keep_the_stages_in_their_places() {
    for seen in [
        "stage,x,note\n3,9,late\n1,3,\n2,,\n",
        "x,u\n,\n3,\n,\n9,\n",
        "x\n\n3\nNaN\n9\n",
        "x;u\r\n;3,0\r\n;\r\n6,0;\r\n",
        r#"{"states": [[null], [3], [null], [9]]}"#,
        r#"{"controls": [[null], [3], [3]]}"#,
    ] {
        let found = fitted(seen, "--estimate a");
        assert_close(&json!([found["inputs"]["a"], found["observations"]]), &[2.5, 2.0], 1e-6);
    }
}

#[test]
fn inputs_that_the_data_cannot_identify_are_named() {
    let found = fitted("x\n1\n3\n4\n8\n", "--estimate a,b,idle,x0");
    assert_eq!(found["unidentified"], json!(["a", "b", "idle"]));
    assert!(found["standard_errors"]["b"].is_null() && found["inputs"]["idle"] == 7.0);
    assert_close(&found["standard_errors"]["x0"], &[(0.9_f64 * 0.7).sqrt()], 1e-5);
}

#[test]
fn a_result_brings_its_own_game_but_not_the_answer() {
    let here = Scratch::default();
    let flags =
        "--set horizon=6 --equilibrium open-loop --x0 -1.2,2 --input care=25 --input goals.0=0.8";
    here.run(&format!("--plugin owner-dog {flags} --input arrival=70 --output seen.json")).exits(0);
    let fit =
        "fit --plugin owner-dog --observed seen.json --estimate goals.0 --json --output fit.json";
    let found = here.run(fit).exits(0).json();
    assert_close(&found["inputs"]["goals"][0], &[0.8], 1e-6);
    assert!(found["iterations"].as_u64().unwrap() > 0);
    here.run("verify --plugin owner-dog --solution fit.json").exits(0);
    assert_eq!(
        here.run(&format!("{fit} --max-iterations 0")).exits(1).json()["status"],
        "max-iterations"
    );
}

#[test]
fn what_cannot_be_fitted_is_refused_in_words() {
    let here = line();
    for (seen, flags, why) in [
        ("x\n1\n", "--estimate d", "no input `d`"),
        ("x\n1\n", "--estimate x0,x0.0", "overlaps"),
        ("x\n1\n", "--estimate a --noise y=1", "no state or control `y`"),
        ("x\n1\n", "--estimate a --noise x=0", "must be positive"),
        ("1\n2\n", "--estimate a", "needs a header"),
        ("", "--estimate a", "it is empty"),
        ("stage,y\n0,1\n", "--estimate a", "needs a header"),
        ("stage,x\n0,\n", "--estimate a", "no state or control was observed"),
        ("stage,x\n1,1\n1,2\n", "--estimate a", "line 3: stage 1 is given twice"),
        ("stage,x\n4,1\n", "--estimate a", "no stage 4"),
        ("x\n1\nfar\n", "--estimate a", "line 3"),
        ("x\n1e300\n", "--estimate a", "too large"),
        (r#"{"states": [[1, 2]]}"#, "--estimate a", "has 2 values"),
    ] {
        here.write("seen", seen).run(&format!("{FIT} {flags}")).fails(2, &[why]);
    }
    assert_eq!(numbers(&fitted("x\n0\n2\n", "--estimate a")["states"]).len(), 4);
}
