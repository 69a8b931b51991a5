use stagewise_sdk::serde_json::{Map, json};
use stagewise_sdk::{Probe, Traced};

use super::{game, value_at};
use crate::Formulas;
use crate::parser::MAX_NESTING;

#[test]
fn formulas_read_as_people_write_them() {
    for (formula, expected) in [
        ("-x^2", -9.0),
        ("2^x^2", 512.0),
        ("2**-a", 0.25),
        ("x - a - b", -4.0),
        ("x / a / b * 10", 3.0),
        ("1e-3 + .5 + 2. + 1E+1", 12.501),
        ("x − a – 1e−1", 0.9),
        ("x² × a · b ÷ 9", 10.0),
        ("a⁻² + a¹⁰", 1024.25),
        ("ln(exp(x)) + log(1)", 3.0),
        ("cos(pi) + cos(π) + k + horizon", 4.0),
        ("max(x, b) - min(x, b) + abs(-a)\n + sigmoid(0)", 4.5),
        ("atan2(0, -x) / pi", 1.0),
        ("asin(a/4) + acos(a/4) - pi/2 + cosh(a)^2 - sinh(a)^2 + hypot(x, 4)", 6.0),
        ("log1p(expm1(a)) + softplus(a) - softplus(-a) + erf(a - 2) + erf(9*a)", 5.0),
        ("sign(a - x) + floor(-b/a) + b % x + -b % x + b // a", 1.0),
        ("sum(i*j for i in range(1, 4) for j in range(i) if j != 1)", 6.0),
        ("sum(range(9, 0, -4)) + prod([x, a]) + len([]) + max(a, b, x) + min([b, a])", 28.0),
        ("sum(v for v in [x, a, b]) + sum(k for k in range(0))", 10.0),
        ("[[1, 2], [x, b]][1, 0] + [10, 20, 30, 40][k] + [x, a, b, 0][k]", 38.0),
        ("select(a < x <= 3 and not b == 4, 1, 0) + select(a > x or (b ≠ 5), 10, 20)", 21.0),
        ("interp(x, [0, 4], [0, 8]) + interp(b, [0, 4], [0, 8]) + spline(x, [0, 1], [1, 3])", 21.0),
    ] {
        let value = value_at(formula, [3.0, 2.0, 5.0]).unwrap();
        assert!((value - expected).abs() < 1e-12, "{formula} gave {value}");
    }
}

#[test]
fn any_function_s_name_may_be_declared_and_the_function_still_called() {
    for name in crate::function::Function::names() {
        let stage = json!(format!("{name} + exp(0) + sum(max for max in range(3))"));
        let changes = [(&*format!("/define/{name}"), json!(7)), ("/players/0/stage", stage)];
        let costs = game(&changes).unwrap().costs(0, &[0.0], &[0.0; 2]).unwrap();
        assert_eq!(costs[0], 11.0, "{name}");
    }
}

#[test]
fn definitions_come_in_any_order_and_serve_as_settings() {
    let define = json!({"cost": "β*π*θ₁", "θ₁": "x + a", "β": "T/2", "T": "6", "π": 10});
    let mut game = game(&[
        ("/define", define),
        ("/horizon", json!("T")),
        ("/states/0/start", json!("β + 1")),
        ("/players/0/stage", json!("cost")),
        ("/players/1/stage", json!(7)),
    ])
    .unwrap();
    assert_eq!(game.costs(5, &[1.0], &[1.0, 0.0]).unwrap(), [60.0, 7.0]);
    assert_eq!(game.total_costs(&[0.0; 12]).unwrap(), [6.0 * 120.0, 42.0]);
}

#[test]
fn a_discount_weighs_each_stage_and_the_end() {
    let player = json!({"name": "one", "controls": ["a", "b"], "stage": "k", "terminal": "k*x",
                        "discount": 0.5, "maximize": true});
    let total = game(&[("/players", json!([player]))]).unwrap().total_costs(&[0.0; 8]).unwrap();
    assert!((total[0] - (1.0 / 2.0 + 2.0 / 4.0 + 3.0 / 8.0 + 4.0 / 16.0)).abs() < 1e-14);
}

