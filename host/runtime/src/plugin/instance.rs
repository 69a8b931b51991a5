//! The adapter: one instance of a plugin's game, as a [`stagewise::Game`].

use std::cell::Cell;
use std::ffi::{CStr, CString, c_char};
use std::rc::Rc;
use std::sync::Arc;

use game_abi::{self as abi, Extension, Handle, Outcome};
use serde_json::Value;
use stagewise::{Description, Game, GameError, Helpers, Stages, View, Weights};

use super::activity::Call;
use super::declared::Declared;
use super::in_force::InForce;
use super::{Plugin, copy_text, description};
use crate::{Error, Result, text};

/// A longer run goes in pieces, so that no horizon makes a healthy call last as long as a hung one.
const STAGES_OF_A_CALL: usize = 1024;

/// What the host lends to an instance. It stays at one address until the instance is destroyed.
struct Lent {
    host: abi::Host,
    /// The last message that the game gave to `report_error`.
    error: Cell<Option<String>>,
}

/// An instance of a plugin's game, with the derivatives that the plugin gives and no others.
pub struct Instance {
    plugin: Plugin,
    /// `None` before `create` and after `destroy`.
    handle: Option<Handle>,
    lent: Rc<Lent>,
    description: Description,
    control_count: usize,
    derivative_order: u32,
    parameters: InForce,
    pub(super) declared: Declared,
}

// SAFETY: the ABI lets any thread call an instance, one at a time, and `lent` is never cloned.
unsafe impl Send for Instance {}

impl Instance {
    /// `parameters` is JSON.
    pub(super) fn new(plugin: &Plugin, parameters: String) -> Result<Self> {
        let lent = Rc::new_cyclic(|lent: &std::rc::Weak<Lent>| {
            let context = Handle(lent.as_ptr().cast_mut().cast());
            Lent {
                host: abi::Host { context, report_error, log, extension },
                error: Cell::new(None),
            }
        });
        let mut instance = Self {
            plugin: plugin.clone(),
            handle: None,
            lent,
            description: Description::default(),
            control_count: 0,
            derivative_order: 0,
            parameters: InForce::default(),
            declared: Declared::default(),
        };
        let parameters = CString::new(parameters).expect("JSON escapes NUL");
        instance.create(&parameters)?;
        instance.describe(parameters)?;
        Ok(instance)
    }

    /// The plugin that made it.
    pub fn plugin(&self) -> &Plugin {
        &self.plugin
    }

    /// The highest order of derivative that the plugin gives: 0, 1 or 2.
    pub fn derivative_order(&self) -> u32 {
        self.derivative_order
    }

    /// The parameters in force, with their defaults if the game tells them.
    pub fn parameters(&self) -> &Value {
        self.parameters.tree()
    }

    /// The same, to write or to copy.
    pub(crate) fn in_force(&self) -> &InForce {
        &self.parameters
    }

    /// What the instance calls itself, if it has more to say than its plugin's name.
    pub fn title(&self) -> Option<&str> {
        self.declared.title.as_deref()
    }

    /// The names of what it reports at each stage.
    pub fn output_names(&self) -> &[String] {
        &self.declared.outputs
    }

    /// How its user sees it, if it has helper variables.
    pub fn view(&self) -> Option<&Arc<View>> {
        self.declared.view.as_ref()
    }

    /// Which of its variables and constraints are helpers.
    pub(crate) fn helpers(&self) -> Helpers {
        self.declared.helpers.clone().unwrap_or_default()
    }

    /// Its description without helper variables.
    pub fn visible(&self) -> &Description {
        self.view().map_or(&self.description, |view| view.description())
    }

    /// Destroys the game, after which every call fails. Dropping does the same, but cannot report
    /// a failure.
    pub fn destroy(&mut self) -> Result<()> {
        let destroy = self.plugin.functions.destroy;
        // SAFETY: the handle is live, and forgotten before any other call.
        let outcome = self.call(Call::Destroy, |game| unsafe { destroy(game) });
        self.handle = None;
        Ok(outcome?)
    }

    fn create(&mut self, parameters: &CStr) -> Result<()> {
        let mut handle = Handle(std::ptr::null_mut());
        let create = self.plugin.functions.create;
        // SAFETY: `lent` outlives the instance, and the other arguments the call.
        let outcome = Call::Create
            .run(|| unsafe { create(&self.lent.host, parameters.as_ptr(), &mut handle) });
        match outcome {
            abi::DONE => self.handle = Some(handle),
            abi::BAD_PARAMETERS => return Err(Error::Parameters(self.reason())),
            _ => return Err(self.failure(Call::Create, outcome).into()),
        }
        Ok(())
    }

