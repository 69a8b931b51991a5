use stagewise_sdk::serde_json::{Value, json};

use super::game;
use crate::parser::MAX_LENGTH;

fn message(changes: &[(&str, Value)]) -> String {
    game(changes).expect_err("the game is wrong").to_string()
}

#[test]
fn a_mistake_shows_its_key_its_formula_a_mark_and_a_suggestion() {
    let changes = [("/define/price", json!(2)), ("/players/1/stage", json!("θ − prise*b"))];
    assert_eq!(
        message(&[changes[0].clone(), changes[1].clone(), ("/define/θ", json!(1))]),
        "players.1.stage (of `two`): unknown name `prise`\n    θ − prise*b\n        ^^^^^\n  \
         help: did you mean `price`?"
    );
}

#[test]
fn each_slip_in_a_formula_is_marked() {
    for (formula, column, words) in [
        ("2x", 1, "write `2*x`"),
        ("2 (x + 1)", 2, "`*` is missing"),
        ("a(x + 1)", 0, "write `a*(`"),
        ("ab", 0, "write `a*b`"),
        ("(x + (a", 5, "never closed"),
        ("x + a)", 5, "never opened"),
        ("x + * a", 4, "a value is missing"),
        ("x +", 3, "ends too early"),
        ("", 0, "empty"),
        ("1 + atan2(x)", 4, "takes 2 arguments, but has 1"),
        ("sin(x, a)", 0, "takes 1 argument, but has 2"),
        ("sqr(x)", 0, "did you mean `sqrt`?"),
        ("pow(x, 2)", 0, "`a^b`"),
        ("1_000", 1, "without separators"),
        ("x⁻", 1, "unexpected `⁻`"),
        ("x\u{302} + *", 4, "a value is missing"),
        ("2*sin", 2, "write `sin(...)`"),
        ("sin x", 0, "`sin` is a function"),
        ("0,5*x", 1, "with a point"),
        ("x[1]", 2, "one too many for `x`"),
        ("x <= 1", 2, "unexpected comparison"),
        ("[1, 2][2]", 7, "index 2 is out of range"),
        ("[1, 2][k]", 7, "too short: `[1, 2]` has 2 items, from 0 to 1, but at stage 2"),
        ("[1, 2, 3, 4][k - 1]", 13, "at stage 0 the index is -1"),
        ("[1, 2][k/2]", 7, "a whole number is needed, but this is 0.5"),
        ("[1, 2][x]", 7, "`interp`"),
        ("2*[x + 1]", 2, "group with round brackets"),
        ("[1, 2", 0, "never closed"),
        ("5%", 2, "percentage"),
        ("sum(x)", 4, "a list is needed"),
        ("sum(x for 3)", 10, "`i in range(n)`"),
        ("sum(i for i in range(3) if x > i)", 27, "`select("),
        ("x if a < b else 0", 2, "`select("),
        ("select(x, a, b)", 7, "a condition is needed"),
        ("max([])", 4, "nothing to choose from"),
        ("interp(x, [0, 2, 1], [1, 2, 3])", 10, "not sorted: knot 2 is 1, after 2"),
        ("spline(x, [0, 1], [1, 2, 3])", 18, "2 knots, but 3 values"),
        ("spline2(x, a, [0, 1], [1, 1], [[1, 2], [3, 4]])", 22, "not sorted: knot 1 is 1"),
        ("spline2(x, a, [0], [0, 1], [[1, 2]])", 14, "at least 2 knots"),
        ("spline2(x, a, [0, 1], [0, 1], [[1, 2]])", 30, "2 knots in x, but 1 rows"),
        ("spline2(x, a, [0, 1], [0, 1], [[1, 2], [3]])", 30, "but 1 values in row 1"),
        ("spline2(x, a, [0, 1], [0, 1], [1, 2])", 30, "row 0 is a number"),
        ("spline2(x, a, [0, 1], [0, 1], [[1, 2], [1/0, 4]])", 30, "item 0 of row 1 is not"),
        ("spline2(x, a, range(2e3), range(2e3), [])", 38, "past the limit"),
        ("costate(one, x)", 0, "only an output"),
        ("len(range(1e9))", 4, "longer than the limit"),
        ("1e999", 0, "too large"),
        ("x\u{1b}[2J", 1, "\\u{1b}"),
    ] {
        let message = message(&[("/players/0/stage", json!(formula))]);
        let mark = message.lines().nth(2).and_then(|line| line.find('^'));
        assert_eq!(mark, Some(4 + column), "{message}");
        assert!(message.contains(words) && !message.contains('\u{1b}'), "{message}");
    }
}