#[test]
fn rates_take_one_runge_kutta_step_through_definitions() {
    let mut game = game(&[
        ("/dt", json!(0.5)),
        ("/define", json!({"growth": "x"})),
        ("/states", json!([{"name": "x", "start": 1, "rate": "growth"}])),
    ])
    .unwrap();
    let taylor = 1.0 + 0.5 + 0.25 / 2.0 + 0.125 / 6.0 + 0.0625 / 24.0;
    assert!((game.step(0, &[1.0], &[0.0; 2]).unwrap()[0] - taylor).abs() < 1e-14);
}

#[test]
fn a_guess_is_rolled_out() {
    let guess = game(&[("/players/0/guess", json!(["x + k"]))]).unwrap().guess().unwrap();
    assert_eq!(guess, [1.0, 0.0, 3.0, 0.0, 7.0, 0.0, 15.0, 0.0]);
}

#[test]
fn constraints_get_their_names_signs_and_stages() {
    let constraints = json!([
        {"holds": "x == 0.5"},
        {"holds": "-1 <= a <= 1", "players": ["one"]},
        {"holds": "9 ≥ x ≥ 2", "name": "band", "stages": [2, "horizon - 1"]},
        {"holds": "1 <= b <= 2/2", "stages": 2},
    ]);
    let mut game = game(&[("/constraints", constraints)]).unwrap();
    let declared = game.description().constraints.iter();
    let declared: Vec<_> =
        declared.map(|c| (&*c.name, c.is_equality, c.stages.clone(), &*c.players)).collect();
    assert_eq!(
        declared,
        [
            ("x == 0.5", true, 1..=4, &[][..]),
            ("-1 <= a", false, 0..=3, &[0]),
            ("a <= 1", false, 0..=3, &[0]),
            ("band (upper)", false, 2..=3, &[]),
            ("band (lower)", false, 2..=3, &[]),
            ("1 <= b <= 2/2", true, 2..=2, &[]),
        ]
    );
    assert_eq!(
        game.constraints(2, &[3.0], &[2.0, 0.0]).unwrap(),
        [2.5, -3.0, 1.0, -6.0, -1.0, -1.0]
    );
}

#[test]
fn long_sums_long_chains_and_deep_brackets_fit_the_stack() {
    let terms: Vec<_> = (1..=20_000).map(|i| format!("{i}*x")).collect();
    assert_eq!(value_at(&terms.join(" + "), [1.0; 3]).unwrap(), 200_010_000.0);

    let deep = format!("{}x{}", "abs(".repeat(MAX_NESTING), ")".repeat(MAX_NESTING));
    assert_eq!(value_at(&deep, [-2.0; 3]).unwrap(), 2.0);

    let deepest = format!(
        "{}x{}",
        "1 + 2*[0][sum(0 for i in [0]) + 0*".repeat(MAX_NESTING / 2),
        "]^1".repeat(MAX_NESTING / 2)
    );
    assert_eq!(value_at(&deepest, [-2.0; 3]).unwrap(), 1.0);
    let deepest = format!(
        "{}x{}",
        "0 + 1*select(x < 0 and 0 + 1*".repeat(MAX_NESTING - 1),
        " < 9, 1, 2)^1".repeat(MAX_NESTING - 1)
    );
    assert_eq!(value_at(&deepest, [-2.0; 3]).unwrap(), 1.0);

    let link = |i| (format!("d{i}"), json!(format!("d{} + x", i + 1)));
    let mut chain: Map<_, _> = (0..20_000).map(link).collect();
    chain.insert("d20000".into(), json!(0));
    let mut game = game(&[("/define", chain.into()), ("/players/0/stage", json!("d0"))]).unwrap();
    assert_eq!(game.costs(0, &[1.0], &[0.0; 2]).unwrap()[0], 20_000.0);
}

#[test]
fn the_robots_take_tapes_as_short_as_in_rust() {
    let file = toml::from_str(include_str!("../../../../../examples/robots.toml")).unwrap();
    let robots = Probe::<Traced<Formulas>>::from_json(&file).unwrap();
    assert_eq!(robots.tape_lengths(), [24, 65, 182]);
}
