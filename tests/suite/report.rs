//! What a report holds. How it looks and behaves in a browser is tested by `.ci/report-check`.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use stagewise_tests::{Scratch, assert_close};

/// The page that a solve writes, and the data in it.
fn report(here: &Scratch, arguments: &str, code: i32) -> (String, Value) {
    here.run(&format!("{arguments} --output r.HTML")).exits(code);
    let page = here.read("r.HTML");
    let data = page.split_once(r#"type="application/json">"#).unwrap().1;
    let data = serde_json::from_str(data.split_once("</script>").unwrap().0).unwrap();
    (page, data)
}

#[test]
fn the_verdict_and_the_costs_need_no_script_and_nothing_is_fetched() {
    let (page, _) = report(&Scratch::default(), "--plugin owner-dog", 0);
    for words in ["Found a feedback quasi-Nash equilibrium", "<td>owner</td><td>96.924296</td>"] {
        assert!(page.contains(words), "{words}");
    }
    for reference in ["://", "src=", "href=", "url(", "@import"] {
        assert!(!page.contains(reference), "{reference}");
    }
}

#[test]
fn the_iterates_are_those_of_the_solve_and_stay_few() {
    let published = "--plugin owner-dog --as-published 30 --max-iterations 300";
    let (page, data) = report(&Scratch::default(), published, 1);
    assert!(page.contains("No equilibrium was found"));
    let end = |sketch: &Value| json!([0, 1].map(|state| &sketch["states"][state]["y"][10]));
    let sketches = data["sketches"].as_array().unwrap();
    assert_close(&end(&sketches[0]), &[-1.0, 2.0], 0.0);
    assert_close(&end(&data["result"]), &[1.023355, 1.247065], 1e-4);
    let steps: Vec<_> = sketches.iter().map(|sketch| sketch["step"].as_u64().unwrap()).collect();
    assert!((8..=16).contains(&steps.len()) && steps.is_sorted(), "{steps:?}");
    assert!(steps[steps.len() - 1] > 150, "{steps:?}");

    let (_, data) = report(&Scratch::default(), &published.replace("300", "5"), 1);
    assert_close(&end(&data["sketches"][1]), &[-0.855314, 1.999209], 1e-4);
}

#[test]
fn a_constraint_is_active_where_it_binds() {
    let here = Scratch::default();
    here.compile("tests/fixtures/named.c", "named.so", &[]);
    // From 0.6, the first step would end below the wall at 0.5, which therefore binds at once.
    let (_, data) = report(&here, "--plugin ./named.so --x0 0.6,0", 0);
    assert_eq!(data["constraints"]["shown"][0]["cells"], "02222");
    // From 5 it ends near 1.9, and the second near 0.8.
    let (_, data) = report(&here, "--plugin ./named.so --x0 5,0", 0);
    assert_eq!(data["constraints"]["shown"][0]["cells"], "01122");
}

#[test]
fn names_cannot_open_or_close_an_element() {
    let here = Scratch::default();
    here.compile("tests/fixtures/named.c", "named.so", &[]);
    let (page, data) = report(&here, "--plugin ./named.so", 0);
    let counts =
        ["<script", "</script>", "</title>", "<img", "<!--"].map(|tag| page.matches(tag).count());
    assert_eq!(counts, [2, 2, 1, 0, 0]);
    assert!(data["body_names"][0].as_str().unwrap().starts_with("</script><!--<script>{{data}}"));
}

#[test]
fn wrong_hints_cost_only_the_top_view() {
    let wrong = ["not JSON", r#"{"bodies": 3}"#, r#"{"bodies": [{"player": 0, "x": 0, "y": 2}]}"#];
    for hints in wrong {
        let here = Scratch::default();
        here.compile("tests/fixtures/named.c", "named.so", &[&format!("-DHINTS={hints:?}")]);
        let solve = here.run("--plugin ./named.so --output r.html").exits(0);
        assert!(solve.stderr.contains("the report has no top view"), "{}", solve.stderr);
        assert!(here.read("r.html").contains(r#""bodies":[]"#));
    }
}

#[test]
fn a_long_horizon_makes_a_small_page() {
    let long = "--plugin planar-robots --set horizon=100000 --max-iterations 1";
    let (page, data) = report(&Scratch::default(), long, 1);
    assert!(page.len() < 200_000, "{} bytes", page.len());
    assert_eq!(data["motion"]["stages"].as_array().unwrap().last().unwrap(), 100_000);
}

/// The names of the constraints that the page draws as active at some stage.
fn active_names(data: &Value) -> BTreeSet<&str> {
    let rows = data["constraints"]["shown"].as_array().unwrap().iter();
    let active = rows.filter(|row| row["cells"].as_str().unwrap().contains('2'));
    active.map(|row| row["name"].as_str().unwrap()).collect()
}

#[test]
fn a_high_barrier_leaves_the_same_constraints_active() {
    let here = Scratch::default();
    let crossing = "--plugin driving --set scenario=intersection --equilibrium open-loop";
    let (_, exact) = report(&here, crossing, 0);
    assert!(active_names(&exact).contains("car3_steering <= 0.45"));
    for barrier in ["1e-2", "1e-3", "3e-4", "1e-5"] {
        let (_, data) = report(&here, &format!("{crossing} --barrier {barrier}"), 0);
        assert_eq!(active_names(&data), active_names(&exact), "at {barrier}");
    }
}

/// One player wants each of 15 controls at its own number, and must keep them all below 0.5.
fn many_limits(unit: f64) -> String {
    let each = |text: &dyn Fn(usize) -> String| (0..15).map(text).collect::<Vec<_>>();
    let cost = each(&|i| format!("(u{i} - {i})^2")).join(" + ");
    let player = json!({
        "name": "one", "controls": each(&|i| format!("u{i}")), "stage": format!("{unit:e}*({cost})"),
    });
    let limits: Vec<_> =
        (0..15).map(|i| json!({"name": format!("{i}"), "holds": format!("u{i} <= 0.5")})).collect();
    let states = [json!({"name": "x", "start": 0, "next": "x + u0"})];
    json!({"horizon": 2, "states": states, "players": [player], "constraints": limits}).to_string()
}

#[test]
fn the_largest_multipliers_come_first_in_any_units_and_the_rest_are_counted() {
    for unit in [1e-8, 1.0, 1e6] {
        let here = Scratch::default();
        here.write("limits.json", many_limits(unit));
        let solve = format!("--plugin formula --params limits.json --barrier {:e}", 1e-3 * unit);
        let (page, data) = report(&here, &solve, 0);
        // The multiplier of limit i is 2 (i - 0.5) units, and limit 0 is slack.
        let charts = data["margins"][0]["charts"].as_array().unwrap();
        let titles = charts.iter().map(|chart| chart["title"].as_str().unwrap().parse().unwrap());
        assert_eq!(titles.collect::<Vec<usize>>(), Vec::from_iter((3..15).rev()), "{unit}");
        assert!(page.contains("12 of the 14 constraints that bind"), "{unit}");
        assert_eq!(data["constraints"]["shown"][0]["stages"], "active at stages 0–1");
    }
}

#[test]
fn a_formula_game_goes_by_its_players_and_inputs_are_shown_as_set() {
    let here = Scratch::default();
    here.write("limits.json", many_limits(1.0));
    let (page, _) = report(&here, "--plugin formula --params limits.json", 0);
    assert!(page.contains("<h1>The problem of one</h1>") && !page.contains("written as formulas"));

    let (page, _) = report(&here, "--plugin owner-dog --input care=31", 0);
    let inputs = page.split_once("<summary>Inputs").unwrap().1.split_once("</pre>").unwrap().0;
    assert!(page.contains("<h1>owner-dog</h1>") && inputs.contains("care = 31.0"), "{inputs}");
}

/// What the page has between two pieces of markup.
fn between<'a>(page: &'a str, before: &str, after: &str) -> &'a str {
    page.split_once(before).unwrap().1.split_once(after).unwrap().0
}

#[test]
fn the_headline_agrees_with_the_message() {
    const SHORT: &str = ", less accurate than was asked for";
    let here = Scratch::default();
    for game in ["lake", "hinf", "duopoly"] {
        here.copy(format!("tests/corpus/{game}.toml"), &format!("{game}.toml"));
    }
    let quasi = "Found a feedback quasi-Nash equilibrium";
    let markov = "lake --equilibrium markov";
    #[rustfmt::skip]
    let cases = [
        ("lake --stationary", 0, format!("{quasi} over an infinite horizon"), "limit of long"),
        ("lake --accuracy 1e-9", 1, format!("{quasi}{SHORT}"), "is not within the accuracy"),
        ("lake --stationary --accuracy 1e-9", 1, "No stationary equilibrium was found".into(), "No stationary"),
        ("lake --stationary --max-iterations 1", 1, "No stationary equilibrium was found".into(), "No stationary"),
        ("lake --stationary --cooperate --max-iterations 1", 1, "No stationary planner's solution was found".into(), "No stationary"),
        ("lake --cooperate", 0, "Found the planner's solution".into(), "This is the planner"),
        ("lake --starts 2 --max-iterations 1", 1, "No equilibrium was found".into(), "0 converged"),
        (markov, 0, "Found a Markov-perfect equilibrium".into(), "This is a Markov-perfect"),
        (&format!("{markov} --accuracy 1e-17"), 1, format!("Found Markov policies{SHORT}"), "1e-17</span> was asked"),
        (&format!("{markov} --box x=5:6"), 1, "No Markov-perfect equilibrium was found".into(), "leaves the box"),
        ("duopoly --equilibrium markov --set horizon=0", 0, "Found a feedback equilibrium".into(), "a feedback Nash"),
        ("hinf", 0, quasi.into(), "a feedback quasi-Nash"),
    ];
    for (flags, code, headline, words) in cases {
        let (game, flags) = flags.split_once(' ').unwrap_or((flags, ""));
        let flags = format!("--plugin formula --params {game}.toml --set horizon=3 {flags}");
        let (page, _) = report(&here, &flags, code);
        let verdict = between(&page, r#"<div id="verdict""#, "</div>");
        assert_eq!(between(verdict, "<h2>", " <code>"), headline, "{flags}");
        assert!(verdict.contains(words), "{verdict}");
        let is_none = headline.starts_with("No ");
        assert_eq!(verdict.contains(r#"class="failed""#), is_none, "{flags}");
        assert_eq!(page.contains("not known to be a solution"), is_none, "{flags}");
    }
}

#[test]
fn the_closest_approach_is_of_all_bodies_and_not_only_those_drawn() {
    // They stand 10 apart along a line, but for the last, which is 3 from the one before.
    let start = "10*i - select(i > 103, 7, 0)";
    let game = json!({
        "horizon": 1,
        "states": [{"for": "i in range(105)", "name": "x[i]", "start": start, "next": "x[i] + u"}],
        "players": [{"name": "one", "controls": ["u"], "stage": "u^2"}],
        "drawing": {"bodies": [{"for": "i in range(105)", "player": "one", "x": "x[i]", "y": "x[0]", "radius": 1}]},
    });
    let here = Scratch::default();
    here.write("line.json", game.to_string());
    let (_, data) = report(&here, "--plugin formula --params line.json", 0);
    assert_eq!(data["scene"]["bodies"].as_array().unwrap().len(), 100);
    assert_eq!(data["closest"]["bodies"], json!([103, 104]));
    assert_eq!(data["closest"]["distance"], 3.0);
}

#[test]
fn a_table_says_which_players_and_gains_it_leaves_out() {
    let here = Scratch::default();
    let game = json!({
        "horizon": 3,
        "states": [{"for": "i in range(8)", "name": "x[i]", "start": 1, "next": "x[i] + u[i]"}],
        "players": [{"for": "i in range(8)", "name": "p[i]", "controls": ["u[i]"], "stage": "x[i]^2 + u[i]^2"}],
    });
    here.write("eight.json", game.to_string());
    let (page, _) =
        report(&here, "--plugin formula --params eight.json --stationary --starts 2", 0);
    for words in ["The first 6 of the 8 players are shown", "The JSON result has the gains"] {
        assert!(page.contains(words), "{words}");
    }
}
