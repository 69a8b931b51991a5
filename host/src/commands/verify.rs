//! `host verify`.

use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use serde::Serialize;
use serde_json::{Map, Value};
use stagewise::{Description, Equilibrium, Plan, Status};
use stagewise_runtime::input::{SolutionFile, State};
use stagewise_runtime::model::Model;
use stagewise_runtime::output::verification::Judgement;
use stagewise_runtime::output::{json, table};
use stagewise_runtime::plugin::Plugin;
use stagewise_runtime::{Error, Inputs, Result, session};

use crate::console;
use crate::flags::{GameFlags, GoalFlags};

/// Judge anyone's controls: can any player gain by deviating alone?
///
/// A result is judged with the equilibrium, parameters, inputs, start and barrier parameter that it
/// records, unless a flag says otherwise.
#[derive(Args)]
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
    goal: GoalFlags,
}

/// A judgement, with all that it depends on besides the controls.
#[derive(Serialize)]
struct Report<'a> {
    format: u32,
    game: &'a str,
    equilibrium: String,
    #[serde(flatten)]
    judgement: Judgement<'a>,
    x0: &'a [f64],
    params: &'a Value,
    inputs: Inputs,
}

impl Verify {
    pub(crate) fn run(&self) -> Result<bool> {
        let file = SolutionFile::read(&self.solution)?;
        let options = self.goal.options(file.equilibrium)?;
        let (mut model, has_recorded_parameters) =
            recorded_model(&self.game, &file, &self.solution)?;
        file.restore_inputs(&mut model)?;
        model.set_inputs(&self.game.inputs)?;
        let plan = self.plan(&file, model.description(), options.equilibrium)?;
        let verification = session::verify(&mut model, &options, &plan)?;

        let game = model.description();
        let report = Report {
            format: json::FORMAT,
            game: &model.instance().plugin().name,
            equilibrium: options.equilibrium.to_string(),
            judgement: Judgement::new(game, &verification),
            x0: &plan.states,
            params: model.instance().parameters(),
            inputs: model.inputs(),
        };
        if self.json {
            console::print_json(&report)?;
        } else {
            let has_recorded_start = self.x0.is_none() && plan.states != game.initial_state;
            let recorded = match (has_recorded_parameters, has_recorded_start) {
                (true, true) => ", with the parameters and the start that it records",
                (true, false) => ", with the parameters that it records",
                (false, true) => ", from the start that it records",
                (false, false) => "",
            };
            console::print(&format!(
                "{}: {}\n{}, judged for {} equilibrium{recorded}\n\n{}",
                report.game,
                table::sizes(game),
                self.solution.display(),
                report.equilibrium,
                report.judgement.render()
            ))?;
        }
        model.close()?;
        Ok(verification.status == Status::Converged)
    }

    /// The plan to judge, whose states are the start alone.
    fn plan(&self, file: &SolutionFile, game: &Description, kind: Equilibrium) -> Result<Plan> {
        let mut plan = file.plan(game)?;
        if let Some(x0) = &self.x0 {
            plan.states = x0.fit("--x0", game)?.to_vec();
        }
        // The gains of one kind of equilibrium are no policies of the other.
        if file.equilibrium.is_some_and(|own| own != kind) {
            plan.gains.clear();
        }
        Ok(plan)
    }
}

/// The game, and whether its parameters came from the `file` at `path`.
pub(super) fn recorded_model(
    game: &GameFlags,
    file: &SolutionFile,
    path: &Path,
) -> Result<(Model, bool)> {
    let plugin = Plugin::open(&game.plugin)?;
    // Another plugin may implement the same game, but it would not know those parameters.
    let is_own = file.game.as_ref().is_none_or(|name| *name == plugin.name);
    let recorded = file.parameters.clone().filter(|_| is_own && game.params.is_none());
    let is_recorded = recorded.is_some();
    let parameters = game.parameters_or(recorded.unwrap_or(Value::Object(Map::new())))?;
    match Model::new(&plugin, &parameters) {
        Ok(model) => Ok((model, is_recorded)),
        Err(Error::Parameters(why)) if is_recorded && game.set.is_empty() => {
            Err(Error::Parameters(format!("in {}: {why}", path.display())))
        }
        Err(error) => Err(game.locate(error)),
    }
}
