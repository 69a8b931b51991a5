//! Parameters, formula files, guesses and solutions in JSON and TOML.

use serde_json::{Value, json};
use stagewise_runtime::Result;
use stagewise_runtime::input::{self, SolutionFile};
use stagewise_tests::{Scratch, assert_close, repository, run};

use super::{assert_refused, game, read, savings};

fn parameters(name: &str, contents: impl AsRef<[u8]>) -> Result<Value> {
    read(name, contents, input::parameters)
}

#[test]
fn parameters_are_the_same_however_they_were_saved() {
    let json = "// tuned\n{\n\"horizon\": 120,\n\"name\": \"Zoë\"\n}\n";
    let toml = "# tuned\nhorizon = 120\nname = \"Zoë\"\n";
    for (name, text) in [("P.JSON", json), ("p.txt", json), ("P.TOML", toml), ("p", toml)] {
        for (how, bytes) in savings(text) {
            let expected = json!({"horizon": 120, "name": "Zoë"});
            assert_eq!(parameters(name, bytes), Ok(expected), "{name}, {how}");
        }
    }
}

#[test]
fn a_formula_file_from_windows_with_its_numbers_as_text_has_the_same_equilibrium() {
    let text = std::fs::read_to_string(repository().join("tests/cases/two-stages.toml")).unwrap();
    for horizon in ["2.0", "\"2\""] {
        let text = text.replace("horizon = 2", &format!("horizon = {horizon}"));
        let (_, bytes) = savings(&text).into_iter().find(|(how, _)| *how == "UTF-16 LE").unwrap();
        let here = Scratch::default();
        let solve =
            here.write("GAME.TOML", bytes).run("--plugin formula --params GAME.TOML --json");
        assert_close(&solve.exits(0).json()["costs"], &[1.0 / 32.0, 11.0 / 96.0], 1e-9);
    }
}

#[test]
fn a_whole_number_may_have_a_point_or_quotes() {
    for horizon in ["120.0", "\"120\"", "1.2e2"] {
        let here = Scratch::default();
        here.write("p.json", format!("{{\"horizon\": {horizon}}}"));
        let outline =
            here.run("describe --json --plugin owner-dog --params p.json").exits(0).json();
        assert_eq!(outline["horizon"], 120);
    }
}

