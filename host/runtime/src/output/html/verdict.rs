//! What the result is, and what it is not, in words.

use stagewise::{Equilibrium, Status};

use crate::output::Report;

/// The heading over the solver's message.
pub(super) fn headline(report: &Report<'_>) -> String {
    let question = report.question;
    let is_planned = question.cooperate.is_some();
    if report.solution.status != Status::Converged {
        return format!(
            "No {} was found",
            if is_planned { "planner's solution" } else { "equilibrium" }
        );
    }
    let found = match report.options.equilibrium {
        _ if is_planned => "the planner's solution",
        _ if question.markov.is_some() => "a Markov-perfect equilibrium",
        Equilibrium::OpenLoop => "an open-loop equilibrium",
        _ => "a feedback equilibrium",
    };
    format!("Found {found}{}", if question.stationary { " over an infinite horizon" } else { "" })
}

/// What the players' table shows, and what it does not.
pub(super) fn evidence(report: &Report<'_>) -> String {
    let players = &report.model.description().players;
    let residual = match report.question.markov {
        Some(_) => "The residual is the error of the policies, relative to their size.",
        None => "The residual is the step left in a player's controls, relative to their size.",
    };
    let optimum = match players.iter().filter(|player| player.maximizes).count() {
        _ if report.question.cooperate.is_some() => "optimum for the planner, not for each player",
        0 => "minimum",
        maximisers if maximisers == players.len() => "maximum",
        _ => "optimum",
    };
    match report.solution.status {
        Status::Converged => {
            format!("{residual} Positive curvature certifies a strict local {optimum}.")
        }
        _ => format!(
            "{residual} These figures are of the point returned, which is not known to be a solution."
        ),
    }
}
