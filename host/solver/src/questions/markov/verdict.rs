//! What an induction shows, in words.

use super::induction::{Halt, Kink};
use super::refinement::Refined;
use super::region::{Region, SLACK};
use super::stage_game::Trouble;
use crate::{Description, Status};

const TOO_LARGE: &str = "The game is too large for polynomials of the degree that it needs. A \
    smaller box or a shorter horizon would help.";

/// The status and the message, from the best induction and from what stopped the search, if anything did.
pub(super) fn of(
    game: &Description,
    sides: &[Option<[f64; 2]>],
    accuracy: f64,
    best: Option<&Refined>,
    halt: Option<&Halt>,
) -> (Status, String) {
    let Some(Refined { induction, error }) = best else {
        let (status, cause) = halted(game, halt);
        return (
            status,
            format!(
                "{cause} No accuracy was reached, and the path shown is the one that the induction started from."
            ),
        );
    };
    let reached = format!("{error:.1e} of their size, at degree {}", induction.basis.degree());
    let shown = induction.basis.region.with(sides);
    let cause = if let Some(exit) = exit(game, &shown, &induction.states) {
        exit
    } else if *error <= accuracy {
        return (
            Status::Converged,
            format!(
                "This is a Markov-perfect equilibrium: at every stage, each player's control is best against the others' true policies. Between the nodes, the policies are right to {reached}."
            ),
        );
    } else if let Some(Halt::Limit(_)) = halt {
        let (status, cause) = halted(game, halt);
        return (status, format!("{cause} The policies are right to {reached}."));
    } else if let Some(kink) = induction.kink {
        kinked(game, kink)
    } else if let Some(Halt::TooLarge) = halt {
        TOO_LARGE.into()
    } else {
        "Higher degrees bring the error no lower, as happens where a policy jumps or is very steep. A smaller box or a shorter horizon may help.".into()
    };
    (
        Status::Stalled,
        format!("{cause} The policies are right to {reached}, and {accuracy:.0e} was asked for."),
    )
}

fn kinked(game: &Description, Kink { constraint, stage }: Kink) -> String {
    let name = &game.constraints[constraint].name;
    format!(
        "Constraint `{name}` binds in only a part of the box at stage {stage}, which puts a kink in a policy. Polynomials follow a kink slowly; a box on one side of it has none."
    )
}

/// Where the path leaves the box, before the terminal stage.
fn exit(game: &Description, region: &Region, states: &[f64]) -> Option<String> {
    let mut path = states.chunks(game.state_count().max(1)).take(game.horizon).enumerate();
    path.find_map(|(stage, state)| {
        let index = region.exit(state, SLACK)?;
        let (name, value, [low, high]) = (&game.states[index], state[index], region.0[index]);
        Some(format!("Play leaves the box at stage {stage}, where {name} is {value:.6}, outside {low:.6} to {high:.6}. Give a wider box."))
    })
}

fn halted(game: &Description, halt: Option<&Halt>) -> (Status, String) {
    let (stage, state, trouble) = match halt {
        Some(&Halt::At { kink: Some(kink), .. }) => return (Status::Stalled, kinked(game, kink)),
        Some(Halt::At { stage, state, trouble, .. }) => (stage, state, trouble),
        Some(&Halt::Limit(status)) => return (status, "The induction was stopped.".into()),
        Some(Halt::TooLarge) => return (Status::Stalled, TOO_LARGE.into()),
        _ => return (Status::Stalled, "No two degrees gave policies to compare.".into()),
    };
    let name = |player: &usize| &game.players[*player].name;
    let (status, fault) = match trouble {
        Trouble::Undefined => {
            (Status::NonFinite, "is not finite; give a box inside the game's domain".into())
        }
        Trouble::Unsolved => (Status::Stalled, "has no solution that Newton's method finds".into()),
        Trouble::NotUnique(None) => (Status::Degenerate, "has no unique solution".into()),
        Trouble::NotUnique(Some(player)) => (
            Status::Degenerate,
            format!("has no unique solution: the cost of player {} is flat", name(player)),
        ),
        Trouble::Unmet(constraint) => {
            let name = &game.constraints[*constraint].name;
            (Status::Stalled, format!("has no unique solution that meets constraint `{name}`"))
        }
        Trouble::NoMinimum(player) => (
            Status::NotAnEquilibrium,
            format!("has no solution: player {} has no minimum", name(player)),
        ),
        Trouble::Escapes(player, _) => (
            Status::Stalled,
            format!(
                "has no solution in the box: the cost of player {} falls all the way out of it",
                name(player)
            ),
        ),
    };
    let place = game.states.iter().zip(state).map(|(name, value)| format!(", {name} = {value:.6}"));
    let place: String = place.collect();
    let caveat = if stage + 1 < game.horizon {
        "As far as polynomials can follow the later stages, the"
    } else {
        "The"
    };
    (status, format!("{caveat} game at stage {stage}{place} {fault}."))
}
