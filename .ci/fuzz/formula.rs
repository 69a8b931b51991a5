//! Any text, at any key of a formula file, gives a game that can be evaluated, or a mistake.
#![no_main]

use serde_json::json;
use stagewise_formula::Formulas;
use stagewise_sdk::{Probe, Traced};

/// The first byte chooses among these, and the rest is the text.
const PLACES: [&str; 16] = [
    "/players/0/stage",
    "/players/0/terminal",
    "/players/0/running",
    "/players/0/name",
    "/players/0/controls",
    "/players/0/guess",
    "/states/0/name",
    "/states/0/rate",
    "/constraints/0/for",
    "/constraints/0/holds",
    "/constraints/0/name",
    "/constraints/0/players",
    "/constraints/0/soft",
    "/inputs/p",
    "/define/f[t]",
    "/outputs",
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&place, text)) = bytes.split_first() else { return };
    let mut file = json!({
        "horizon": 3,
        "dt": 0.1,
        "outputs": "f[k]",
        "inputs": {"p": [1, 2, 4]},
        "define": {"n": 2, "d": [[1, 2], [3, 4], [5, 6]], "f[0]": 1, "f[t]": "f[t - 1] + sum(x)"},
        "states": [{"for": "i in range(n)", "name": "x[i]", "start": 1, "rate": "u[i]"}],
        "players": [{
            "for": "i in range(n)", "name": "a[i]", "controls": "u[i]",
            "stage": "u[i]^2", "running": 0, "terminal": 0, "guess": 0,
        }],
        "constraints": [{
            "for": "i in range(n)", "name": "c", "holds": "x[i] <= 1", "players": "a[i]", "soft": 1,
        }],
    });
    let place = PLACES[usize::from(place) % PLACES.len()];
    *file.pointer_mut(place).unwrap() = String::from_utf8_lossy(text).into();
    match Probe::<Traced<Formulas>>::from_json(&file) {
        Ok(mut game) => {
            let guess = game.guess().unwrap();
            game.total_costs(&guess).unwrap();
            let end = game.rollout(&guess).unwrap().remove(3);
            game.derivatives(3, &end, &[]).and_then(|_| game.outputs(3, &end, &[])).unwrap();
        }
        Err(mistake) => assert!(!mistake.to_string().contains(['\u{1b}', '\0', '\r'])),
    }
});
