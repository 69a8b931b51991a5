//! What a kind of equilibrium means for the algebra and for the search.
//!
//! [`Concept::of`] is the one place that tells the kinds apart. Everything else reads its answers.

use crate::api::{Equilibrium, Options};

/// What a player who deviates expects of the others.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Others {
    KeepControls,
    /// They answer the change of the state by their gains, which so enter the player's values.
    FollowGains,
}

impl Others {
    pub(crate) fn under(equilibrium: Equilibrium) -> Self {
        Concept::of(equilibrium, 2).others
    }

    pub(crate) fn react(self) -> bool {
        match self {
            Self::KeepControls => false,
            Self::FollowGains => true,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Concept {
    pub(crate) others: Others,
    /// Whether gains that the pass itself finds enter the players' conditions. It cannot see how they
    /// move with the trajectory, so its steps converge only linearly.
    pub(crate) is_fixed_point: bool,
    /// Whether a player's own problem differs from its block of the joint pass, so that it takes a
    /// pass of its own to show a minimum.
    pub(crate) needs_own_passes: bool,
}

impl Concept {
    /// That of an equilibrium among so many players who decide.
    pub(crate) fn of(equilibrium: Equilibrium, deciders: usize) -> Self {
        let has_rivals = deciders > 1;
        let (others, is_fixed_point, needs_own_passes) = match equilibrium {
            Equilibrium::OpenLoop => (Others::KeepControls, false, has_rivals),
            Equilibrium::Feedback => (Others::FollowGains, has_rivals, false),
        };
        Self { others, is_fixed_point, needs_own_passes }
    }

    /// The equilibrium to search for, in order to find the one that `options` name.
    pub(crate) fn sought(horizon: usize, options: &Options) -> Equilibrium {
        match options.equilibrium {
            // In one stage nobody can react, and the two are one.
            Equilibrium::Feedback if horizon == 1 && options.as_published.is_none() => {
                Equilibrium::OpenLoop
            }
            named => named,
        }
    }
}
