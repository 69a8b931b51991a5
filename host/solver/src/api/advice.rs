//! What to try when a solve fails: worded once, and spelt as each front end names its options.

use std::fmt::{Display, from_fn};

use serde::{Deserialize, Serialize};

/// How a front end writes an option, and an option with its value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Spelling {
    /// `` `max_iterations` `` and `` `equilibrium` open-loop ``, for Rust and C.
    #[default]
    Names,
    /// `--max-iterations` and `--equilibrium open-loop`.
    Flags,
    /// `` `max_iterations` `` and `equilibrium="open-loop"`.
    Keywords,
}

impl Spelling {
    /// `text`, with each `{name}` and `{name=value}` in it written this way. It allocates nothing.
    pub fn of(self, text: &str) -> impl Display {
        from_fn(move |f| {
            for (index, part) in text.split(['{', '}']).enumerate() {
                match (self, part.split_once('=')) {
                    _ if index % 2 == 0 => f.write_str(part),
                    (Self::Flags, Some((name, "true"))) => write!(f, "--{name}"),
                    (Self::Keywords, Some((name, "true"))) => write!(f, "{name}=True"),
                    (Self::Flags, Some((name, value))) => write!(f, "--{name} {value}"),
                    (Self::Flags, None) => f
                        .write_str("-")
                        .and_then(|()| part.split('_').try_for_each(|word| write!(f, "-{word}"))),
                    (Self::Keywords, Some((name, value))) => write!(f, "{name}=\"{value}\""),
                    (Self::Names, Some((name, value))) => write!(f, "`{name}` {value}"),
                    (Self::Keywords | Self::Names, None) => write!(f, "`{part}`"),
                }?;
            }
            Ok(())
        })
    }
}

/// What to try after a solve that found no equilibrium. [`Advice::text`] says what each means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Advice {
    NotAsPublished,
    MoreIterations,
    AnotherGuess,
    AnotherGuessOrOpenLoop,
    AnotherGuessOrMarkov,
    SmoothTheKink,
    CheckDerivatives,
    MoveTheOrigin,
    ScaleTheConstraint,
    AcceptTheBarrier,
    StateTheEdge,
    CheckForAMinimum,
    BoundTheControls,
    AddCurvature,
    RelaxAConstraint,
    StartInTheDomain,
    LowerAccuracy,
}

impl Advice {
    /// Its sentences, for [`Spelling::of`].
    pub fn text(self) -> &'static str {
        match self {
            Self::NotAsPublished => "Solve without {as_published} for an equilibrium.",
            Self::MoreIterations => {
                "Allow more with {max_iterations}, or go on from this result with {guess}."
            }
            Self::AnotherGuess => "Try another guess.",
            Self::AnotherGuessOrOpenLoop => "Try another guess. Or try {equilibrium=open-loop}.",
            Self::AnotherGuessOrMarkov => "Try another guess, or {equilibrium=markov}.",
            Self::SmoothTheKink => {
                "Smooth the abs, min or max that makes it, or state it by constraints."
            }
            Self::CheckDerivatives => {
                "Look for a jump in a cost or in the dynamics, and test a plugin with `host check`."
            }
            Self::MoveTheOrigin => {
                "Move the origin of any state that is far larger than its changes, or try a larger {tolerance}."
            }
            Self::ScaleTheConstraint => "Divide both its sides by their size.",
            Self::AcceptTheBarrier => {
                "Give each shared constraint to one player, or accept this barrier with {barrier}. Or try {equilibrium=open-loop}."
            }
            Self::StateTheEdge => {
                "If the players should stop at that edge, state it as a constraint."
            }
            Self::CheckForAMinimum => {
                "Check that this player's cost has a minimum, or try another guess."
            }
            Self::BoundTheControls => "Check the sign of its cost, or bound its controls.",
            Self::AddCurvature => "Give the controls a small quadratic cost.",
            Self::RelaxAConstraint => {
                "Relax one of them or make it soft, or try a guess that meets them."
            }
            Self::StartInTheDomain => {
                "Check the initial state, or give a guess inside the game's domain."
            }
            Self::LowerAccuracy => "Allow a larger {accuracy}.",
        }
    }
}
