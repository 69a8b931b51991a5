//! The solver's settings, read from the attributes of Python's `Settings`.

use pyo3::prelude::*;
use stagewise::{Equilibrium, Markov, Method, Options, Question, Starts};

/// `None` leaves a default as it is. Python has checked the words.
#[derive(FromPyObject)]
pub struct Settings {
    equilibrium: String,
    method: String,
    tolerance: Option<f64>,
    max_iterations: Option<usize>,
    barrier: Option<f64>,
    accuracy: Option<f64>,
    as_published: Option<f64>,
    threads: usize,
    #[pyo3(attribute("box"))]
    sides: Vec<(String, [f64; 2])>,
    stationary: bool,
    cooperate: bool,
    weights: Vec<f64>,
    starts: Option<usize>,
    seed: Option<u64>,
    pub sensitivity: Vec<String>,
}

impl Settings {
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        if self.equilibrium == "open-loop" {
            options.equilibrium = Equilibrium::OpenLoop;
        }
        if self.method == "ddp" {
            options.method = Method::Ddp;
        }
        options.tolerance = self.tolerance.unwrap_or(options.tolerance);
        options.max_iterations = self.max_iterations.unwrap_or(options.max_iterations);
        options.barrier = self.barrier;
        options.accuracy = self.accuracy;
        options.as_published = self.as_published;
        options.threads = self.threads;
        options
    }

    pub fn question(&self) -> Question {
        let mut question = Question::default();
        question.markov = (self.equilibrium == "markov").then(|| {
            let mut markov = Markov::default();
            markov.sides.clone_from(&self.sides);
            markov.accuracy = self.tolerance.unwrap_or(markov.accuracy);
            markov
        });
        question.stationary = self.stationary;
        question.cooperate = self.cooperate.then(|| self.weights.clone());
        question.starts = self.starts.map(|count| {
            let mut starts = Starts::new(count);
            starts.seed = self.seed.unwrap_or(starts.seed);
            starts
        });
        question
    }
}
