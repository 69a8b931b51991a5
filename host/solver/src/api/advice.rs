//! What to try when a solve fails: worded once, and spelt as each front end names its options.

use std::fmt::{Display, from_fn};

use serde::{Deserialize, Serialize};
use strum::EnumMessage;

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

/// What to try after a solve that found no equilibrium. The comment on each is its very words.
#[derive(Clone, Copy, Debug, EnumMessage, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Advice {
    /// Solve without {as_published} for an equilibrium.
    NotAsPublished,
    /// Allow more with {max_iterations}, or go on from this result with {guess}.
    MoreIterations,
    /// Try another guess.
    AnotherGuess,
    /// Try another guess. Or try {equilibrium=open-loop}.
    AnotherGuessOrOpenLoop,
    /// Try another guess, or {equilibrium=markov}.
    AnotherGuessOrMarkov,
    /// Smooth the abs, min or max that makes it, or state it by constraints.
    SmoothTheKink,
    /// Look for a jump in a cost or in the dynamics, and test a plugin with `host check`.
    CheckDerivatives,
    /// If the true system is stable, its integration is not: take more `substeps`, or the `implicit` integrator.
    SteadyTheIntegration,
    /// Move the origin of any state that is far larger than its changes, or try a larger {tolerance}.
    MoveTheOrigin,
    /// Divide both its sides by their size.
    ScaleTheConstraint,
    /// Give each shared constraint to one player, or accept this barrier with {barrier}. Or try {equilibrium=open-loop}.
    AcceptTheBarrier,
    /// If the players should stop at that edge, state it as a constraint.
    StateTheEdge,
    /// Check that this player's cost has a minimum, or try another guess.
    CheckForAMinimum,
    /// Check the sign of its cost, or bound its controls.
    BoundTheControls,
    /// Give the controls a small quadratic cost.
    AddCurvature,
    /// Relax one of them or make it soft, or try a guess that meets them.
    RelaxAConstraint,
    /// Check the initial state, or give a guess inside the game's domain.
    StartInTheDomain,
    /// Allow a larger {accuracy}.
    LowerAccuracy,
}

impl Advice {
    /// Its sentences, for [`Spelling::of`].
    pub fn text(self) -> &'static str {
        self.get_documentation().unwrap_or_default()
    }
}