#[test]
fn each_slip_in_a_file_names_its_key() {
    let holds = |formula: &str| json!([{"holds": formula}]);
    for (pointer, value, key, words) in [
        ("/horizn", json!(1), "horizn", "did you mean `horizon`?"),
        ("/horizon", json!(2.5), "horizon", "whole number"),
        ("/horizon", json!(1e12), "horizon", "fewer stages"),
        ("/horizon", Value::Null, "horizon", "is missing"),
        ("/dt", json!(0.1), "dt", "only for states that have a `rate`"),
        ("/define/x", json!(1), "define.x", "already declared at states.0.name"),
        ("/define/my price", json!(1), "define.my price", "cannot be a name"),
        ("/define/p", json!([true]), "define.p", "expected a formula"),
        ("/define", json!({"p": "q + 1", "q": "2*p"}), "define.q", "cycle: p -> q -> p"),
        ("/states/0/name", json!("k"), "states.0.name", "stage index"),
        ("/states/0/start", json!("x"), "states.0.start", "fixed number"),
        ("/states/0/start", json!("log(0)"), "states.0.start", "not a finite number"),
        ("/states/0/next", Value::Null, "states.0.next", "is missing"),
        ("/states/0/rate", json!("a"), "states.0.next", "cannot be mixed"),
        ("/players", json!(vec![json!({}); 2000]), "players", "the limit is 1024"),
        ("/players/0/controls", Value::Null, "players.0.controls", "`controls = []`"),
        ("/players", json!([]), "players", "no players"),
        ("/players/1/name", json!("one"), "players.1.name", "duplicate name"),
        ("/players/1/controls", json!(["a"]), "players.1.controls.0", "duplicate name"),
        ("/players/0/maximise", json!(true), "players.0.maximise", "did you mean `maximize`?"),
        ("/players/0/maximize", json!("yes"), "players.0.maximize", "true or false"),
        ("/players/0/discount", json!(-1), "players.0.discount", "above 0"),
        ("/players/0/terminal", json!("x*b"), "players.0.terminal", "cannot use a control"),
        ("/players/0/guess", json!(["b"]), "players.0.guess.0", "cannot use a control"),
        ("/players/0/guess", json!([1, 2]), "players.0.guess", "one formula for each control"),
        ("/constraints", holds("x"), "constraints.0.holds", "needs a comparison"),
        ("/constraints", holds("x < 1"), "constraints.0.holds", "`<=`"),
        ("/constraints", holds("0 <= x >= 1"), "constraints.0.holds", "do not form a range"),
        (
            "/constraints",
            json!([{"holds": "x <= 1", "players": ["tow"]}]),
            "constraints.0.players.0",
            "did you mean `two`?",
        ),
        (
            "/constraints",
            json!([{"holds": "a <= 1", "stages": [0, 4]}]),
            "constraints.0.stages",
            "controls exist only before 4",
        ),
        ("/inputs", json!({"p": [[1], [2, 3]]}), "inputs.p", "differ in shape"),
        ("/inputs", json!({"p": "x"}), "inputs.p", "fixed number"),
        ("/inputs", json!({"x0": 1}), "inputs.x0", "initial state"),
        ("/define/p[i+1]", json!(1), "define.p[i+1]", "cannot be defined"),
        ("/define/p", json!({"from_file": "p.csv"}), "define.p", "names a file"),
        ("/states/0/for", json!("i in range(2)"), "states.0.name", "its indices"),
        ("/states/0/for", json!("i in range(5000)"), "states", "the limit is 4096"),
        ("/players/0/for", json!("i in range(2)"), "players.0.name", "with i = 1"),
        ("/players/0/running", json!("x"), "players.0.running", "have a `rate`"),
        ("/players/0/terminal", json!("[1, 2, 3, 4][k]"), "players.0.terminal", "at stage 4"),
        ("/outputs", json!(["x", "x"]), "outputs.1", "duplicate output"),
        ("/constraints", json!({"holds": "x <= 1", "soft": 0}), "constraints.soft", "above 0"),
        ("/constraints", json!({"holds": "x <= 1", "soft": "x"}), "constraints.soft", "a state"),
        (
            "/constraints",
            json!({"holds": "x <= 1", "shares": [1]}),
            "constraints.shares",
            "2 answer",
        ),
        ("/drawing", json!({"edges": [[[0, 0], [1]]]}), "drawing.edges.0.1", "a list of two"),
    ] {
        let message = message(&[(pointer, value)]);
        assert!(message.starts_with(key) && message.contains(words), "{message}");
    }
}

