//! What an induction shows, as a diagnosis and in words.

use super::induction::{Halt, Kink};
use super::refinement::Refined;
use super::region::{Region, SLACK};
use super::stage_game::Trouble;
use crate::api::{Cause, Description, Diagnosis};

const CONVERGED: &str = "This is a Markov-perfect equilibrium: at every stage, each player's \
    control is best against the others' true policies.";
const TOO_LARGE: &str = "The game is too large for polynomials of the degree that it needs. A \
    smaller box or a shorter horizon would help.";
const STUCK: &str = "Higher degrees bring the error no lower, as happens where a policy jumps or \
    is very steep. A smaller box or a shorter horizon may help.";
const UNMEASURED: &str =
    "No accuracy was reached, and the path shown is the one that the induction started from.";

/// What stood in the way.
type Obstacle = (Diagnosis, String);

/// The verdict, from the best induction and from what stopped the search, if anything did.
pub(super) fn of(
    game: &Description,
    sides: &[Option<[f64; 2]>],
    accuracy: f64,
    best: Option<&Refined>,
    halt: Option<&Halt>,
) -> (Option<Diagnosis>, String) {
    let Some(Refined { induction, error }) = best else {
        let (diagnosis, words) = halted(game, halt);
        return (Some(diagnosis), format!("{words} {UNMEASURED}"));
    };
    let degree = induction.basis.degree();
    let reached =
        format!("the policies are right to {error:.1e} of their size, at degree {degree}");
    let exit = exit(game, &induction.basis.region.with(sides), &induction.states);
    let (diagnosis, words) = match (exit, halt, induction.kink) {
        (Some(exit), ..) => exit,
        _ if *error <= accuracy => {
            return (None, format!("{CONVERGED} Between the nodes, {reached}."));
        }
        (_, Some(Halt::Limit(_)), _) => halted(game, halt),
        (_, _, Some(kink)) => kinked(game, kink),
        (_, Some(Halt::TooLarge), _) => (Diagnosis::new(Cause::Accuracy), TOO_LARGE.into()),
        _ => (Diagnosis::new(Cause::Accuracy), STUCK.into()),
    };
    let measured = format!("Between the nodes, {reached}; {accuracy:.0e} was asked for.");
    (Some(diagnosis), format!("{words} {measured}"))
}

fn at(stage: usize, cause: Cause) -> Diagnosis {
    Diagnosis { stage: Some(stage), ..Diagnosis::new(cause) }
}

fn kinked(game: &Description, Kink { constraint, stage }: Kink) -> Obstacle {
    let name = &game.constraints[constraint].name;
    let words = format!(
        "Constraint `{name}` binds in only a part of the box at stage {stage}, which puts a kink \
        in a policy. Polynomials follow a kink slowly; a box on one side of it has none."
    );
    (Diagnosis { constraint: Some(constraint), ..at(stage, Cause::Kink) }, words)
}

/// Where the path leaves the box, before the terminal stage.
fn exit(game: &Description, region: &Region, states: &[f64]) -> Option<Obstacle> {
    let mut path = states.chunks(game.state_count().max(1)).take(game.horizon).enumerate();
    path.find_map(|(stage, state)| {
        let index = region.exit(state, SLACK)?;
        let (name, value, [low, high]) = (&game.states[index], state[index], region.0[index]);
        let words = format!(
            "Play leaves the box at stage {stage}, where {name} is {value:.6}, outside {low:.6} to \
            {high:.6}. Give a wider box."
        );
        Some((at(stage, Cause::DomainEdge), words))
    })
}

fn halted(game: &Description, halt: Option<&Halt>) -> Obstacle {
    let (cause, words) = match halt {
        Some(&Halt::At { kink: Some(kink), .. }) => return kinked(game, kink),
        Some(Halt::At { stage, state, trouble, .. }) => {
            return troubled(game, *stage, state, trouble);
        }
        Some(&Halt::Limit(status)) => {
            (Cause::of(status).unwrap_or(Cause::Interrupt), "The induction was stopped.")
        }
        Some(Halt::TooLarge) => (Cause::NoProgress, TOO_LARGE),
        _ => (Cause::NoProgress, "No two degrees gave policies to compare."),
    };
    (Diagnosis::new(cause), words.into())
}

fn troubled(game: &Description, stage: usize, state: &[f64], trouble: &Trouble) -> Obstacle {
    let of_player = |player: usize, cause, fault: &str, cost: &str| {
        let words = format!("{fault}: the cost of player {} {cost}", game.players[player].name);
        (Diagnosis { player: Some(player), ..at(stage, cause) }, words)
    };
    let of_all = |cause, fault: &str| (at(stage, cause), fault.to_owned());
    let (diagnosis, fault) = match *trouble {
        Trouble::Undefined => of_all(Cause::NonFinite, "is not finite, so the box must avoid it"),
        Trouble::Unsolved => {
            of_all(Cause::NoProgress, "has no solution that Newton's method finds")
        }
        Trouble::NotUnique(None) => of_all(Cause::NotIsolated, "has no unique solution"),
        Trouble::NotUnique(Some(i)) => {
            of_player(i, Cause::Flat, "has no unique solution", "is flat")
        }
        Trouble::NoMinimum(i) => {
            of_player(i, Cause::Breakdown, "has no solution", "has no minimum")
        }
        Trouble::Escapes(i, _) => {
            let (fault, cost) = ("has no solution in the box", "falls all the way out of it");
            of_player(i, Cause::Breakdown, fault, cost)
        }
        Trouble::Unmet(constraint) => {
            let name = &game.constraints[constraint].name;
            let words = format!("has no unique solution that meets constraint `{name}`");
            (Diagnosis { constraint: Some(constraint), ..at(stage, Cause::Breakdown) }, words)
        }
    };
    let place = game.states.iter().zip(state).map(|(name, value)| format!(", {name} = {value:.6}"));
    let place: String = place.collect();
    let opening = if stage + 1 < game.horizon {
        "As far as polynomials can follow the later stages, the"
    } else {
        "The"
    };
    (diagnosis, format!("{opening} game at stage {stage}{place} {fault}."))
}
