//! What to solve for, and how. Every option is declared, checked and translated here.

use std::num::NonZeroUsize;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use strum::Display;

use super::{Error, Markov, Question, Spelling, Starts};

/// How the curvature of the dynamics is weighted. Both methods reach the same equilibria.
#[derive(Clone, Copy, Debug, Default, Display, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// By the costates of the current trajectory.
    #[default]
    Newton,
    /// By the gradients of the value functions.
    Ddp,
}

/// What each player takes as given.
#[derive(Clone, Copy, Debug, Default, Display, PartialEq, Eq, Serialize, Deserialize)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Equilibrium {
    /// The others' policies, taken as affine in the state.
    #[default]
    Feedback,
    /// The others' control sequences.
    OpenLoop,
}

/// The equilibria that a user can ask for: those of a [`Solver`](crate::Solver), and of a [`Question`].
#[derive(Clone, Copy, Debug, Display, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Sought {
    /// Each policy is best against the others' policies, taken as affine: a quasi-Nash equilibrium
    Feedback,
    /// Each control sequence is best against the others' sequences
    #[serde(alias = "open_loop")]
    OpenLoop,
    /// As feedback, but against the true policies and not affine ones; for up to three states
    Markov,
}

#[cfg(feature = "clap")]
const QUESTIONS: &str = "Other questions";

/// All that a user can set, under the same names in every front end: each field is a flag, a keyword
/// in Python, and a name in C. Whatever is left out has its default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::Args), command(next_help_heading = "Solver"))]
#[non_exhaustive]
pub struct Settings {
    /// Both methods reach the same equilibria (default: newton)
    #[cfg_attr(feature = "clap", arg(long, ignore_case = true))]
    pub method: Option<Method>,
    /// What each player takes as given (default: feedback)
    #[cfg_attr(feature = "clap", arg(long, ignore_case = true))]
    pub equilibrium: Option<Sought>,
    /// The largest step, relative to the controls, that counts as converged (default: 1e-8)
    #[cfg_attr(feature = "clap", arg(long, value_name = "T", allow_hyphen_values = true))]
    pub tolerance: Option<f64>,
    /// Stop at this barrier parameter, in units of cost (default: as low as the tolerance needs)
    #[cfg_attr(feature = "clap", arg(long, value_name = "LEVEL", allow_hyphen_values = true))]
    pub barrier: Option<f64>,
    /// End as `approximate` if the answer's estimated error, from taking policies as affine or from
    /// a barrier, exceeds this fraction
    #[cfg_attr(feature = "clap", arg(long, value_name = "E", allow_hyphen_values = true))]
    pub accuracy: Option<f64>,
    /// The most steps to take (default: 500)
    #[cfg_attr(feature = "clap", arg(long, value_name = "N", allow_hyphen_values = true))]
    pub max_iterations: Option<usize>,
    /// Whether a search that is lost may begin again from a disturbed guess (default: only if it
    /// follows no earlier plan)
    #[cfg_attr(feature = "clap", arg(long, value_name = "BOOL"))]
    pub restart: Option<bool>,
    /// Run Di and Lamperski's algorithm to the letter, with this regularisation, for all the steps
    #[cfg_attr(feature = "clap", arg(long, value_name = "LAMBDA", allow_hyphen_values = true))]
    pub as_published: Option<f64>,
    /// The most threads for one solve; only large games and several starts use more than one
    #[cfg_attr(feature = "clap", arg(long, value_name = "N", allow_hyphen_values = true))]
    pub threads: Option<NonZeroUsize>,
    /// Also give the derivatives of the controls, states and costs by these inputs, or by x0
    #[cfg_attr(feature = "clap", arg(long, value_name = "NAME,...", value_delimiter = ','))]
    pub sensitivity: Vec<String>,

