//! An ending in words: what happened, to whom and where, and then what to try.
//!
//! Nothing here allocates, given a string with room enough.

use std::fmt::{self, Display, Write, from_fn};

use crate::api::{
    Advice, Approximation, Diagnosis, Equilibrium, FEASIBILITY, Output, Player, Solution, Status,
};
use crate::certificate::Ending;
use crate::model::{Problem, Shape, Trajectory, Undefined};
use crate::riccati::{Flaw, Singular};
use crate::search::Facts;
use crate::step::Context;

/// How many violated constraints a message names.
const MOST_NAMED: usize = 5;
/// A constraint is named if its violation is at least this fraction of the worst.
const NOTABLE_VIOLATION: f64 = 1e-3;
/// One that holds is named if its multiplier, in its natural unit, is this fraction of a broken one's.
const NOTABLE_FORCE: f64 = 1e-2;
/// The most bytes of a message, besides the names in it.
pub(crate) const LONGEST: usize = 2000;

/// The most bytes of a message about this game.
pub(crate) fn longest(game: &Shape) -> usize {
    let names = &game.description;
    let variables = names.states.iter().map(String::as_str).chain(names.control_names());
    let others =
        names.players.iter().map(|p| &*p.name).chain(names.constraints.iter().map(|c| &*c.name));
    LONGEST + 2 * MOST_NAMED * variables.chain(others).map(str::len).max().unwrap_or(0)
}

/// The ending as fields. `None` for an equilibrium.
fn diagnose(game: &Shape, cx: &Context, facts: Facts) -> Option<Diagnosis> {
    let mut diagnosis =
        Diagnosis { continuation: facts.continuation, ..Diagnosis::new(facts.ending.cause()?) };
    let violation = cx.point.path.worst_violation(game);
    diagnosis.constraint = violation.map(|(_, constraint)| constraint);
    (diagnosis.player, diagnosis.stage) = match facts.ending {
        Ending::Breakdown(flaw)
        | Ending::Saddle(flaw)
        | Ending::HiddenMaximum(flaw)
        | Ending::Unbounded(flaw)
        | Ending::Flat(flaw) => (Some(flaw.player), Some(flaw.stage)),
        Ending::Singular(Singular { stage, control }) => (Some(game.owner(control)), Some(stage)),
        Ending::HighBarrier(player, _) => (Some(player), None),
        Ending::Infeasible | Ending::Coarse(_) => (None, violation.map(|(stage, _)| stage)),
        Ending::Edge(undefined) | Ending::Undefined(undefined) => {
            let output = match undefined {
                Undefined::Value { output, .. } => Some(output),
                Undefined::Derivative { entry, .. } => Some(entry.output),
                Undefined::Control { control, .. } => Some(Output::Cost(game.owner(control))),
                Undefined::Refused { .. } => None,
            };
            diagnosis.constraint =
                if let Some(Output::Constraint(c)) = output { Some(c) } else { None };
            (
                if let Some(Output::Cost(player)) = output { Some(player) } else { None },
                Some(undefined.stage()),
            )
        }
        _ => cx
            .step
            .longest_change(game)
            .map(|(control, stage)| (game.owner(control), stage))
            .unzip(),
    };
    Some(diagnosis)
}

/// Gives `solution` its status, its diagnosis and its message.
pub(crate) fn conclude(solution: &mut Solution, cx: &Context, facts: Facts) {
    let problem = &*cx.problem;
    solution.diagnosis = diagnose(problem.shape, cx, facts);
    solution.status = solution.diagnosis.map_or(Status::Converged, |found| found.cause.status());
    let text = &mut solution.message;
    text.clear();
    // Writing to a string cannot fail.
    let _ = write_finding(text, cx, facts);
    let advice = advice(problem, facts.ending, cx.concept().is_fixed_point);
    solution.advise(advice, problem.options.spelling);
}

