//! `host describe`.

use clap::Args;
use serde_json::Value;
use stagewise_runtime::output::outline::{Identity, Outline};
use stagewise_runtime::plugin::Plugin;
use stagewise_runtime::{Error, Result};

use crate::console;
use crate::flags::GameFlags;

/// Show a game's sizes, names, inputs and parameters
#[derive(Args)]
pub(crate) struct Describe {
    /// Print JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub game: GameFlags,
}

impl Describe {
    pub(crate) fn run(&self) -> Result<bool> {
        let parameters = self.game.filled()?.parameters;
        let plugin = Plugin::open(&self.game.plugin)?;
        match plugin.create_from(parameters) {
            Ok(mut instance) => {
                let mut outline = Outline::of(&instance)?;
                outline.inputs = outline.inputs.with(&self.game.inputs)?;
                self.print(&outline, outline.render(instance.visible()))?;
                instance.destroy()?;
            }
            // A game that has no defaults can still say which parameters it needs.
            Err(Error::Parameters(needs))
                if !self.game.has_parameters() && self.game.inputs.is_empty() =>
            {
                let identity = Identity::of(&plugin)?;
                let (heading, list) = (identity.heading(), identity.parameter_list(&Value::Null));
                self.print(
                    &identity,
                    format!("{heading}\n{list}\nIts sizes depend on its parameters: {needs}\n"),
                )?;
            }
            Err(error) => return Err(self.game.locate(error)),
        }
        Ok(true)
    }

    fn print(&self, value: &impl serde::Serialize, text: String) -> Result<()> {
        if self.json { console::print_json(value) } else { console::print(&text) }
    }
}
