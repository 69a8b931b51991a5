//! The flags that ask for more than one equilibrium over one horizon.

use std::num::NonZeroUsize;
use std::str::FromStr;

use clap::Args;
use serde::{Deserialize, Serialize};
use stagewise::{Markov, Question, Starts};
use stagewise_runtime::{Error, Result};

/// What else to ask of the game.
#[derive(Args, Clone, Debug, Serialize, Deserialize)]
#[command(next_help_heading = "Other questions")]
pub struct QuestionFlags {
    /// With --equilibrium markov: the range of a state over which to give the policies; may be
    /// repeated [default: chosen around the path]
    #[arg(long = "box", value_name = "NAME=LOW:HIGH")]
    sides: Vec<Side>,
    /// Solve for the infinite horizon; the game's own is then the length of the path shown
    #[arg(long)]
    stationary: bool,
    /// Solve for a planner who minimises the players' summed costs, and compare with the equilibrium
    #[arg(long)]
    cooperate: bool,
    /// The planner's weight on each player [default: 1 for each]
    #[arg(long, value_name = "A,B,...", requires = "cooperate", allow_hyphen_values = true)]
    #[arg(value_delimiter = ',', value_parser = parse_finite, action = clap::ArgAction::Set)]
    weights: Vec<f64>,
    /// Search for several equilibria from this many starts, on all cores
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    pub starts: Option<NonZeroUsize>,
    /// The seed of those starts [default: 0]
    #[arg(long, value_name = "N", requires = "starts", allow_hyphen_values = true)]
    seed: Option<u64>,
}

impl QuestionFlags {
    /// A `tolerance` that the user gave is also the accuracy of a Markov equilibrium.
    pub fn question(&self, is_markov: bool, tolerance: Option<f64>) -> Result<Question> {
        if !is_markov && !self.sides.is_empty() {
            return Err(Error::Input("--box goes with --equilibrium markov".into()));
        }
        let mut question = Question::default();
        question.markov = is_markov.then(|| {
            let mut markov = Markov::default();
            markov.sides =
                self.sides.iter().map(|Side(name, ends)| (name.clone(), *ends)).collect();
            markov.accuracy = tolerance.unwrap_or(markov.accuracy);
            markov
        });
        question.stationary = self.stationary;
        question.cooperate = self.cooperate.then(|| self.weights.clone());
        question.starts = self.starts.map(|count| {
            let mut starts = Starts::new(count.get());
            starts.seed = self.seed.unwrap_or(starts.seed);
            starts
        });
        Ok(question)
    }
}

/// A state's name, and its lower and upper end.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Side(String, [f64; 2]);

impl FromStr for Side {
    type Err = String;

    fn from_str(word: &str) -> Result<Self, String> {
        let parts =
            word.rsplit_once('=').and_then(|(name, ends)| Some((name, ends.split_once(':')?)));
        let (name, (low, high)) = parts.ok_or("give a state and its range, such as x=0.1:2")?;
        Ok(Self(name.trim().into(), [parse_finite(low)?, parse_finite(high)?]))
    }
}

fn parse_finite(word: &str) -> Result<f64, String> {
    let number = word.trim().parse().ok().filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| format!("`{word}` is not a finite number"))
}