/// Says in words how a converged solution is not exact.
pub(crate) fn add_approximations(solution: &mut Solution, is_quasi: bool) {
    const AFFINE: &str = " The players take each other's policies as affine in the state";
    if is_quasi
        && !matches!(solution.approximations.first(), Some(Approximation::PolicyCurvature(_)))
    {
        solution
            .add_finding(format_args!("{AFFINE}, which by the estimate moves no control here."));
    }
    for index in 0..solution.approximations.len() {
        let found = solution.approximations[index];
        let size = percent(found.size().unwrap_or(0.0));
        let sentence = match found {
            Approximation::PolicyCurvature(Some(_)) => format_args!(
                "{AFFINE}, which may move the controls by about {} of their size.",
                &size
            ),
            Approximation::PolicyCurvature(None) => {
                format_args!("{AFFINE}. By how much that moves the controls was not estimated.")
            }
            Approximation::Barrier(Some(_)) => {
                format_args!(" The barrier leaves a player {} of its costs to gain alone.", &size)
            }
            Approximation::Penalty(Some(_)) => format_args!(
                " The gains hold the equalities by a penalty, and a stiffer one would move the controls by about {} of their size.",
                &size
            ),
            Approximation::Penalty(None) => {
                format_args!(" The gains hold the equalities by a penalty.")
            }
            _ => continue,
        };
        solution.add_finding(sentence);
    }
}

/// A fraction, to about two digits.
pub(crate) fn percent(fraction: f64) -> impl Display {
    from_fn(move |f| match 100.0 * fraction {
        share if share >= 10.0 => write!(f, "{share:.0}%"),
        share if share >= 0.1 => write!(f, "{share:.1}%"),
        _ => write!(f, "{fraction:.0e}"),
    })
}

pub(crate) fn add_defect(solution: &mut Solution) {
    let defect = solution.defect;
    solution.add_finding(format_args!(
        " This plan is no rollout: its states miss the dynamics by up to {defect:.1e}."
    ));
}

fn write_finding(f: &mut String, cx: &Context, facts: Facts) -> fmt::Result {
    let problem = &*cx.problem;
    let (game, path, steps) = (problem.shape, &cx.point.path, facts.steps);
    let (left, barrier) = (what_is_left(game, cx), cx.point.duals.barrier.parameter);
    let name = |flaw: Flaw| game.player_name(flaw.player);
    let best = |flaw: Flaw| optimum(game.description.players[flaw.player..=flaw.player].iter());
    match facts.ending {
        Ending::Converged => {
            let constraints =
                if game.constraints > 0 { ", and every constraint holds" } else { "" };
            let is_held_up = facts.floor > 0.0;
            let up_to = if is_held_up { " up to its barrier" } else { "" };
            let kind = equilibrium_name(problem.options.equilibrium, facts.is_quasi);
            write!(
                f,
                "This is {kind}{up_to}: every player is at a strict local {}{constraints}.",
                optimum(game.description.players.iter())
            )?;
            if is_held_up {
                write!(
                    f,
                    " It stands at a barrier parameter of {barrier:.1e}, because lower ones did not settle: the players keep a margin from their constraints."
                )?;
            }
            if facts.restarts > 0 {
                f.push_str(" The search from the guess did not settle, and this was reached from a disturbed one, so it may lie far from the guess.");
            }
            Ok(())
        }
        Ending::MaxIterations if problem.options.as_published.is_some() => write!(
            f,
            "The published algorithm has taken its {steps} steps. Its constant regularisation biases the point where it settles: {left}"
        ),
        Ending::MaxIterations => write!(f, "No equilibrium within {steps} iterations: {left}"),
        Ending::Deadline => write!(
            f,
            "The deadline came after {steps} iterations, and this is the best trajectory so far: {left}"
        ),
        Ending::Interrupted => write!(
            f,
            "Interrupted after {steps} iterations, and this is the best trajectory so far: {left}"
        ),
        Ending::Stalled => write!(f, "The iteration stopped getting closer: {left}"),
        Ending::Kink => {
            write!(f, "The iteration stopped at a kink, where a derivative jumps: {left}")
        }
        Ending::Rough => write!(
            f,
            "The game does not follow its derivatives, even over the shortest steps: {left}"
        ),
        Ending::Unstable(rate) => write!(
            f,
            "The dynamics are unstable: a disturbance grows {rate:.0} times over at each stage, until rounding error swamps the steps."
        ),
        Ending::NoiseFloor(noise) => {
            write!(f, "Rounding error alone moves the step by {noise:.1e}, and {left}")
        }
        Ending::Coarse(constraint) => write!(
            f,
            "The steps have stopped, but the terms of constraint `{}` are so large that rounding error alone breaks it: by {:.1e}, where {FEASIBILITY:.0e} is allowed.",
            game.description.constraints[constraint]
                .name_at(path.worst_violation(game).map_or(0, |(stage, _)| stage)),
            path.violation
        ),
        Ending::HighBarrier(player, gain) => write!(
            f,
            "The feedback iteration settled only at a barrier parameter of {barrier:.1e}, which leaves player {} {:.0}% of its cost to gain alone.",
            game.player_name(player),
            100.0 * gain
        ),
        Ending::Breakdown(flaw) => write!(
            f,
            "The feedback recursion breaks down at stage {}, where player {} has no {}, so there may be no smooth feedback equilibrium nearby.",
            flaw.stage,
            name(flaw),
            best(flaw)
        ),
        Ending::Edge(undefined) => write!(
            f,
            "The steps lead out of the game's domain: just beyond this point, {}.",
            describe(game, undefined)
        ),
        Ending::Diverged => {
            write!(f, "The iteration diverges, with controls that grow without bound: {left}")
        }
        Ending::Saddle(flaw) => write!(
            f,
            "The search reached a stationary point at which player {} is not at a {} at stage {}, and moving away found no equilibrium.",
            name(flaw),
            best(flaw),
            flaw.stage
        ),
        Ending::HiddenMaximum(flaw) => write!(
            f,
            "This point is stationary if the players take each other's policies as affine (a quasi-Nash equilibrium). But against those policies as they curve, player {} is not at a {} at stage {}.",
            name(flaw),
            best(flaw),
            flaw.stage
        ),
        Ending::Unbounded(flaw) => write!(
            f,
            "Player {} can improve without limit by deviating at stage {}.",
            name(flaw),
            flaw.stage
        ),
        Ending::Flat(flaw) => write!(
            f,
            "This point is stationary, but the cost of player {} has no curvature at stage {}, so its best response may not be unique.",
            name(flaw),
            flaw.stage
        ),
        Ending::Singular(Singular { stage, control }) => write!(
            f,
            "The players' conditions at stage {stage} do not determine control {} of player {}, so any equilibrium here is not isolated.",
            game.description.variable_name(game.states + control),
            game.player_name(game.owner(control))
        ),
        Ending::Infeasible => write!(
            f,
            "No controls near those tried meet the constraints. At best they break {}{}.",
            violated(game, path),
            in_the_way(game, cx)
        ),
        Ending::Undefined(undefined) => {
            write!(f, "At the guess, and at every nudge of it, {}.", describe(game, undefined))
        }
    }?;
    match facts.continuation.filter(|_| !matches!(facts.ending, Ending::Converged)) {
        Some(reached) => write!(
            f,
            " The continuation from the open-loop equilibrium stopped at {reached:.3} of the way to feedback."
        ),
        None => Ok(()),
    }
}