    /// The `given` parameters are in force, unless the game tells its own.
    fn describe(&mut self, given: CString) -> Result<()> {
        // SAFETY: a description holds only numbers and pointers, for which zero is valid.
        let mut raw: abi::Description = unsafe { std::mem::zeroed() };
        let describe = self.plugin.functions.describe;
        // SAFETY: the handle is live, and `raw` outlives the call.
        self.call(Call::Describe, |game| unsafe { describe(game, &mut raw) })?;
        let given = raw.parameters.is_null().then_some(given);
        // SAFETY: the game keeps all that its description points to until it is destroyed.
        self.description = Call::Describe.run(|| unsafe { description::copy(&raw) })?;
        self.control_count = raw.control_count;
        self.derivative_order = raw.derivative_order;
        let inconsistent = |why: String| Error::from(stagewise::Error::Description(why));
        if raw.derivative_order > 0 && self.plugin.functions.derivatives.is_none() {
            return Err(inconsistent("it promises derivatives, but `derivatives` is null".into()));
        }
        let mut declared = Ok(Declared::default());
        let mut description = std::mem::take(&mut self.description);
        self.call(Call::Extension, |game| {
            // SAFETY: the handle is live, and this is its description.
            declared = unsafe { Declared::read(&self.plugin, game, &mut description) };
            abi::DONE
        })?;
        self.declared = declared.map_err(inconsistent)?;
        if raw.derivative_order < 2 && !description.curvature.is_empty() {
            return Err(inconsistent("it has a curvature, but `derivative_order` is not 2".into()));
        }
        description.validate()?;
        let view = self.declared.helpers.clone().map(|helpers| View::new(&description, helpers));
        self.declared.view = view.transpose()?.map(Arc::new);
        self.description = description;
        // SAFETY: as for the description.
        self.parameters = match Call::Describe.run(|| unsafe { copy_text(raw.parameters) }) {
            Some(told) => InForce::parse(told).map_err(|error| {
                inconsistent(format!("`parameters` is no JSON object: {error}"))
            })?,
            None => InForce::given(given.unwrap_or_default().into_string().unwrap_or_default()),
        };
        Ok(())
    }

    /// Runs one of the game's functions on the live handle.
    #[inline]
    pub(super) fn call(
        &self,
        call: Call,
        function: impl FnOnce(Handle) -> Outcome,
    ) -> Result<(), GameError> {
        let Some(handle) = self.handle else {
            return Err(GameError::Failed("it was called after it was destroyed".into()));
        };
        match call.run(|| function(handle)) {
            abi::DONE => Ok(()),
            abi::OUTSIDE_DOMAIN if !matches!(call, Call::Describe | Call::Destroy) => {
                self.lent.error.take();
                Err(GameError::OutsideDomain)
            }
            outcome => Err(self.failure(call, outcome)),
        }
    }

    #[cold]
    fn failure(&self, call: Call, outcome: Outcome) -> GameError {
        let (game, call, reason) = (&self.plugin.name, call.name(), self.reason());
        GameError::Failed(match outcome {
            abi::FAILED => format!("{game}, in {call}: {reason}"),
            _ => format!("{game}, in {call}: it returned the unexpected outcome {outcome}"),
        })
    }

    fn reason(&self) -> String {
        self.lent.error.take().unwrap_or_else(|| "the game gave no reason".to_owned())
    }

    /// The ABI's form of `stages`, once its arrays are known to be as long as the game will read.
    pub(super) fn checked_stages(&self, stages: Stages<'_>) -> Result<abi::Stages, GameError> {
        let Stages { first, count, states, controls } = stages;
        let horizon = self.description.horizon;
        let is_terminal = first == horizon && count == 1;
        require(is_terminal || (first < horizon && (1..=horizon - first).contains(&count)))?;
        require(states.len() >= count * self.description.state_count())?;
        require(is_terminal || controls.len() >= count * self.control_count)?;
        Ok(abi::Stages { first, count, states: states.as_ptr(), controls: controls.as_ptr() })
    }

    /// Calls one of the game's functions for each piece of a checked run, with the piece's first row.
    #[inline]
    fn call_in_pieces(
        &self,
        call: Call,
        run: abi::Stages,
        mut function: impl FnMut(Handle, &abi::Stages, usize) -> Outcome,
    ) -> Result<(), GameError> {
        (0..run.count).step_by(STAGES_OF_A_CALL).try_for_each(|row| {
            let piece = abi::Stages {
                first: run.first + row,
                count: STAGES_OF_A_CALL.min(run.count - row),
                states: run.states.wrapping_add(row * self.description.state_count()),
                controls: run.controls.wrapping_add(row * self.control_count),
            };
            self.call(call, |game| function(game, &piece, row))
        })
    }
}