    /// For the Markov equilibrium: the range of a state over which to give the policies; may be
    /// repeated (default: chosen around the path)
    #[cfg_attr(feature = "clap", arg(long = "box", help_heading = QUESTIONS, value_name = "NAME=LOW:HIGH"))]
    #[serde(rename = "box")]
    pub sides: Vec<Side>,
    /// Solve for the infinite horizon; the game's own is then the length of the path shown
    #[cfg_attr(feature = "clap", arg(long, help_heading = QUESTIONS))]
    #[cfg_attr(feature = "clap", arg(value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true"))]
    pub stationary: Option<bool>,
    /// Solve for a planner who minimises the players' summed costs, and compare with the equilibrium
    #[cfg_attr(feature = "clap", arg(long, help_heading = QUESTIONS))]
    #[cfg_attr(feature = "clap", arg(value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true"))]
    pub cooperate: Option<bool>,
    /// The planner's weight on each player (default: 1 for each)
    #[cfg_attr(feature = "clap", arg(long, help_heading = QUESTIONS, value_name = "A,B,...", allow_hyphen_values = true))]
    #[cfg_attr(feature = "clap", arg(value_delimiter = ',', value_parser = finite, action = clap::ArgAction::Set))]
    pub weights: Vec<f64>,
    /// Search for several equilibria from this many starts
    #[cfg_attr(feature = "clap", arg(long, help_heading = QUESTIONS, value_name = "N", allow_hyphen_values = true))]
    pub starts: Option<NonZeroUsize>,
    /// The seed of those starts (default: 0)
    #[cfg_attr(feature = "clap", arg(long, help_heading = QUESTIONS, value_name = "N", allow_hyphen_values = true))]
    pub seed: Option<u64>,

    /// How messages write these names.
    #[cfg_attr(feature = "clap", arg(skip = Spelling::Flags))]
    #[serde(skip)]
    pub spelling: Spelling,
}

impl Settings {
    /// Checks all that can be checked without a game.
    pub fn validate(&self) -> Result<(), Error> {
        let is_markov = self.equilibrium == Some(Sought::Markov);
        let rules = [
            (!self.sides.is_empty() && !is_markov, "{box} goes with {equilibrium=markov}"),
            (
                !self.weights.is_empty() && self.cooperate != Some(true),
                "{weights} goes with {cooperate=true}",
            ),
            (self.seed.is_some() && self.starts.is_none(), "{seed} goes with {starts}"),
        ];
        match rules.into_iter().find(|&(is_broken, _)| is_broken) {
            Some((_, rule)) => Err(Error::Input(self.spelling.of(rule).to_string())),
            None => self.options().validate(),
        }
    }

    /// The part that a [`Solver`](crate::Solver) takes.
    pub fn options(&self) -> Options {
        let usual = Options::default();
        Options {
            method: self.method.unwrap_or(usual.method),
            equilibrium: match self.equilibrium {
                None | Some(Sought::Feedback | Sought::Markov) => Equilibrium::Feedback,
                Some(Sought::OpenLoop) => Equilibrium::OpenLoop,
            },
            tolerance: self.tolerance.unwrap_or(usual.tolerance),
            max_iterations: self.max_iterations.unwrap_or(usual.max_iterations),
            barrier: self.barrier,
            as_published: self.as_published,
            threads: self.threads.map_or(usual.threads, NonZeroUsize::get),
            accuracy: self.accuracy,
            spelling: self.spelling,
        }
    }

    /// What is asked beyond that. A tolerance is also the accuracy of a Markov equilibrium.
    pub fn question(&self) -> Question {
        Question {
            markov: (self.equilibrium == Some(Sought::Markov)).then(|| Markov {
                sides: self.sides.iter().map(|Side(name, ends)| (name.clone(), *ends)).collect(),
                accuracy: self.tolerance.unwrap_or(Markov::default().accuracy),
            }),
            stationary: self.stationary == Some(true),
            cooperate: (self.cooperate == Some(true)).then(|| self.weights.clone()),
            starts: self.starts.map(|n| Starts { count: n.get(), seed: self.seed.unwrap_or(0) }),
        }
    }

