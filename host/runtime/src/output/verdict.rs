//! The typed parts of a verdict, as JSON.

use serde_json::{Value, json};
use stagewise::{Approximation, Description, Diagnosis};

/// Each with its cause, and its `change` or `gain`.
pub(super) fn approximations(found: &[Approximation]) -> Value {
    found.iter().map(|one| json!({"cause": one.cause(), one.measure(): one.size()})).collect()
}

/// The cause, and the names of whatever it concerns. What does not apply is null.
pub(super) fn diagnosis(game: &Description, found: &Diagnosis) -> Value {
    let mut fields = json!({
        "cause": found.cause.to_string(),
        "player": found.player.and_then(|n| game.players.get(n)).map(|player| &player.name),
        "stage": found.stage,
        "constraint": found.constraint.and_then(|c| game.constraints.get(c)).map(|c| &c.name),
    });
    if let Some(reached) = found.continuation {
        fields["continuation"] = reached.into();
    }
    fields
}
