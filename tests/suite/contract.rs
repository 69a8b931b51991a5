//! The flags, the result's fields and the exit codes, on which users' scripts depend.

use serde_json::{Value, json};
use stagewise::{Options, Request, Status};
use stagewise_runtime::model::Model;
use stagewise_runtime::session::Session;
use stagewise_tests::{Scratch, assert_close, numbers, plugin, repository, run};

fn case(name: &str, flags: &str) -> stagewise_tests::Run {
    run(&format!("--plugin formula --params tests/cases/{name}.toml {flags}"))
}

/// The lengths of a list, of its first item, and so on.
fn shape(value: &Value) -> Vec<usize> {
    let lists = std::iter::successors(value.as_array(), |list| list.first()?.as_array());
    lists.map(Vec::len).collect()
}

#[test]
fn the_result_has_every_field_in_its_shape() {
    let result = run("--plugin planar-robots --set horizon=7 --json").exits(0).json();
    let fixed = json!({"format": 1, "game": "planar-robots", "method": "newton",
        "equilibrium": "feedback", "status": "converged", "feasible": true});
    fixed.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(result[key], *value));
    let steps = result["iterations"].as_u64().unwrap() as usize;
    for (field, expected) in [
        ("costs", &[3][..]),
        ("states", &[8, 6]),
        ("controls", &[7, 6]),
        ("gains", &[7, 6, 6]),
        ("state_names", &[6]),
        ("control_names", &[6]),
        ("players", &[3]),
        ("history", &[steps + 1]),
    ] {
        assert_eq!(shape(&result[field]), expected, "{field}");
    }
    assert!(result["message"].is_string() && result["passes"].as_u64() >= Some(steps as u64));
    assert!(numbers(&result["residual"])[0] <= 1e-8);
    assert_eq!((&result["params"]["horizon"], &result["params"]["dt"]), (&json!(7), &json!(0.04)));
    let (player, last) = (&result["players"][2], &result["history"][steps]);
    assert_eq!((&player["name"], &player["cost"]), (&json!("robot2"), &result["costs"][2]));
    assert!(numbers(&json!([player["residual"], last["residual"]])).iter().all(|&r| r <= 1e-8));
    assert!(player["curvature"].as_f64() > Some(0.0) && last["shift"] == 0.0);
    assert_eq!((&last["iteration"], &last["costs"]), (&json!(steps), &result["costs"]));
    let seconds = |phase: &str| result["seconds"][phase].as_f64().unwrap();
    let phases = ["derivatives", "backward", "forward"].map(seconds);
    assert!(
        phases.iter().all(|&time| time > 0.0) && phases.iter().sum::<f64>() <= seconds("solve")
    );
    for absent in ["violation", "barrier", "constraints", "closed_form_gap"] {
        assert!(result.get(absent).is_none(), "{absent}");
    }
}

#[test]
fn the_manual_lists_every_field_and_every_flag() {
    let page = |name| std::fs::read_to_string(repository().join("docs").join(name)).unwrap();
    let manual = page("cli.md") + &page("serving.md");
    let results = [case("shared-limit", "--json").json(), run("--plugin lq-test --json").json()];
    for field in results.iter().flat_map(|result| result.as_object().unwrap().keys()) {
        assert!(manual.contains(&format!("`{field}`")), "{field}");
    }
    for command in ["solve", "verify", "describe", "serve", "batch"] {
        let help = run(&format!("{command} --help")).exits(0).stdout;
        let words = help.split(|c: char| !c.is_alphanumeric() && c != '-');
        for flag in words.filter(|word| word.starts_with("--")) {
            assert!(manual.contains(flag), "{command} {flag}");
        }
    }
}

#[test]
fn the_gains_are_the_policy_and_a_maximiser_keeps_its_sign() {
    let result = case("duopoly", "--json").exits(0).json();
    assert_close(&result["gains"][0][0], &[-0.295124817744, -0.075846663058], 1e-8);
    assert_close(&result["costs"], &[113.322772; 2], 1e-6);
    case("duopoly", "").prints(&["payoff", "113.32277"]);
}