/// What these players seek.
fn optimum<'a>(players: impl Iterator<Item = &'a Player> + Clone) -> &'static str {
    let any =
        |maximizes| players.clone().any(|p| p.maximizes == maximizes && !p.controls.is_empty());
    match [false, true].map(any) {
        [_, false] => "minimum",
        [false, true] => "maximum",
        [true, true] => "optimum",
    }
}

/// What to try. `reacts` says that the players assumed each other's gains.
fn advice(problem: &Problem<'_>, ending: Ending, reacts: bool) -> Option<Advice> {
    Some(match ending {
        Ending::Converged | Ending::Deadline | Ending::Interrupted => return None,
        Ending::MaxIterations if problem.options.as_published.is_some() => Advice::NotAsPublished,
        Ending::MaxIterations => Advice::MoreIterations,
        Ending::Stalled | Ending::Saddle(_) | Ending::Breakdown(_) => {
            if reacts {
                Advice::AnotherGuessOrOpenLoop
            } else {
                Advice::AnotherGuess
            }
        }
        Ending::HiddenMaximum(_) => Advice::AnotherGuessOrMarkov,
        Ending::Kink => Advice::SmoothTheKink,
        Ending::Rough => Advice::CheckDerivatives,
        Ending::Unstable(_) => Advice::SteadyTheIntegration,
        Ending::NoiseFloor(_) => Advice::MoveTheOrigin,
        Ending::Coarse(_) => Advice::ScaleTheConstraint,
        Ending::HighBarrier(..) => Advice::AcceptTheBarrier,
        Ending::Edge(_) => Advice::StateTheEdge,
        Ending::Diverged => Advice::CheckForAMinimum,
        Ending::Unbounded(_) => Advice::BoundTheControls,
        Ending::Flat(_) | Ending::Singular(_) => Advice::AddCurvature,
        Ending::Infeasible => Advice::RelaxAConstraint,
        Ending::Undefined(_) => Advice::StartInTheDomain,
    })
}

