//! The outcome of a fit, as JSON and for people.

use serde_json::{Map, Value, json};

use super::{
    json::{FORMAT, Nested},
    table,
};
use crate::inputs::element_names;
use crate::text::{columns, counted, magnitude, number, plain};
use crate::{Estimate, Fit, Session};

/// The whole outcome. The session's game must have the inputs that the fit left it with.
pub fn json(session: &Session, fit: &Fit) -> Value {
    let (model, plan) = (session.model(), &fit.solution.plan);
    let game = model.description();
    let by_name = |part: fn(&Estimate) -> &[f64]| -> Map<_, _> {
        fit.estimates
            .iter()
            .map(|one| (one.name.clone(), json!(Nested(part(one), &one.shape))))
            .collect()
    };
    let mut fields = json!({
        "format": FORMAT,
        "game": model.instance().plugin().name,
        "equilibrium": session.terms.equilibrium(),
        "status": fit.status.to_string(),
        "message": fit.message,
        "inputs": model.inputs(),
        "estimates": by_name(|one| &one.values),
        "standard_errors": by_name(|one| &one.standard_errors),
        "unidentified": fit.unidentified,
        "loss": fit.loss,
        "deviation": fit.deviation,
        "observations": fit.observations,
        "iterations": fit.steps,
        "solves": fit.solves,
        "x0": plan.states[..game.state_count()],
        "state_names": game.states,
        "control_names": game.control_names().collect::<Vec<_>>(),
        "states": Nested(&plan.states, &[game.horizon + 1, game.state_count()]),
        "controls": Nested(&plan.controls, &[game.horizon, game.control_count()]),
        "params": model.instance().parameters(),
    });
    let question = &session.terms.question;
    if question.stationary {
        fields["stationary"] = true.into();
    }
    if let Some(cooperation) = &session.findings.cooperation {
        fields["cooperation"] = json!({"weights": cooperation.weights});
    }
    fields
}

/// The verdict, and each estimate with its standard error.
pub fn render(session: &Session, fit: &Fit) -> String {
    let instance = session.model().instance();
    let mut rows = vec![["input", "estimate", "standard error"].map(str::to_owned).to_vec()];
    for Estimate { name, shape, values, standard_errors } in &fit.estimates {
        for (name, (&value, &error)) in
            element_names(name, shape).zip(values.iter().zip(standard_errors))
        {
            let error = match fit.unidentified.contains(&name) {
                true => "unidentified".into(),
                false if error.is_nan() => "-".into(),
                false => magnitude(error),
            };
            rows.push(vec![name, number(value), error]);
        }
    }
    format!(
        "{}: {}\n{}, fitted to {}\n\n{} after {} and {}: {}\nLoss {}; the residuals' standard deviation is {}.\n\n{}",
        plain(instance.title().unwrap_or(&instance.plugin().name)),
        table::sizes(session.model().description()),
        session.terms.sought(),
        counted(fit.observations, "observed value"),
        fit.status,
        counted(fit.steps, "step"),
        counted(fit.solves, "solve"),
        plain(&fit.message),
        number(fit.loss),
        magnitude(fit.deviation),
        columns(&rows, 1),
    )
}