    /// These for a solve that has the machine to itself: two threads, or every core for several starts.
    #[must_use]
    pub fn alone(self) -> Self {
        let cores = || self.starts.and_then(|_| std::thread::available_parallelism().ok());
        Self { threads: self.threads.or_else(cores).or(NonZeroUsize::new(2)), ..self }
    }
}

/// A state's name, and the lower and upper end of its range. As text it is `x=0.1:2`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Side(pub String, pub [f64; 2]);

impl FromStr for Side {
    type Err = String;

    fn from_str(word: &str) -> Result<Self, String> {
        let parts =
            word.rsplit_once('=').and_then(|(name, ends)| Some((name, ends.split_once(':')?)));
        let (name, (low, high)) = parts.ok_or("give a state and its range, such as x=0.1:2")?;
        Ok(Self(name.trim().into(), [finite(low)?, finite(high)?]))
    }
}

impl TryFrom<String> for Side {
    type Error = String;

    fn try_from(word: String) -> Result<Self, String> {
        word.parse()
    }
}

impl From<Side> for String {
    fn from(Side(name, [low, high]): Side) -> Self {
        format!("{name}={low:?}:{high:?}")
    }
}

fn finite(word: &str) -> Result<f64, String> {
    let number = word.trim().parse().ok().filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| format!("`{word}` is not a finite number"))
}

/// The settings of a [`Solver`](crate::Solver). Start from [`Options::default`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Options {
    /// Newton or DDP.
    pub method: Method,
    /// Feedback or open loop.
    pub equilibrium: Equilibrium,
    /// The largest step, relative to the size of the controls, that counts as converged.
    pub tolerance: f64,
    /// The most steps to take.
    pub max_iterations: usize,
    /// The barrier parameter at which to stop, in units of cost. By default it is low enough for the
    /// tolerance. Only inequality constraints have a barrier.
    pub barrier: Option<f64>,
    /// Runs the algorithm of Di and Lamperski to the letter, with this constant regularisation, for
    /// `max_iterations` full steps. It needs a feedback equilibrium and no constraints.
    pub as_published: Option<f64>,
    /// The most threads to use. Only large games use a second, and none a third. The results are the
    /// same with any number.
    pub threads: usize,
    /// The largest [`Approximation`](crate::Approximation) that is still [`Status::Converged`](crate::Status).
    /// If given, the approximations are always estimated.
    pub accuracy: Option<f64>,
    /// How the advice in a message writes the names of options.
    pub spelling: Spelling,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::default(),
            equilibrium: Equilibrium::default(),
            tolerance: 1e-8,
            max_iterations: 500,
            barrier: None,
            as_published: None,
            threads: 1,
            accuracy: None,
            spelling: Spelling::default(),
        }
    }
}

impl Options {
    /// Checks that every setting is in range.
    pub fn validate(&self) -> Result<(), Error> {
        let refuse = |message: String| Err(Error::Input(message));
        if !(self.tolerance > 0.0 && self.tolerance < 1.0) {
            return refuse(format!(
                "the tolerance must lie between 0 and 1, not {}",
                self.tolerance
            ));
        }
        if let Some(barrier) = self.barrier.filter(|b| !(b.is_finite() && *b > 0.0)) {
            return refuse(format!("the barrier parameter must be positive, not {barrier}"));
        }
        if let Some(accuracy) = self.accuracy.filter(|a| !(a.is_finite() && *a > 0.0)) {
            return refuse(format!("the accuracy must be positive, not {accuracy}"));
        }
        match self.as_published {
            Some(lambda) if !(lambda.is_finite() && lambda >= 0.0) => {
                refuse(format!("the published regularisation must be 0 or more, not {lambda}"))
            }
            Some(_) if self.equilibrium == Equilibrium::OpenLoop => {
                refuse("the published algorithm is a feedback recursion: drop open-loop".into())
            }
            _ => Ok(()),
        }
    }
}