#[test]
fn wrong_parameters_name_the_line_and_the_cause() {
    let refusals = [
        ("p.json", "{\"a\": {\"dt\": 1,\n\n\"dt\": 2}}", "p.json, line 3: duplicate key `dt`"),
        ("p.json", "{\n\"dt\": NaN}", "line 2: NaN is not a finite number"),
        ("p.json", "{\n\"dt\": -Infinity}", "line 2: Infinity is not a finite number"),
        ("p.json", "{\"dt\": 1e999}", "line 1: number out of range"),
        ("p.json", "{'dt': 1}", "line 1: JSON needs double quotes"),
        ("p.json", "{“dt”: 1}", "line 1: there is a curly quote here"),
        ("p.json", "{\"dt\": 1 // s\n}", "line 1: a comment needs a line of its own"),
        ("p.json", "{\n\"dt\": [1,\n", "line 2: the JSON ends too soon"),
        ("p.toml", "dt = 1\r\n\r\ndt = 2", "p.toml, line 3: duplicate key, in `dt = 2`"),
        (
            "p.toml",
            "[[players]]\nterminal = nan",
            "line 2: NaN is not a finite number, in `terminal",
        ),
        ("p.toml", "a = [\n1,\n-inf]", "line 3: -inf is not a finite number"),
        ("p.toml", "\ndt\u{a0}= 1", "line 2: there is a no-break space here"),
        ("p.json", "```json\n{}\n```", "line 1: this is the fence of a code block"),
        ("p.toml", "", "p.toml: it is empty"),
    ];
    for (name, text, phrase) in refusals {
        assert_refused(parameters(name, text), phrase);
    }
    assert_refused(parameters("p.json", format!("{{\"a\":{}", "[".repeat(100_000))), "line 1");
    run(r#"--plugin lq-test --set random={"seed":1,"seed":2}"#).fails(2, &["duplicate key `seed`"]);
}

#[test]
fn a_file_over_the_limit_is_refused_unread() {
    let path = Scratch::default();
    std::fs::File::create(path.path("p.json")).unwrap().set_len(65_000_000).unwrap();
    let phrase = "at 65.0 MB, the file is over the limit of 64.0 MB";
    assert_refused(input::parameters(&path.path("p.json")), phrase);
}

#[test]
fn controls_in_json_may_be_quoted_bare_or_in_another_order() {
    let guess = |text| read("g", text, |path| super::guessed(path, &game(&["x"], &["a", "b"])));
    let texts = [
        r#"{"controls": [[1, 2.0], ["3", " 4.0"], [5, 6e0]]}"#,
        "[[1, 2], [3, 4], [5, 6]]",
        r#"{"control_names": ["b", "a"], "controls": [[2, 1], [4, 3], [6, 5]], "states": [[null]]}"#,
    ];
    for text in texts {
        assert_eq!(guess(text), Ok(vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0]), "{text}");
    }
    let refusals = [
        ("{\"a\": 1,\n\"controls\": [[1, 2]]}", "line 2: too few rows"),
        ("{\"controls\": [[1, 2],\n[3],\n[5, 6]]}", "row 1, from 0, has 1 value"),
        ("{\"controls\": [[1, 2],\n[3, null], [5, 6]]}", "line 2: a value is null"),
        (r#"{"controls": [["1,234", 2]]}"#, "ambiguous"),
        (r#"{"controls": [1, 2, 3]}"#, "has 1 value, but the game needs 2: a, b"),
        (r#"{"controls": [], "controls": []}"#, "duplicate key `controls`"),
        (r#"{"control": []}"#, "missing field `controls`"),
        (r#"{"format": 2, "controls": []}"#, "needs a newer host"),
    ];
    for (text, phrase) in refusals {
        assert_refused(guess(text), phrase);
    }
}

#[test]
fn the_gains_of_a_solution_follow_its_names() {
    let mut game = game(&["x", "y"], &["a", "b"]);
    game.horizon = 1;
    let text = r#"{"state_names": ["y", "x"], "control_names": ["b", "a"],
        "states": [[2, 1], [0, 0]], "controls": [[4, 3]], "gains": [[[8, 7], [6, 5]]]}"#;
    let plan = read("s.json", text, |path| SolutionFile::read(path)?.plan(&game)).unwrap();
    assert_eq!([plan.states, plan.controls, plan.gains].concat(), [1., 2., 3., 4., 5., 6., 7., 8.]);
}

#[test]
fn a_date_in_toml_is_its_text() {
    let here = stagewise_tests::Scratch::default();
    let refused = here
        .write("p.toml", "horizon = 2024-05-06")
        .run("--plugin owner-dog --params p.toml")
        .exits(2);
    assert!(
        refused.stderr.contains("2024-05-06") && !refused.stderr.contains("toml_private"),
        "{refused:?}"
    );
}

#[test]
fn a_large_matrix_is_read_and_repeated_exactly_and_later_faults_keep_their_lines() {
    let rows: Vec<Vec<f64>> =
        (0..300).map(|i| (0..300).map(|j| f64::from(300 * i + j).sin()).collect()).collect();
    let lines: String = rows.iter().map(|row| format!("{row:?},\n")).collect();
    let game = format!(
        "horizon = 1\n[define]\nA = [\n{lines}]\n\
         [[players]]\nname = 'one'\ncontrols = ['u']\nstage = '(u - A[299][1])^2'\n"
    );
    let here = Scratch::default();
    here.write("game.toml", &game).write("bad.toml", format!("{game}oops = 1 2\n"));
    let run =
        |command| here.run(&format!("{command} --plugin formula --params game.toml")).exits(0);
    let result = run("--json").json();
    assert_close(&result["controls"], &[rows[299][1]], 1e-9);
    for repeated in [result, run("describe --json").json()] {
        assert!(repeated["params"]["define"]["A"] == json!(rows));
    }
    run("describe").prints(&[&format!("[[0.0,{},", 1f64.sin())]);
    here.run("--plugin formula --params bad.toml").fails(2, &["309", "oops"]);
}