/// Keeps a caller's mistake from becoming the plugin's access out of bounds.
#[inline]
pub(super) fn require(fits: bool) -> Result<(), GameError> {
    fits.then_some(()).ok_or_else(|| GameError::Failed("a call did not fit its sizes".into()))
}

impl Game for Instance {
    fn description(&self) -> &Description {
        &self.description
    }

    fn guess(&mut self, initial_state: &[f64], controls: &mut [f64]) -> Result<(), GameError> {
        let Some(guess) = self.plugin.functions.guess else { return Ok(()) };
        require(initial_state.len() >= self.description.state_count())?;
        require(controls.len() >= self.description.horizon * self.control_count)?;
        // SAFETY: the handle is live, and both arrays are long enough.
        self.call(Call::Guess, |game| unsafe {
            guess(game, initial_state.as_ptr(), controls.as_mut_ptr())
        })
    }

    fn guess_states(
        &mut self,
        initial_state: &[f64],
        states: &mut [f64],
    ) -> Result<bool, GameError> {
        let Some(guess) = self.declared.tables.state_guess.and_then(|table| table.guess) else {
            return Ok(false);
        };
        let width = self.description.state_count();
        require(
            initial_state.len() >= width && states.len() >= (self.description.horizon + 1) * width,
        )?;
        // SAFETY: the handle is live, and both arrays are long enough.
        match self.call(Call::Guess, |game| unsafe {
            guess(game, initial_state.as_ptr(), states.as_mut_ptr())
        }) {
            Err(GameError::OutsideDomain) => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }

    fn inputs(&self) -> &[f64] {
        &self.declared.inputs
    }

    fn set_inputs(&mut self, values: &[f64]) -> Result<(), GameError> {
        let (given, needed) = (values.len(), self.declared.inputs.len());
        if given != needed {
            return Err(GameError::Refused(format!(
                "the inputs hold {needed} numbers, not {given}"
            )));
        }
        if let Some(position) = values.iter().position(|value| !value.is_finite()) {
            let index = self.description.input_ranges().take_while(|x| x.end <= position).count();
            let name = &self.description.inputs[index].name;
            return Err(GameError::Refused(format!("a value of input `{name}` is not finite")));
        }
        let set = self.declared.tables.inputs.and_then(|table| table.set);
        let Some(set) = set.filter(|_| needed > 0) else { return Ok(()) };
        let mut is_refused = false;
        self.call(Call::Extension, |game| {
            // SAFETY: the handle is live, and there is a value for each of the inputs' numbers.
            let outcome = unsafe { set(game, values.as_ptr()) };
            is_refused = outcome == abi::BAD_PARAMETERS;
            if is_refused { abi::DONE } else { outcome }
        })?;
        if is_refused {
            return Err(GameError::Refused(self.reason()));
        }
        self.declared.inputs.copy_from_slice(values);
        Ok(())
    }

    fn input_gradient(
        &mut self,
        stages: Stages<'_>,
        weights: Weights<'_>,
        gradient: &mut [f64],
    ) -> Result<bool, GameError> {
        let Some(add) = self.declared.tables.inputs.and_then(|table| table.gradient) else {
            return Ok(false);
        };
        let (stages, game) = (self.checked_stages(stages)?, &self.description);
        let Weights { values, direction, slopes } = weights;
        let functions = game.state_count() + game.players.len() + game.constraints.len();
        require(values.len().min(slopes.len()) >= stages.count * functions)?;
        require(direction.len() >= stages.count * (game.state_count() + self.control_count))?;
        require(gradient.len() >= self.declared.inputs.len())?;
        let [values, direction, slopes] = [values, direction, slopes].map(<[f64]>::as_ptr);
        let weights = abi::extensions::Weights { values, direction, slopes };
        // SAFETY: the handle is live, and every array is long enough.
        self.call(Call::Derivatives, |game| unsafe {
            add(game, &stages, &weights, gradient.as_mut_ptr())
        })?;
        Ok(true)
    }

    fn steps(&mut self, stages: Stages<'_>, next: &mut [f64]) -> Result<(), GameError> {
        let (raw, states) = (self.checked_stages(stages)?, self.description.state_count());
        require(raw.first < self.description.horizon && next.len() >= raw.count * states)?;
        if let Some(steps) = self.declared.tables.steps.and_then(|table| table.next) {
            // SAFETY: the handle is live, and every array is long enough.
            return self.call_in_pieces(Call::Step, raw, |game, piece, row| unsafe {
                steps(game, piece, next[row * states..].as_mut_ptr())
            });
        }
        (0..raw.count).try_for_each(|row| {
            let (state, control) =
                (&stages.states[row * states..], &stages.controls[row * self.control_count..]);
            self.step(raw.first + row, state, control, &mut next[row * states..])
        })
    }

    fn step(
        &mut self,
        stage: usize,
        state: &[f64],
        control: &[f64],
        next: &mut [f64],
    ) -> Result<(), GameError> {
        require(stage < self.description.horizon && control.len() >= self.control_count)?;
        require(state.len().min(next.len()) >= self.description.state_count())?;
        let step = self.plugin.functions.step;
        // SAFETY: the handle is live, and all three arrays are long enough.
        self.call(Call::Step, |game| unsafe {
            step(game, stage, state.as_ptr(), control.as_ptr(), next.as_mut_ptr())
        })
    }

    fn evaluate(
        &mut self,
        stages: Stages<'_>,
        costs: &mut [f64],
        constraints: &mut [f64],
    ) -> Result<(), GameError> {
        let stages = self.checked_stages(stages)?;
        let (players, count) = (self.description.players.len(), self.description.constraints.len());
        require(
            costs.len() >= stages.count * players && constraints.len() >= stages.count * count,
        )?;
        let evaluate = self.plugin.functions.evaluate;
        // SAFETY: the handle is live, and every array is long enough.
        self.call_in_pieces(Call::Evaluate, stages, |game, piece, row| unsafe {
            evaluate(
                game,
                piece,
                costs[row * players..].as_mut_ptr(),
                constraints[row * count..].as_mut_ptr(),
            )
        })
    }

    fn derivatives(&mut self, stages: Stages<'_>, values: &mut [f64]) -> Result<(), GameError> {
        let stages = self.checked_stages(stages)?;
        let entries = self.description.pattern(stages.first).varying.len();
        require(values.len() >= stages.count * entries)?;
        let Some(derivatives) = self.plugin.functions.derivatives else { return Ok(()) };
        // SAFETY: the handle is live, and every array is long enough.
        self.call_in_pieces(Call::Derivatives, stages, |game, piece, row| unsafe {
            derivatives(game, piece, values[row * entries..].as_mut_ptr())
        })
    }

    fn curvature(
        &mut self,
        stages: Stages<'_>,
        values: &mut [f64],
        stride: usize,
    ) -> Result<(), GameError> {
        let (stages, width) = (self.checked_stages(stages)?, self.description.curvature_width());
        let factors = self.declared.tables.curvature.and_then(|table| table.factors);
        let Some(factors) = factors.filter(|_| width > 0) else { return Ok(()) };
        require(stages.first < self.description.horizon && stride >= width)?;
        require(values.len() >= (stages.count - 1).saturating_mul(stride).saturating_add(width))?;
        // SAFETY: the handle is live, and every array is long enough.
        self.call_in_pieces(Call::Derivatives, stages, |game, piece, row| unsafe {
            factors(game, piece, values[row * stride..].as_mut_ptr(), stride)
        })
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        if self.handle.is_some()
            && let Err(error) = self.destroy()
        {
            tracing::warn!("{}", text::plain(&error.to_string()));
        }
    }
}

unsafe extern "C" fn report_error(context: Handle, message: *const c_char) {
    // SAFETY: the context is the instance's `Lent`, and the message is null or text.
    unsafe { (*context.0.cast::<Lent>()).error.set(copy_text(message)) }
}

unsafe extern "C" fn log(_context: Handle, level: abi::LogLevel, message: *const c_char) {
    // SAFETY: the message is null or text.
    let message = unsafe { copy_text(message) }.unwrap_or_default();
    let message = text::plain(&message);
    match level {
        abi::LOG_WARN => tracing::warn!(target: "game", "{message}"),
        abi::LOG_INFO => tracing::info!(target: "game", "{message}"),
        _ => tracing::debug!(target: "game", "{message}"),
    }
}

/// Tells a game that this host discounts, and takes factors, prices and constants. The pointer only has to differ from null.
unsafe extern "C" fn extension(context: Handle, name: *const c_char) -> Extension {
    let answered = [
        abi::extensions::DISCOUNTS,
        abi::extensions::CURVATURE,
        abi::extensions::PRICES,
        abi::extensions::CONSTANTS,
    ];
    // SAFETY: a name that is not null is text.
    let is_known = !name.is_null() && answered.contains(&unsafe { CStr::from_ptr(name) });
    Extension(if is_known { context.0 } else { std::ptr::null() })
}
