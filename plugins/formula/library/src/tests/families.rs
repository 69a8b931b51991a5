//! Families, series, inputs and outputs.

use stagewise_sdk::Result;
use stagewise_sdk::serde_json::json;

use super::{file, game};

const FIRMS: &str = r#"
    title = "Firms"
    horizon = 2
    outputs = ["price", "margin", "q[i + 1] - q[i] for i in range(1)"]
    inputs = { tax = 0.5, cost = "[1 + i for i in range(n)]" }

    [define]
    n = 3
    demand = [10, 20]
    price = "demand[k] - sum(q)"
    "margin[i]" = "price - cost[i] - tax"

    [[states]]
    for = "i in range(n)"
    name = "q[i]"
    start = "i"
    next = "q[i] + u[i]"
    guess = "q[i] + k"

    [[players]]
    for = "i in range(n)"
    name = "firm[i]"
    controls = ["u[i]"]
    stage = "margin[i]*q[i]"
    guess = ["10*i"]

    [[constraints]]
    for = "i in range(n), j in range(i) if i != 1"
    holds = "q[i] - q[j] <= 1"
    players = ["firm[i]", "firm[j]"]
    shares = [3, 1]
"#;

#[test]
fn a_family_expands_into_its_members() -> Result<()> {
    let mut firms = file(FIRMS)?;
    let game = firms.description().clone();
    assert!(game.variables().eq(["q[0]", "q[1]", "q[2]", "u[0]", "u[1]", "u[2]"]));
    assert!(game.players.iter().map(|player| &player.name).eq(["firm[0]", "firm[1]", "firm[2]"]));
    let constraints = game.constraints.iter().map(|x| (&*x.name, &x.players[..]));
    assert!(constraints.eq([("q[2] - q[0] <= 1", &[0, 2][..]), ("q[2] - q[1] <= 1", &[1, 2])]));
    assert_eq!((&game.shares[&0][..], &*game.title), (&[1.0, 3.0][..], "Firms"));
    assert_eq!(firms.guess()?[..3], [0.0, 10.0, 20.0]);
    assert_eq!(firms.guess_states()?.unwrap()[6..], [2.0, 3.0, 4.0]);
    assert_eq!(firms.costs(1, &[1.0, 2.0, 3.0], &[0.0; 3])?, [12.5, 23.0, 31.5]);
    firms.check_derivatives()
}

#[test]
fn outputs_follow_inputs_and_end_with_their_series() -> Result<()> {
    let mut firms = file(FIRMS)?;
    let names = ["price", "margin[0]", "margin[1]", "margin[2]", "q[0 + 1] - q[0]"];
    assert_eq!(firms.description().outputs, names);
    firms.set_input("cost", &[0.0, 0.0, 4.0])?;
    assert_eq!(firms.outputs(0, &[1.0, 2.0, 3.0], &[0.0; 3])?, [4.0, 3.5, 3.5, -0.5, 1.0]);
    let last = firms.outputs(2, &[1.0, 2.0, 3.0], &[])?;
    assert!(last[..4].iter().all(|value| value.is_nan()) && last[4] == 1.0);
    Ok(())
}

#[test]
fn members_may_be_declared_one_by_one_or_by_a_for_in_their_name() -> Result<()> {
    let mut game = game(&[
        (
            "/states",
            json!([{"name": "x[1][0]", "start": 1, "next": "u[2, 1]"}, {"name": "x[0][0]", "start": 2, "next": "sum(x[1])"}]),
        ),
        (
            "/players",
            json!([
                {"name": "one [a]", "controls": ["u[2, j] for j in range(2)"], "guess": ["j + 5"]},
                {"name": "two", "controls": ["v[j] for j in range(2)"], "guess": [7, 8]},
            ]),
        ),
        ("/constraints", json!({"holds": "v[0] <= 1", "players": "one [a]"})),
    ])?;
    assert!(
        game.description()
            .variables()
            .eq(["x[1][0]", "x[0][0]", "u[2,0]", "u[2,1]", "v[0]", "v[1]"])
    );
    let guess = game.guess()?;
    assert_eq!(guess[..4], [5.0, 6.0, 7.0, 8.0]);
    assert_eq!(game.rollout(&guess)?[1], [6.0, 1.0]);
    Ok(())
}

#[test]
fn a_series_need_cover_only_the_stages_that_read_it() -> Result<()> {
    let define = json!({"d": [1, 2, 4, 8], "path": [[0, 1], [2, 3], [4, 5], [6, 7], [8, 9]], "here": "path[k]"});
    let mut game = game(&[
        ("/define", define),
        ("/players/0/stage", json!("d[k] + select(k > 0 and d[k - 1] > 1, 100*d[k - 1], 0)")),
        ("/players/1/stage", json!("here[1] - path[k + 1, 0]")),
        ("/players/1/terminal", json!("here[0]")),
        ("/constraints", json!({"holds": "x <= d[k - 2]", "stages": [2, 4]})),
    ])?;
    assert_eq!(game.total_costs(&[0.0; 8])?, [615.0, 4.0]);
    assert_eq!(game.constraints(4, &[0.0], &[])?, [-4.0]);
    Ok(())
}

#[test]
fn a_definition_may_have_cases_and_use_its_earlier_members() -> Result<()> {
    let define = json!({"L[t]": "2*L[t - 1]", "L[0]": 3, "count[n]": "select(n == 0, 0, 1 + count[n - 1])", "cube[y]": "y^3"});
    let stage = json!("L[k] + count[5000] + cube[x]");
    let mut game = game(&[("/define", define), ("/players/0/stage", stage)])?;
    assert_eq!(game.costs(3, &[2.0], &[0.0; 2])?[0], 24.0 + 5000.0 + 8.0);
    Ok(())
}

#[test]
fn a_file_keeps_the_names_that_have_since_become_functions_and_keywords() -> Result<()> {
    let define = json!({"floor": 1.5, "sum": 2, "range": 3, "select": 4, "for": 5, "in": 6, "if": 7, "not": 8, "and": 9});
    let stage = json!("not - floor*sum + range*select + for*in - if + and + floor(floor)");
    let mut game = game(&[("/define", define), ("/players/0/stage", stage)])?;
    assert_eq!(game.costs(0, &[0.0], &[0.0; 2])?[0], 50.0);
    Ok(())
}

#[test]
fn only_a_memory_that_is_used_takes_a_state() -> Result<()> {
    let define = json!({"idle": "previous(b, 0)"});
    let mut game = game(&[("/define", define), ("/players/0/terminal", json!("previous(a, 0)"))])?;
    assert_eq!(game.description().states.len(), 2);
    assert_eq!(game.total_costs(&[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 3.0, 0.0])?[0], 12.0);
    Ok(())
}

#[test]
fn a_discount_and_a_step_may_be_inputs_as_long_as_they_stay_positive() -> Result<()> {
    let mut game = game(&[
        ("/inputs", json!({"patience": 0.5, "step": 1})),
        ("/dt", json!("step")),
        ("/states", json!([{"name": "x", "start": 0, "rate": 1}])),
        ("/players/0/discount", json!("patience")),
        ("/players/0/terminal", json!("x")),
        ("/players/1/running", json!("x^2")),
    ])?;
    game.set_input("step", &[0.75])?;
    let costs = game.total_costs(&[0.0; 8])?;
    assert!((costs[0] - 3.0 / 16.0).abs() < 1e-14 && (costs[1] - 9.0).abs() < 1e-14, "{costs:?}");
    assert!(
        game.set_input("patience", &[0.0]).unwrap_err().to_string().contains("players.0.discount")
    );
    Ok(())
}
