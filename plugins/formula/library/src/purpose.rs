//! What a formula is for, which decides what it may depend on.

use crate::mistake::{Flaw, Span, quoted};
use crate::value::{Dependence, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Number,
    /// Known before a solve, such as the radius of a body.
    Setting,
    /// The same at all stages, such as a discount.
    Uniform,
    /// Of breaking a soft constraint.
    Price,
    Guess,
    Terminal,
    Stage,
    /// An output, or a definition, which is judged where it is used.
    Any,
}

impl Purpose {
    /// The rule that `dependence` breaks here, if any, and what to do instead.
    pub fn objection(self, dependence: Dependence) -> Option<(&'static str, &'static str)> {
        use Dependence::{Constant, Control, Costate, Input, Nothing, Stage, State};
        Some(match (self, dependence) {
            (Self::Any, _) | (_, Nothing) => return None,
            (Self::Number, Input) => (
                "this must be a fixed number",
                "an input can change between solves: use a definition, or for a start give `--x0`",
            ),
            (Self::Number, _) => (
                "this must be a fixed number",
                "write it with numbers, and definitions that are numbers",
            ),
            (_, Costate) => {
                ("only an output can use a costate", "costates are known only after the solve")
            }
            (Self::Setting, Stage | State | Control) => {
                ("this must be the same at every stage", "write it with numbers and inputs")
            }
            (Self::Setting, Constant) => {
                ("this must be known before the solve", "write it with numbers and inputs")
            }
            (Self::Uniform, Stage | State | Control) => (
                "this must be the same at every stage",
                "write it with numbers and inputs, or constants",
            ),
            (Self::Price, Constant) => {
                ("a price cannot use a constant", "write it with numbers, inputs and `k`")
            }
            (Self::Price, State | Control) => {
                ("a price cannot use a state or a control", "write it with numbers, inputs and `k`")
            }
            (Self::Guess, Control) => {
                ("a guess cannot use a control", "write it with states, `k` and numbers")
            }
            (Self::Terminal, Control) => (
                "a terminal cost cannot use a control",
                "nobody acts at the last stage: move this term to `stage`",
            ),
            _ => return None,
        })
    }

    /// Refuses `term`, the value of `text` at `span`, if it depends on more than it may.
    pub fn admit(self, term: &Term, text: &str, span: &Span) -> Result<(), Flaw> {
        let Some((rule, advice)) = self.objection(term.dependence) else { return Ok(()) };
        let (shown, through) = (&text[span.clone()], term.through.as_deref().unwrap_or_default());
        let problem = if shown == through {
            format!("{rule}, but uses {}", quoted(shown))
        } else {
            format!("{rule}, but {} depends on {}", quoted(shown), quoted(through))
        };
        Err(Flaw::new(span.clone(), problem, advice))
    }
}