#[test]
fn a_control_is_traced_through_definitions() {
    let define = ("/define", json!({"p": "x + q", "q": "2*b"}));
    let message = message(&[define, ("/players/0/terminal", json!("x*p"))]);
    assert!(message.contains("`p` depends on `b`"), "{message}");
}

#[test]
fn formulas_past_the_limits_are_refused_briefly() {
    let too_long = "x+".repeat(MAX_LENGTH);
    let too_deep = ["(", "-", "x^", "sin("].map(|opening| opening.repeat(100_000));
    for formula in too_deep.into_iter().chain([too_long]) {
        let message = message(&[("/players/0/stage", json!(formula))]);
        assert!(message.contains("than the limit of") && message.len() < 400, "{message}");
    }
}

#[test]
fn a_mistake_in_a_family_gives_the_indices_at_which_it_arose() {
    let define = json!({"cost": [1, 2, 3], "gap[i]": "sum(cost[i + j] for j in range(2))"});
    let stage = json!("sum(gap[i] for i in range(3))");
    assert_eq!(
        message(&[("/define", define), ("/players/0/stage", stage)])
            .lines()
            .take(3)
            .collect::<Vec<_>>(),
        [
            "define.gap[i] (with i = 2, j = 1): index 3 is out of range: `cost` has 3 items, from 0 to 2",
            "    sum(cost[i + j] for j in range(2))",
            "             ^^^^^",
        ]
    );
}

#[test]
fn files_that_expand_without_end_are_refused() {
    let lists = (0..40).map(|i| (format!("d{i}"), json!(format!("[d{}]", i + 1))));
    for (define, stage) in [
        (json!({}), "sum(sum(i*j for i in range(1e6)) for j in range(1e6))"),
        (json!({}), "sum(x for i in range(1e5), j in range(1e5))"),
        (json!({"f[t]": "f[t + 1]"}), "f[0]"),
        (lists.chain([("d40".into(), json!(1))]).collect(), "len(d0)"),
    ] {
        let message = message(&[("/define", define), ("/players/0/stage", json!(stage))]);
        assert!(message.contains("the limit of"), "{message}");
    }
}

#[test]
fn an_integrator_is_refused_with_its_cause() {
    let rates = [("/dt", json!(0.1)), ("/states", json!([{"name": "x", "start": 1, "rate": "a"}]))];
    let ring =
        json!([{"for": "i in range(201)", "name": "x[i]", "start": 1, "rate": "x[(i + 1) % 201]"}]);
    let implicit = ("/integrator", json!("implicit"));
    let long =
        [implicit.clone(), ("/horizon", json!(10_000_000)), ("/states/0/rate", json!("sin(x)"))];
    for (changes, words) in [
        (vec![("/integrator", json!("radau"))], "give one of rk4, euler, implicit"),
        (vec![("/integrator", json!(4))], "integrator: "),
        (vec![("/substeps", json!(0))], "substeps: is 0"),
        (vec![("/substeps", json!(2.5))], "a whole number from 1 to 1000"),
        (vec![("/substeps", json!(1e12))], "a whole number from 1 to 1000"),
        (vec![("/substeps", json!("x"))], "substeps: "),
        (vec![implicit.clone(), ("/states", ring)], "201 states all depend on each other"),
        (long.to_vec(), "use fewer stages or substeps"),
    ] {
        let message = message(&[&rates[..], &changes].concat());
        assert!(message.contains(words), "{message}");
    }
    for setting in [implicit, ("/substeps", json!(2))] {
        assert!(message(&[setting]).contains("only for states that have a `rate`"));
    }
}
