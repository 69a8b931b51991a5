//! What the result is, and what it is not, in words.

use stagewise::{Equilibrium, Solution, Status};

use super::label;
use super::markup::escape;
use crate::Terms;
use crate::output::Report;
use crate::text::magnitude;

/// Whether what was sought was found, to some accuracy.
fn is_found(Report { terms, solution, .. }: &Report<'_>) -> bool {
    match solution.status {
        Status::Converged => true,
        // An infinite horizon has the status of the finite one at which its search gave up.
        Status::Approximate => !terms.question.stationary,
        _ => false,
    }
}

/// The verdict's class in the style sheet.
pub(super) fn outcome(report: &Report<'_>) -> &'static str {
    let Solution { status, approximations, .. } = report.solution;
    match status {
        Status::Converged if approximations.is_empty() => "found",
        _ if is_found(report) => "approximate",
        _ => "failed",
    }
}

/// The heading over the solver's message.
pub(super) fn headline(report: &Report<'_>) -> String {
    let Report { terms: Terms { question, options, .. }, solution, findings, .. } = report;
    let is_planned = question.cooperate.is_some();
    if !is_found(report) {
        let horizon = if question.stationary { "stationary " } else { "" };
        let sought = match question.markov {
            _ if is_planned => "planner's solution",
            Some(_) => "Markov-perfect equilibrium",
            None => "equilibrium",
        };
        return format!("No {horizon}{sought} was found");
    }
    let is_short = solution.status == Status::Approximate;
    let found = match options.equilibrium {
        // Their error may be of any size, so the message claims no more.
        _ if findings.policy.is_some() && is_short && is_planned => "the planner's policies",
        _ if findings.policy.is_some() && is_short => "Markov policies",
        _ if is_planned => "the planner's solution",
        _ if findings.policy.is_some() => "a Markov-perfect equilibrium",
        Equilibrium::OpenLoop => "an open-loop equilibrium",
        // Only the message tells of policies whose curvature is estimated to move nothing.
        _ if solution.message.contains("quasi-Nash") => "a feedback quasi-Nash equilibrium",
        _ => "a feedback equilibrium",
    };
    let horizon = if question.stationary { " over an infinite horizon" } else { "" };
    let shortfall = if is_short { ", less accurate than was asked for" } else { "" };
    format!("Found {found}{horizon}{shortfall}")
}

/// The verdict's fields, as the markup of a list: how the answer is not exact, or why it is none.
pub(super) fn particulars(report: &Report<'_>) -> String {
    let (game, solution) = (report.model.description(), report.solution);
    let approximations = solution.approximations.iter().map(|found| {
        let size = match (found.size(), found.measure()) {
            (None, _) => "not estimated".to_owned(),
            (Some(size), "gain") => format!("a player gains up to {} alone", percent(size)),
            (Some(size), _) => format!("controls off by about {}", percent(size)),
        };
        format!("<b>{}</b>: {size}", found.cause())
    });
    let diagnosis = solution.diagnosis.iter().map(|found| {
        let name = |noun, name: &str| format!(", {noun} {}", escape(&label(name)));
        let player = found.player.and_then(|index| game.players.get(index));
        let constraint = found.constraint.and_then(|index| game.constraints.get(index));
        let places = [
            player.map(|player| name("player", &player.name)),
            constraint.map(|constraint| name("constraint", &constraint.name)),
            found
                .stage
                .map(|stage| format!(r#", <span data-stage="{stage}">stage {stage}</span>"#)),
        ];
        format!(
            "Diagnosis: <b>{}</b>{}",
            found.cause,
            String::from_iter(places.into_iter().flatten())
        )
    });
    approximations.chain(diagnosis).map(|item| format!("<li>{item}</li>")).collect()
}

/// A fraction, to about two digits.
fn percent(fraction: f64) -> String {
    match 100.0 * fraction {
        share @ 0.1.. => format!("{share:.*}%", usize::from(share < 10.0)),
        _ => magnitude(fraction),
    }
}

/// What the players' table shows, and what it does not.
pub(super) fn evidence(report: &Report<'_>) -> String {
    let players = &report.model.description().players;
    let residual = match report.terms.question.markov {
        Some(_) => "The residual is the error of the policies, relative to their size.",
        None => "The residual is the step left in a player's controls, relative to their size.",
    };
    let optimum = match players.iter().filter(|player| player.maximizes).count() {
        _ if report.terms.question.cooperate.is_some() => {
            "optimum for the planner, not for each player"
        }
        0 => "minimum",
        maximisers if maximisers == players.len() => "maximum",
        _ => "optimum",
    };
    match report.solution.status {
        Status::Converged => {
            format!("{residual} Positive curvature certifies a strict local {optimum}.")
        }
        _ if is_found(report) => format!("{residual} These figures are of an approximate answer."),
        _ => format!(
            "{residual} These figures are of the point returned, which is not known to be a solution."
        ),
    }
}
