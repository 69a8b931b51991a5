//! Answering a [`Question`], with a copy of the game for each thread that searches.

use stagewise::{Answer, Findings, Game, Options, Question, Request, View};

use crate::model::Model;
use crate::{Result, memory};

pub(crate) fn answer(
    question: &Question,
    model: &mut Model,
    options: &Options,
    request: Request<'_>,
) -> Result<Answer> {
    // The first start runs alone, and the session's own solver stays where it is.
    let starts = question.starts.map_or(0, |starts| starts.count.saturating_sub(1));
    let mut threads = starts.min(options.threads);
    if threads > 1
        && let Some(room) = memory::capacity(model, options)
    {
        threads = threads.min(room.try_into().unwrap_or(usize::MAX));
    }
    let mut copies = (1..threads).map(|_| model.copy()).collect::<Result<Vec<_>>>()?;
    let mut games: Vec<&mut (dyn Game + Send)> = copies.iter_mut().map(Model::sendable).collect();
    let answer = question.answer_with_copies(model.game(), &mut games, options, request)?;
    copies.into_iter().try_for_each(Model::close)?;
    Ok(answer)
}

/// Leaves the user's part of what a question found.
pub(crate) fn narrow(view: &View, findings: &mut Findings) {
    let mut rests = Vec::from_iter(&mut findings.steady_state);
    for found in findings.equilibria.iter_mut().flatten() {
        view.narrow(&mut found.solution);
        rests.extend(&mut found.steady_state);
    }
    for rest in rests {
        rest.states = view.states().narrow(&rest.states);
        rest.controls = view.controls().narrow(&rest.controls);
        rest.gains = view.gains().narrow(&rest.gains);
    }
    if let Some(policy) = &mut findings.policy {
        policy.controls = view.controls().narrow(&policy.controls);
    }
}
