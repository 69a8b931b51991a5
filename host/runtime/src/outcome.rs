//! A solution, with all that it depends on besides its game.

use std::ops::Deref;

use serde::{Deserialize, Serialize};
use stagewise::{Findings, Options, Question, Settings, Solution, Sought};

/// What a solve found, and under which terms. It stays true whatever its session does next, and in
/// another process: any session of the same game can [review](crate::Session::review) it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The verdict and the plan, to which an outcome dereferences.
    pub solution: Solution,
    /// What the question added.
    pub findings: Findings,
    /// What was asked.
    pub terms: Terms,
    /// The [numbers of all inputs](crate::Inputs::numbers).
    pub inputs: Vec<f64>,
    /// Whether the solve started from an earlier plan.
    pub is_warm: bool,
}

impl Outcome {
    /// One that a solve has yet to fill.
    pub(crate) fn around(solution: Solution) -> Self {
        let (findings, terms) = Default::default();
        Self { solution, findings, terms, inputs: Vec::new(), is_warm: false }
    }
}

impl Deref for Outcome {
    type Target = Solution;

    fn deref(&self) -> &Solution {
        &self.solution
    }
}

/// [`Settings`] with their defaults filled in.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Terms {
    /// The solver's part.
    pub options: Options,
    /// What is asked beyond one equilibrium.
    pub question: Question,
    /// The names by which a result is differentiated.
    pub sensitivity: Vec<String>,
    /// Whether a search that is lost may begin again, if the user said.
    pub restart: Option<bool>,
}

impl Terms {
    /// Those that these settings ask for, checked.
    pub fn of(settings: &Settings) -> crate::Result<Self> {
        settings.validate()?;
        let (options, question) = (settings.options(), settings.question());
        let (sensitivity, restart) = (settings.sensitivity.clone(), settings.restart);
        Ok(Self { options, question, sensitivity, restart })
    }

    /// The kind of equilibrium, as results name it.
    pub fn equilibrium(&self) -> String {
        match self.question.markov {
            Some(_) => Sought::Markov.to_string(),
            None => self.options.equilibrium.to_string(),
        }
    }

    /// What is sought, such as "open-loop equilibrium over an infinite horizon".
    pub fn sought(&self) -> String {
        let what = match self.question.cooperate {
            Some(_) => "planner's solution".into(),
            None => format!("{} equilibrium", self.equilibrium()),
        };
        what + if self.question.stationary { " over an infinite horizon" } else { "" }
    }

    /// The error that an answer may have, relative to the controls.
    pub(crate) fn tolerance(&self) -> f64 {
        self.question.markov.as_ref().map_or(self.options.tolerance, |markov| markov.accuracy)
    }

    /// Whether the answer meets the solver's own conditions, as sensitivities and `verify` assume.
    pub(crate) fn is_the_solvers(&self) -> bool {
        let Question { markov, stationary, cooperate, .. } = &self.question;
        markov.is_none() && !stationary && cooperate.is_none()
    }
}
