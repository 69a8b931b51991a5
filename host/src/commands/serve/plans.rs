//! The warm starts, by the names that requests give them.

use std::collections::HashMap;

use stagewise::Plan;
use stagewise_runtime::warm::{Renaming, Verdict, WarmStarts};
use stagewise_runtime::{Error, Result};

/// A client that makes up a name for each request must not fill the memory.
const MOST_PLANS: usize = 256;

#[derive(Default)]
pub(super) struct Plans(HashMap<String, WarmStarts>);

impl Plans {
    /// Those of this name, if it has any. A new name is refused if there is no room for it.
    pub(super) fn get(&self, name: &str) -> Result<Option<&WarmStarts>> {
        match self.0.get(name) {
            None if self.0.len() >= MOST_PLANS => Err(Error::Input(format!(
                "the server keeps {MOST_PLANS} plans at most: `reset` one that is no longer needed"
            ))),
            found => Ok(found),
        }
    }

    pub(super) fn record(&mut self, name: String, verdict: Verdict, plan: Plan) {
        self.0.entry(name).or_default().record(verdict, plan);
        self.0.retain(|_, plans| !plans.is_empty());
    }

    /// Forgets those of one name, or all.
    pub(super) fn forget(&mut self, name: Option<&str>) {
        self.0.retain(|known, _| name.is_some_and(|name| name != known));
    }

    pub(super) fn carry_over(&mut self, renaming: &Renaming, guess: &Plan) {
        self.0.values_mut().for_each(|plans| plans.carry_over(renaming, guess));
        self.0.retain(|_, plans| !plans.is_empty());
    }
}