#[test]
fn constraints_add_their_fields_in_the_order_declared() {
    let result = case("shared-limit", "--json").exits(0).json();
    assert_eq!(result["constraints"][0]["stages"], json!([1]));
    assert_close(&result["constraints"][0]["multipliers"], &[0.1], 1e-6);
    assert_close(&json!([result["violation"], result["barrier"]]), &[0.0, 0.0], 1e-8);
    assert_eq!(case("shared-limit", "--barrier 1e-3 --json").exits(0).json()["barrier"], 1e-3);

    let each = |command: &str, key: &str| -> Vec<Value> {
        let found = run(&format!("{command} --plugin driving --json")).json();
        found["constraints"].as_array().unwrap().iter().map(|c| c[key].clone()).collect()
    };
    assert_eq!(each("--max-iterations 1", "name"), each("describe", "name"));
    assert_eq!(shape(&each("--max-iterations 1", "multipliers").into()), [9, 20]);
}

#[test]
fn the_gap_to_a_closed_form_is_measured() {
    let gap = |flags: &str| {
        run(&format!("--plugin lq-test --json {flags}")).json()["closed_form_gap"].as_f64().unwrap()
    };
    assert!(gap("") < 1e-9 && gap("--equilibrium open-loop") < 1e-9);
    assert!(gap("--max-iterations 0") > 1e-3);
    run("--plugin lq-test").exits(0).prints(&["Gap to the closed form"]);
}

#[test]
fn the_word_solve_is_optional_and_the_table_reads() {
    for line in ["--plugin owner-dog", "solve --plugin owner-dog --method ddp"] {
        let solved = run(line).exits(0).prints(&["step", "residual", "converged", "96.924296"]);
        assert!(solved.stdout.lines().count() <= 30 && solved.stderr.is_empty());
    }
}

#[test]
fn the_solver_s_flags_take_effect() {
    let solve = |flags: &str| run(&format!("--plugin owner-dog --json {flags}")).json();
    let open_loop = solve("--method ddp --equilibrium open-loop");
    assert!(open_loop["method"] == "ddp" && open_loop["equilibrium"] == "open-loop");
    assert_close(&open_loop["costs"], &[535.870954, 3.370206], 1e-6);
    let published = solve("--as-published 30 --max-iterations 1");
    assert_close(&published["costs"], &[106.720328, 10.885740], 1e-6);
    assert!(solve("--tolerance 1e-2")["iterations"].as_u64() < solve("")["iterations"].as_u64());
    assert_eq!(solve("--max-iterations 2")["iterations"], 2);
    for spelling in ["--x0 -1.5,-2e0", "--x0=-1.5,-2"] {
        assert_close(&solve(spelling)["states"][0], &[-1.5, -2.0], 0.0);
    }
}