/// The largest remaining step, and any violated constraints, as the end of a sentence.
fn what_is_left<'a>(game: &'a Shape, cx: &'a Context) -> impl Display + 'a {
    from_fn(|f| {
        let Some((control, stage)) = cx.step.longest_change(game) else {
            return f.write_str("nothing is left to choose.");
        };
        let (player, residual) =
            (game.player_name(game.owner(control)), cx.step.residuals[control]);
        let name = game.description.variable_name(game.states + control);
        write!(
            f,
            "player {player} would still change {name} by {residual:.1e} of its size, most at stage {stage}"
        )?;
        if cx.point.path.violation >= FEASIBILITY {
            write!(f, ", and the trajectory breaks {}", violated(game, &cx.point.path))?;
        }
        f.write_str(".")
    })
}

pub(crate) fn equilibrium_name(equilibrium: Equilibrium, is_quasi: bool) -> &'static str {
    match equilibrium {
        Equilibrium::OpenLoop => "an open-loop Nash equilibrium",
        Equilibrium::Feedback if is_quasi => "a feedback quasi-Nash equilibrium",
        Equilibrium::Feedback => "a feedback Nash equilibrium",
    }
}

fn least_notable(at: &Trajectory) -> f64 {
    FEASIBILITY.max(NOTABLE_VIOLATION * at.violation)
}

/// The violated constraints, each with its stages and its worst excess.
pub(crate) fn violated<'a>(game: &'a Shape, at: &'a Trajectory) -> impl Display + 'a {
    let least = least_notable(at);
    listed(game, "", 0..game.description.constraints.len(), move |stage, index| {
        Some(at.excess(game, stage, index)).filter(|&excess| excess >= least)
    })
}

/// At a minimum of the violation, the constraints that hold and keep it from being lower.
fn in_the_way<'a>(game: &'a Shape, cx: &'a Context) -> impl Display + 'a {
    let (path, scales) = (&cx.point.path, &cx.local.scaling().constraints);
    let force = move |stage: usize, index: usize| {
        cx.point.duals.multipliers.row(stage)[index].abs() * scales[index].span
    };
    let most = path.worst_violation(game).map_or(f64::NAN, |(stage, index)| force(stage, index));
    let holds = move |&index: &usize| {
        let least = least_notable(path);
        game.enforced[index].clone().all(|stage| path.excess(game, stage, index) < least)
    };
    let held = (0..game.description.constraints.len()).filter(holds);
    listed(game, ", so as to keep ", held, move |stage, index| {
        (force(stage, index) > NOTABLE_FORCE * most).then_some(0.0)
    })
}

/// After `opening`, each hard constraint `among` these with the stages at which it has an `excess`, and the
/// worst of that unless it is zero.
fn listed<'a>(
    game: &'a Shape,
    opening: &'a str,
    among: impl Iterator<Item = usize> + Clone + 'a,
    excess: impl Fn(usize, usize) -> Option<f64> + 'a,
) -> impl Display + 'a {
    from_fn(move |f| {
        let mut count = 0;
        for index in
            among.clone().filter(|&index| game.description.constraints[index].price.is_none())
        {
            let (constraint, stages) =
                (&game.description.constraints[index], game.enforced[index].clone());
            let mut stages = stages.filter_map(|stage| Some((stage, excess(stage, index)?)));
            let worst = stages.clone().map(|(_, excess)| excess).fold(0.0, f64::max);
            let Some((first, _)) = stages.next() else { continue };
            count += 1;
            if count <= MOST_NAMED {
                let before = if count > 1 { ", " } else { opening };
                write!(f, "{before}constraint `{}` at ", constraint.name_at(first))?;
                match stages.next_back() {
                    Some((last, _)) => write!(f, "stages {first} to {last}")?,
                    None => write!(f, "stage {first}")?,
                }
                if worst > 0.0 {
                    write!(f, " (by {worst:.1e})")?;
                }
            }
        }
        if count > MOST_NAMED { write!(f, " and {} more", count - MOST_NAMED) } else { Ok(()) }
    })
}

pub(crate) fn describe(game: &Shape, undefined: Undefined) -> impl Display + '_ {
    let (names, stage) = (&game.description, undefined.stage());
    from_fn(move |f| {
        match undefined {
            Undefined::Control { control, .. } => {
                write!(f, "control {}", names.variable_name(game.states + control))
            }
            Undefined::Value { output, .. } => names.name_output(output).fmt(f),
            Undefined::Derivative { entry, .. } => names.name_entry(entry).fmt(f),
            Undefined::Refused { .. } => {
                return write!(
                    f,
                    "the game declares stage {stage} or a later one outside its domain"
                );
            }
        }?;
        write!(f, " is not finite at stage {stage}")
    })
}
