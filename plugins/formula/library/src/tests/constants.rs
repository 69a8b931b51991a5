use stagewise_sdk::serde_json::json;

use super::{file, game};

#[test]
fn a_family_of_constants_goes_to_its_players() {
    let game = file(
        r#"
        horizon = 2
        define = { first = "sum(c)" }
        constants = [{ for = "i in range(2)", name = "c[i]", player = "p[1 - i]", guess = "i + 1", upper = 5 }]
        states = [{ name = "x", start = "first", next = "x" }]
        players = [{ for = "i in range(2)", name = "p[i]", controls = ["u[i]"] }]
        "#,
    );
    let game = game.unwrap();
    let game = game.description();
    assert_eq!(Vec::from_iter(game.controls()), ["u[0]", "c[1]", "u[1]", "c[0]"]);
    assert_eq!(game.initial_state()[..3], [3.0, 1.0, 2.0]);
    let bounds = game.constraints.iter().map(|it| (&*it.name, it.players.clone()));
    assert_eq!(Vec::from_iter(bounds), [("c[0] <= 5", vec![1]), ("c[1] <= 5", vec![0])]);
}

#[test]
fn each_slip_with_a_constant_is_named() {
    let soft = |price| json!([{"holds": "x <= 1", "soft": price}]);
    let rates = json!([{"name": "x", "start": 1, "rate": "a"}]);
    for (changes, words) in [
        (vec![("/constants/0/player", json!("three"))], "constants.0.player"),
        (vec![("/constants", json!([{"name": "c"}]))], "name the player who chooses it"),
        (vec![("/constants/0/name", json!("x"))], "duplicate name `x`"),
        (vec![("/constants/0/gues", json!(1))], "did you mean `guess`?"),
        (vec![("/constants/0/guess", json!("x"))], "must be a fixed number"),
        (
            vec![("/constants/0/lower", json!(2)), ("/constants/0/upper", json!(1))],
            "above its upper",
        ),
        (vec![("/states/0/start", json!("c + k"))], "the same at every stage"),
        (vec![("/states/0/start", json!("1/c"))], "states.0.start"),
        (vec![("/horizon", json!("c"))], "must be a fixed number"),
        (vec![("/horizon", json!(0))], "the horizon cannot be 0"),
        (vec![("/constraints", soft("1 + c"))], "a price cannot use a constant"),
        (vec![("/constraints", soft("k + c"))], "constant"),
        (vec![("/states", rates), ("/dt", json!("c"))], "is 0 at the guess"),
        (vec![("/players/0/stage", json!("[1, 2][c]"))], "`interp`"),
    ] {
        let constants = ("/constants", json!([{"name": "c", "player": "one"}]));
        let message = game(&[vec![constants], changes].concat()).expect_err(words).to_string();
        assert!(message.contains(words), "{message}");
    }
}
