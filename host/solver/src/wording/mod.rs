//! Findings in words.

pub(crate) mod message;

use crate::api::{Advice, Approximation, Cause, Diagnosis, Options, Solution};
use crate::search::Facts;
use crate::step::Context;

/// Gives `solution` the verdict of a search that has left the context at its last point.
pub(crate) fn word(solution: &mut Solution, cx: &Context, facts: Facts) {
    message::conclude(solution, cx, facts);
    if solution.defect > 0.0 {
        message::add_defect(solution);
    }
}

/// Says how a converged solution is not exact. It is only approximate if any of those ways exceeds
/// the accuracy asked for, or has no size.
pub(crate) fn qualify(solution: &mut Solution, facts: Facts, options: &Options) {
    message::add_approximations(solution, facts.is_quasi);
    let Some(accuracy) = options.accuracy else { return };
    let exceeds = |found: &&Approximation| found.size().is_none_or(|size| size > accuracy);
    if let Some(cause) = solution.approximations.iter().find(exceeds).map(|found| found.cause()) {
        let sentence = format_args!(
            " Its {cause} approximation is not within the accuracy of {accuracy:e} that was asked for."
        );
        solution.add_finding(sentence);
        solution.advise(Some(Advice::LowerAccuracy), options.spelling);
        solution.diagnosis = Some(Diagnosis::new(Cause::Accuracy));
        solution.status = Cause::Accuracy.status();
    }
}