#[test]
fn set_overrides_the_file_by_dotted_keys_with_json_or_text() {
    let here = Scratch::default();
    here.write("p.toml", "horizon = 3\nbeta = 2");
    here.write("p.json", r#"{"horizon": 3, "beta": 2}"#);
    for file in ["p.toml", "p.json"] {
        let sets =
            "--set horizon=4 --set guess=zero --set goals=[[1,1],[2,2],[3,3]] --set goals.1.0=5";
        let line = format!("describe --json --plugin planar-robots --params {file} {sets}");
        let params = &here.run(&line).exits(0).json()["params"];
        let found = json!([params["horizon"], params["beta"], params["guess"], params["goals"][1]]);
        assert_eq!(found, json!([4, 2.0, "zero", [5.0, 2.0]]));
    }
}

#[test]
fn a_result_is_written_to_every_output_and_serves_as_a_guess() {
    let here = Scratch::default();
    let first = here.run("--plugin owner-dog --json --output a.json --output B.JSON").exits(0);
    assert!(here.read("a.json") == first.stdout && here.read("B.JSON") == first.stdout);
    let again =
        here.run("--plugin owner-dog --guess a.json --output a.json --json").exits(0).json();
    assert_eq!(again["history"][0]["costs"], first.json()["costs"]);
}

#[test]
fn a_solve_that_finds_no_equilibrium_exits_1_and_still_writes_its_result() {
    let here = Scratch::default();
    for (name, flags, status) in [
        ("two-stages", "--max-iterations 0", "max-iterations"),
        ("two-stages", "--deadline 0", "deadline"),
        ("free-effort-twice", "", "degenerate"),
        ("impossible", "", "infeasible"),
        ("not-a-number", "", "non-finite"),
    ] {
        here.copy(format!("tests/cases/{name}.toml"), "game.toml");
        let line = format!("--plugin formula --params game.toml --output r.json {flags}");
        here.run(&line).exits(1).prints(&[status]);
        assert_eq!(serde_json::from_str::<Value>(&here.read("r.json")).unwrap()["status"], status);
    }
}

#[test]
fn bad_usage_exits_2_and_names_the_flag() {
    for (flags, why) in [
        ("--method secant", "--method"),
        ("--equilibrium stackelberg", "--equilibrium"),
        ("--tolerance -1", "tolerance"),
        ("--tolerance nan", "tolerance"),
        ("--max-iterations -1", "--max-iterations"),
        ("--deadline -1", "--deadline"),
        ("--barrier 0", "barrier"),
        ("--as-published 1 --equilibrium open-loop", "feedback"),
        ("--x0 1", "--x0 has 1 value, but the game has 2 states"),
        ("--x0 1,inf", "value 2"),
        ("--set horizon", "KEY=VALUE"),
        ("--params none.toml", "none.toml"),
        ("--guess none.json", "none.json"),
        ("plugins", "after the command's name"),
    ] {
        run(&format!("--plugin owner-dog {flags}")).fails(2, &[why]);
    }
    run("solve").fails(2, &["--plugin"]);
    assert!(run("").exits(2).stderr.contains("Exit codes"));
}

#[test]
fn the_log_goes_to_standard_error_in_either_format() {
    let log = |flags: &str| {
        let solved = run(&format!("--plugin owner-dog --json {flags}")).exits(0);
        (solved.json()["iterations"].as_u64().unwrap() as usize, solved.stderr)
    };
    let (steps, text) = log("-v");
    assert_eq!(text.matches("iteration").count(), steps + 1);
    let (_, lines) = log("-vv --log-format json");
    let events: Vec<Value> =
        lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    for phase in ["load", "solve", "derivatives", "backward", "forward", "output"] {
        assert!(events.iter().any(|event| event["span"]["name"] == phase), "{phase}");
    }
    let failure = run("--plugin none --log-format json").exits(3).stderr;
    assert_eq!(serde_json::from_str::<Value>(&failure).unwrap()["fields"]["exit_code"], 3);
}

#[test]
fn a_plugin_s_log_joins_the_host_s_unless_that_is_quiet() {
    let here = Scratch::default();
    here.faulty("game.so", "log", "create");
    for command in ["solve", "serve"] {
        let log =
            |flag: &str| here.run(&format!("{command} --plugin game.so {flag}")).exits(0).stderr;
        assert!(log("").contains("mind the gap") && log("-q").is_empty());
        assert!(serde_json::from_str::<Value>(&log("--log-format json")).is_ok());
    }
}

#[test]
fn two_plugins_work_side_by_side_in_one_process() {
    let open = |name| {
        Session::new(Model::open(plugin(name), &json!({})).unwrap(), Options::default()).unwrap()
    };
    let mut games = [
        (open("owner-dog"), &[96.924296, 3.170600][..]),
        (open("planar-robots"), &[1093.185631, 923.225217, 1085.171839]),
    ];
    for turn in 0..4 {
        let (session, costs) = &mut games[turn % 2];
        let solution = session.solve(Request::default()).unwrap();
        assert_eq!(solution.status, Status::Converged);
        assert_close(&solution.players.iter().map(|player| player.cost).collect(), costs, 1e-6);
    }
}
