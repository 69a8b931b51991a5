//! What formula files offer beyond plain equations, from the file to the result.

mod constants;
mod examples;
mod helpers;
mod least_violation;
mod ledger;
mod packing;
mod solving;
mod tables;

use serde_json::Value;
use stagewise_tests::Scratch;

const EQUILIBRIA: [&str; 2] = ["feedback", "open-loop"];
const GAME: &str = "--plugin formula --params game.toml";

/// A folder with this `game.toml`.
fn folder(game: &str) -> Scratch {
    let here = Scratch::default();
    here.write("game.toml", game);
    here
}

fn solve(here: &Scratch, flags: &str) -> Value {
    here.run(&format!("{GAME} --json {flags}")).exits(0).json()
}
