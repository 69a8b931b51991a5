//! An ending in words: what happened, to whom, where, and what to try.

use super::{Ending, Search};
use crate::fault::Undefined;
use crate::pass::{Flaw, Singular};
use crate::structure::Structure;
use crate::trajectory::Trajectory;
use crate::{Equilibrium, FEASIBILITY};

/// How many violated constraints a message names.
const MOST_NAMED: usize = 5;
/// A constraint is named if its violation is at least this fraction of the worst.
const NOTABLE_VIOLATION: f64 = 1e-3;
/// A cycle of steps below this residual is more likely rounding error than a kink.
const MINUTE: f64 = 1e-5;
/// A message says so if the equalities' penalty moves the answer by more than this.
const NOTABLE_LEAK: f64 = 1e-5;
/// From about this many stages on, a feedback recursion has been seen to lose all its digits.
const LONG_HORIZON: usize = 12;

impl Search<'_, '_> {
    /// `leak` is how far a stiffer penalty on the equalities would move a converged point.
    pub(super) fn explain(&self, ending: Ending, leak: f64) -> String {
        let (steps, name) = (self.steps, |flaw: Flaw| self.game.player_name(flaw.player));
        let open_loop = if self.options.equilibrium == Equilibrium::Feedback {
            ", or --equilibrium open-loop"
        } else {
            ""
        };
        let amplifies = if self.converges_linearly() && self.game.horizon >= LONG_HORIZON {
            " The feedback recursion can also amplify rounding error at every stage, until that \
             drowns the step: then only a shorter horizon, or open loop, helps."
        } else {
            ""
        };
        let is_minute = self.unshifted_residual() < MINUTE && self.regulariser.ratio == 0.0;
        match ending {
            Ending::Converged => self.explain_success(leak),
            Ending::MaxIterations if self.options.as_published.is_some() => format!(
                "The published algorithm has taken its {steps} steps. Its constant regulariser \
                 biases the point where it settles: {} Solve without --as-published for an equilibrium.",
                self.what_is_left()
            ),
            Ending::MaxIterations => format!(
                "No equilibrium within {steps} steps: {} Allow more with --max-iterations, or go on \
                 from this result with --guess.",
                self.what_is_left()
            ),
            Ending::Deadline => format!(
                "The deadline came after {steps} steps, and this is the best trajectory so far: {}",
                self.what_is_left()
            ),
            Ending::Interrupted => format!(
                "Interrupted after {steps} steps, and this is the best trajectory so far: {}",
                self.what_is_left()
            ),
            Ending::Cycling if is_minute => format!(
                "The iteration gets no closer than this: {} So short a step may be rounding error, \
                 above all in a state that is far larger than its changes. Move such a state's \
                 origin, or try a larger --tolerance.",
                self.what_is_left()
            ),
            Ending::Cycling => format!(
                "The iteration cycles without getting closer: {} A kink in a cost (abs, min, max) \
                 does this, and so does a game with no equilibrium nearby. Smooth the kink, or try \
                 another guess{open_loop}.{amplifies}",
                self.what_is_left()
            ),
            Ending::NoiseFloor(noise) => format!(
                "The iteration has met its noise floor: rounding error alone moves the step by \
                 {noise:.1e}, and {} Try a larger --tolerance or a shorter horizon{open_loop}.",
                self.what_is_left()
            ),
            Ending::Coarse(constraint) => format!(
                "The steps have stopped, but the terms of constraint `{}` are so large that rounding \
                 error alone breaks it: by {:.1e}, where {FEASIBILITY:.0e} is allowed. Divide both \
                 its sides by their size.",
                self.game.description.constraints[constraint].name, self.work.current.violation
            ),
            Ending::Overbearing => format!(
                "The feedback iteration settled only at a barrier level of {:.1e}, where the barrier \
                 rivals the costs, so there may be no smooth feedback equilibrium nearby. Give \
                 each shared constraint to one player, or try --equilibrium open-loop.",
                self.work.barrier.duals.level
            ),
            Ending::Breakdown(flaw) => format!(
                "The feedback recursion breaks down at stage {}, where player {} has no minimum, so \
                 there may be no smooth feedback equilibrium nearby. This is the least regularised \
                 point that settled. Try --equilibrium open-loop.{amplifies}",
                flaw.stage,
                name(flaw)
            ),
            Ending::Edge(undefined) => format!(
                "The steps lead out of the game's domain: just beyond this point, {}. If the players \
                 should stop at that edge, state it as a constraint.{amplifies}",
                self.describe(undefined)
            ),
            Ending::Rough => format!(
                "The game does not follow its derivatives, even over the shortest steps: {} Test \
                 them with `host check`, and look for a jump in a cost or in the dynamics.",
                self.what_is_left()
            ),
            Ending::Diverged => format!(
                "The iteration diverges, with controls that grow without bound: {} Check that this \
                 player's cost has a minimum, or try another guess.",
                self.what_is_left()
            ),
            Ending::Saddle(flaw) => format!(
                "This point is stationary, but player {} is not at a minimum at stage {}, and moving \
                 away found no equilibrium. Try another guess{open_loop}.",
                name(flaw),
                flaw.stage
            ),
            Ending::Unbounded(flaw) => format!(
                "Player {} can improve without limit by deviating at stage {}. Check the sign of its \
                 cost, or bound its controls.",
                name(flaw),
                flaw.stage
            ),
            Ending::Flat(flaw) => format!(
                "This point is stationary, but the cost of player {} has no curvature at stage {}, so \
                 its best response may not be unique. Give its controls a small quadratic cost.",
                name(flaw),
                flaw.stage
            ),
            Ending::Singular(Singular { stage, control }) => format!(
                "The players' conditions at stage {stage} do not determine control {} of player {}, \
                 so any equilibrium here is not isolated. Give the controls a small quadratic cost.",
                self.game.description.variable_name(self.game.states + control),
                self.game.player_name(self.game.owner(control))
            ),
            Ending::Infeasible => format!(
                "No controls near those tried meet the constraints. At best they break {}. Relax \
                 one of them, or try a guess that meets them.",
                self.violated()
            ),
            Ending::Undefined(undefined) => format!(
                "At the guess, and at every nudge of it, {}. Check the initial state, or give a \
                 guess inside the game's domain.",
                self.describe(undefined)
            ),
        }
    }

