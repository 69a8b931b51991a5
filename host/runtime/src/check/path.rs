//! The guess along which a game is checked: the one from which a solve would begin.

use stagewise::{GameError, Request, Room};

use crate::{Error, Model, Result, Sketch, text};

/// A guess for the whole game, helpers included.
pub struct Path {
    pub start: Vec<f64>,
    /// NaN if the game has no guess for this start.
    pub controls: Vec<f64>,
    /// A row for every stage, if the states are guessed too.
    pub states: Option<Vec<f64>>,
}

impl Path {
    /// The user's `start` and `guess`, and the game's own for what those leave out.
    pub fn of(model: &mut Model, start: Option<&[f64]>, guess: &Sketch) -> Result<Self> {
        let start = start.unwrap_or(&model.description().initial_state).to_vec();
        let (start, controls, mut states) = match model.view() {
            None => (start, guess.controls.clone(), guess.states.clone()),
            Some(view) => {
                let (request, room) = (guess.guide(Request::default()), &mut Room::default());
                let whole =
                    view.widen_request(model.game(), request.initial_state(&start), room)?;
                let (controls, states) = whole.guess();
                (whole.start().to_vec(), controls.map(Vec::from), states.map(Vec::from))
            }
        };
        let game = model.game();
        let (horizon, width) = (game.description().horizon, game.description().control_count());
        if let Some(controls) = controls {
            return Ok(Self { start, controls, states });
        }
        let mut controls = repeated(&vec![0.0; width], horizon)?;
        match game.guess(&start, &mut controls) {
            Err(GameError::OutsideDomain) => controls.fill(f64::NAN),
            outcome => outcome?,
        }
        if states.is_none() {
            let mut own = repeated(&start, horizon + 1)?;
            states = match game.guess_states(&start, &mut own) {
                Err(GameError::OutsideDomain) => None,
                outcome => outcome?.then_some(own),
            };
        }
        Ok(Self { start, controls, states })
    }
}

/// `count` copies of `row`, unless the memory is not there.
fn repeated(row: &[f64], count: usize) -> Result<Vec<f64>> {
    let (mut rows, length) = (Vec::new(), row.len() * count);
    rows.try_reserve_exact(length).map_err(|_| {
        let needed = text::bytes((length * size_of::<f64>()) as u128);
        Error::Input(format!("the guess alone needs {needed} of memory; check a shorter horizon"))
    })?;
    rows.extend(row.iter().cycle().take(length));
    Ok(rows)
}
