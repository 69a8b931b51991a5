//! Fitting to a file, under the terms that it records.

use stagewise::Settings;

use super::{Fit, FitOptions};
use crate::input::ObservedFile;
use crate::{Assignment, Model, Result, Session};

impl ObservedFile {
    /// Estimates the inputs of these `names`, which begin at the game's values or at those in
    /// `changes`. A result brings its question, its other inputs and its start, unless the `given`
    /// settings, the `changes` or the `options` say otherwise. Also returns the session that solved.
    pub fn fit(
        &self,
        mut model: Model,
        given: &Settings,
        changes: &[Assignment],
        names: &[String],
        options: &FitOptions<'_>,
    ) -> Result<(Fit, Session)> {
        let (observed, own) = (self.observations(model.description())?, model.inputs());
        let (mut settings, mut options) = (given.clone(), options.clone());
        if let Some(record) = &self.record {
            settings = record.settings(given);
            record.restore_inputs(&mut model)?;
            for (name, numbers) in names.iter().filter_map(|name| Some((name, own.get(name).ok()?)))
            {
                model.set_input(name, numbers)?;
            }
            // In anything but a result, the first row is a measurement like the rest.
            let first = &observed.states[..model.description().state_count()];
            let is_start = record.game.is_some() && !first.iter().any(|x| x.is_nan());
            options.initial_state = options.initial_state.or(is_start.then_some(first));
        }
        model.set_inputs(changes)?;
        let mut session = Session::with_settings(model, &settings)?;
        Ok((session.fit(&observed, names, &options)?, session))
    }
}
