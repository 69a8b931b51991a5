//! `host verify`.

use std::path::PathBuf;

use clap::{Arg, Args, ValueHint};
use stagewise_runtime::input::{SolutionFile, State, check_state};
use stagewise_runtime::output::table;
use stagewise_runtime::{Call, Result, Settings};

use crate::console;
use crate::flags::GameFlags;

/// Judge anyone's controls: can any player gain by deviating alone?
///
/// A result is judged with the equilibrium, parameters, inputs, start and barrier parameter that it
/// records, unless a flag says otherwise.
#[derive(Args)]
#[command(mut_args(hide_unless_judged))]
pub(crate) struct Verify {
    /// The controls to judge: a result, JSON {"controls": [[...]]}, or CSV
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    solution: PathBuf,
    /// The initial state [default: the solution's, or else the game's]
    #[arg(long, value_name = "A,B,...", allow_hyphen_values = true)]
    x0: Option<State>,
    /// Print JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub game: GameFlags,
    #[command(flatten)]
    settings: Settings,
}

impl Verify {
    pub(crate) fn run(&self) -> Result<bool> {
        self.settings.validate()?;
        let file = SolutionFile::read(&self.solution)?;
        let (mut model, has_recorded_parameters) =
            self.game.open_recorded(Some(&file), &self.solution)?;
        let mut call = Call::default();
        (call.x0, call.inputs) = (self.x0.clone().map(|x0| x0.0), self.game.inputs.clone());
        call.x0.iter().try_for_each(|x0| check_state("--x0", x0, model.description()))?;
        let judged = file.verify(&mut model, &self.settings, &call, &|| false)?;

        if self.json {
            console::print_json(&judged)?;
        } else {
            let game = model.description();
            let has_recorded_start = self.x0.is_none() && judged.x0 != game.initial_state;
            let recorded = match (has_recorded_parameters, has_recorded_start) {
                (true, true) => ", with the parameters and the start that it records",
                (true, false) => ", with the parameters that it records",
                (false, true) => ", from the start that it records",
                (false, false) => "",
            };
            console::print(&format!(
                "{}: {}\n{}, judged for {} equilibrium{recorded}\n\n{}",
                judged.game,
                table::sizes(game),
                self.solution.display(),
                judged.equilibrium,
                judged.text
            ))?;
        }
        model.close()?;
        Ok(judged.is_passed)
    }
}

/// Keeps the settings that only a search has out of the help.
fn hide_unless_judged(flag: Arg) -> Arg {
    let is_of_a_search = flag.get_help_heading() == Some("Other questions")
        || ["max_iterations", "restart", "as_published", "sensitivity"]
            .contains(&flag.get_id().as_str());
    if is_of_a_search { flag.hide(true) } else { flag }
}
