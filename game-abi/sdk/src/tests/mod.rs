mod constants;
mod expressions;
mod factored;
mod inputs;
mod integrators;
mod manual;
mod modelling;
mod models;
mod parameters;
mod surfaces;

use std::sync::Arc;

use serde_json::Value;

use crate::prelude::*;
use crate::tape::Path;
use crate::{Parameter, Traced};

/// A game whose equations are a closure.
#[derive(Clone)]
struct Written(Arc<dyn Fn(&mut Model) + Send + Sync>);

impl Written {
    /// `define` starts from a model with this horizon.
    fn new(horizon: usize, define: impl Fn(&mut Model) + Send + Sync + 'static) -> Self {
        Self(Arc::new(move |model| {
            model.horizon(horizon).unwrap();
            define(model);
        }))
    }

    /// The game compiled for each instruction set of this processor.
    fn on_every_path(&self) -> impl Iterator<Item = Traced<Self>> {
        Path::available().map(|(_, path)| Traced::on_path(self.clone(), path).unwrap())
    }
}

impl Parameter for Written {
    fn kind() -> String {
        "a closure".into()
    }

    fn from_json(_: &Value) -> Result<Self> {
        Err(Error::input("a closure has no JSON"))
    }

    fn to_json(&self) -> Value {
        Value::Null
    }
}

impl Game for Written {
    const NAME: &str = "written";

    fn define(&self, model: &mut Model) -> Result<()> {
        self.0(model);
        Ok(())
    }
}

/// A game of three stages, with a player, a state `x` that starts at 1, and a control `u`.
fn game(define: fn(&mut Model, Player, Real, Real)) -> Result<Probe<Traced<Written>>> {
    Probe::new(small(define))
}

fn small(define: fn(&mut Model, Player, Real, Real)) -> Written {
    Written::new(3, move |model| {
        let player = model.player("one");
        let (x, u) = (model.state("x", 1.0), model.control(player, "u"));
        define(model, player, x, u);
    })
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-10 * b.abs().max(1.0);
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_near),
        "{found:?} is not {expected:?}"
    );
}