    fn explain_success(&self, leak: f64) -> String {
        let kind = equilibrium_name(self.options.equilibrium);
        let (level, asked) = (self.work.barrier.duals.level, self.levels.asked);
        let is_held_up = self.game.has_inequalities() && level > asked;
        let is_leaky = leak.is_nan() || leak > NOTABLE_LEAK.max(self.options.tolerance);
        let up_to = match (is_held_up, is_leaky) {
            (true, _) => " up to its barrier",
            (_, true) => " up to a penalty",
            _ => "",
        };
        let verdict = format!("This is {kind}{up_to}: every player is at a strict local minimum");
        let constraints = if self.is_constrained() { ", and every constraint holds" } else { "" };
        let mut message = format!("{verdict}{constraints}.");
        if is_held_up {
            message += &format!(
                " It stands at a barrier level of {level:.1e}, higher than the {asked:.1e} asked \
                 for, because lower levels did not settle: the players keep a margin from their \
                 constraints, which costs each about that level for every active one."
            );
        }
        if is_leaky {
            let size = if leak.is_nan() { "much".into() } else { format!("about {leak:.0e}") };
            message += &format!(
                " Its gains hold the equalities by a stiff penalty, and a stiffer one would move the \
                 controls by {size} of their size. Exact gains are unbounded where the stages left \
                 are too few to meet an equality; open loop needs none."
            );
        }
        if self.is_disturbed {
            message += " The search from the guess did not settle, and this was reached from a \
                        disturbed one, so it may lie far from the guess.";
        }
        message
    }

    /// The largest remaining step, and any violated constraints, as the end of a sentence.
    fn what_is_left(&self) -> String {
        let (game, work) = (self.game, &*self.work);
        let controls = work.scale.residuals.iter().enumerate();
        let Some((control, residual)) =
            controls.max_by(|a, b| a.1.total_cmp(b.1)).filter(|_| game.horizon > 0)
        else {
            return "nothing is left to choose.".into();
        };
        let stage = self.stage_of_longest(control..control + 1);
        let (player, name) = (
            game.player_name(game.owner(control)),
            game.description.variable_name(game.states + control),
        );
        let left = format!(
            "player {player} would still change {name} by {residual:.1e} of its size, most at stage {stage}"
        );
        if work.current.violation < FEASIBILITY {
            format!("{left}.")
        } else {
            format!("{left}, and the trajectory breaks {}.", self.violated())
        }
    }

    fn violated(&self) -> String {
        violated(self.game, &self.work.current)
    }

    fn describe(&self, undefined: Undefined) -> String {
        describe(self.game, undefined)
    }
}

pub(crate) fn equilibrium_name(equilibrium: Equilibrium) -> &'static str {
    match equilibrium {
        Equilibrium::Feedback => "a feedback Nash equilibrium",
        Equilibrium::OpenLoop => "an open-loop Nash equilibrium",
    }
}

/// The violated constraints, each with its stages and its worst excess.
pub(crate) fn violated(game: &Structure, at: &Trajectory) -> String {
    let least = FEASIBILITY.max(NOTABLE_VIOLATION * at.violation);
    let mut named =
        (game.description.constraints.iter().enumerate()).filter_map(|(index, constraint)| {
            let excess = |stage| at.excess(game, stage, index);
            let mut stages = game.enforced[index].clone().filter(|&stage| excess(stage) >= least);
            let worst = stages.clone().map(excess).fold(0.0, f64::max);
            let first = stages.next()?;
            let stages = stages
                .next_back()
                .map_or(format!("stage {first}"), |last| format!("stages {first} to {last}"));
            Some(format!("constraint `{}` at {stages} (by {worst:.1e})", constraint.name))
        });
    let list = named.by_ref().take(MOST_NAMED).collect::<Vec<_>>().join(", ");
    match named.count() {
        0 => list,
        more => format!("{list} and {more} more"),
    }
}

pub(crate) fn describe(game: &Structure, undefined: Undefined) -> String {
    let (names, stage) = (&game.description, undefined.stage());
    let what = match undefined {
        Undefined::Control { control, .. } => {
            format!("control {}", names.variable_name(game.states + control))
        }
        Undefined::Value { output, .. } => names.output_name(output),
        Undefined::Derivative { entry, .. } => names.entry_name(entry),
        Undefined::Refused { .. } => {
            return format!("the game declares stage {stage} or a later one outside its domain");
        }
    };
    format!("{what} is not finite at stage {stage}")
}
