//! The model in which a game writes its equations.

mod check;
mod compiled;
mod compiler;
mod constants;
mod constraint;
mod coupled;
mod curves;
mod dynamics;
mod factored;
mod guess;
mod helpers;
mod inputs;
pub(crate) mod inspect;
mod pullback;
mod radau;
mod surface;
mod traced;

pub use constraint::Constraint;
pub use dynamics::Integrator;
pub(crate) use inputs::input_position;
pub use surface::Surface;
pub use traced::Traced;

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::graph::{Facts, Leaf, Operation, Term};
use crate::manual::{ClosedForm, Input, check_horizon};
use crate::real::Recording;
use crate::{Body, Drawing, Parameter, Real, Result, Vector};

/// A game written as equations. The type holds its parameters.
pub trait Game: Parameter + Send + 'static {
    /// The name in results, such as "planar-robots".
    const NAME: &'static str;
    /// One line about the game.
    const SUMMARY: &'static str = "";
    /// The game's exact solution, if it knows one.
    const CLOSED_FORM: Option<ClosedForm<Self>> = None;

    /// Writes the equations. It runs once for each set of parameters, so its speed hardly matters.
    fn define(&self, model: &mut Model) -> Result<()>;
}

/// A player of a [`Model`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Player(usize);

/// A game's states, players, dynamics, costs and constraints, declared in any order.
///
/// Mistakes, such as a state without dynamics, are reported when [`Game::define`] returns.
#[derive(Debug)]
pub struct Model {
    horizon: Option<usize>,
    states: Vec<State>,
    controls: Vec<Control>,
    constants: Vec<constants::Constant>,
    /// The states whose starts depend on constants, by their positions.
    chosen_starts: BTreeMap<usize, constants::Start>,
    players: Vec<Objective>,
    constraints: Vec<Constraint>,
    tables: Vec<Vec<f64>>,
    inputs: Vec<Input>,
    /// The values that all inputs begin with.
    input_values: Vec<f64>,
    /// What inputs must satisfy, as terms that are then 1; each with what to say otherwise.
    expectations: Vec<(Term, String)>,
    integrations: Vec<dynamics::Integration>,
    /// The equations of the implicit ones, and how many numbers their solver keeps for a stage.
    collocations: Vec<radau::Collocation>,
    kept: usize,
    /// The helper state for each value and first value that `previous` was asked for.
    memories: FxHashMap<[Term; 2], Real>,
    outputs: Vec<(String, Term)>,
    title: String,
    drawing: Drawing,
    /// The first mistake that was plain when it was made.
    mistake: Option<String>,
}

#[derive(Debug)]
struct State {
    name: String,
    start: f64,
    next: Option<Term>,
    guess: Option<Term>,
    is_helper: bool,
}

#[derive(Debug)]
struct Control {
    name: String,
    owner: Player,
    guess: Option<Term>,
    is_helper: bool,
}

#[derive(Debug)]
struct Objective {
    name: String,
    stage: Real,
    running: Real,
    terminal: Real,
    maximizes: bool,
    discount: Real,
}

impl Model {
    fn new() -> Self {
        Self {
            horizon: None,
            states: Vec::new(),
            controls: Vec::new(),
            constants: Vec::new(),
            chosen_starts: BTreeMap::new(),
            players: Vec::new(),
            constraints: Vec::new(),
            tables: Vec::new(),
            inputs: Vec::new(),
            input_values: Vec::new(),
            expectations: Vec::new(),
            integrations: Vec::new(),
            collocations: Vec::new(),
            kept: 0,
            memories: FxHashMap::default(),
            outputs: Vec::new(),
            title: String::new(),
            drawing: Drawing::default(),
            mistake: None,
        }
    }

    /// Sets the number of stages at which players act, unless it is more than the host allows.
    pub fn horizon(&mut self, stages: usize) -> Result<()> {
        check_horizon(stages)?;
        self.horizon = Some(stages);
        Ok(())
    }

    /// Adds a state with its initial value.
    pub fn state(&mut self, name: impl Into<String>, start: f64) -> Real {
        let index = self.states.len() as u32;
        self.states.push(State {
            name: name.into(),
            start,
            next: None,
            guess: None,
            is_helper: false,
        });
        leaf(Leaf::State(index))
    }

    /// Adds several states with their initial values.
    pub fn states<const N: usize>(
        &mut self,
        names: [impl Into<String>; N],
        starts: [f64; N],
    ) -> Vector<N> {
        let mut starts = starts.into_iter();
        Vector(names.map(|name| self.state(name, starts.next().unwrap_or_default())))
    }

    /// Adds a player, who minimises a cost of zero until given more.
    pub fn player(&mut self, name: impl Into<String>) -> Player {
        let (name, zero) = (name.into(), Real::default());
        self.players.push(Objective {
            name,
            stage: zero,
            running: zero,
            terminal: zero,
            maximizes: false,
            discount: 1.0.into(),
        });
        Player(self.players.len() - 1)
    }

    /// Gives `owner` a control.
    pub fn control(&mut self, owner: Player, name: impl Into<String>) -> Real {
        let index = self.controls.len() as u32;
        self.controls.push(Control { name: name.into(), owner, guess: None, is_helper: false });
        leaf(Leaf::Control(index))
    }

    /// Gives `owner` several controls.
    pub fn controls<const N: usize>(
        &mut self,
        owner: Player,
        names: [impl Into<String>; N],
    ) -> Vector<N> {
        Vector(names.map(|name| self.control(owner, name)))
    }

    /// The index of the stage, from 0. In terminal costs it is the horizon.
    pub fn stage(&self) -> Real {
        leaf(Leaf::Stage)
    }

    /// A number that is `values[k]` at stage `k`, such as a reference path.
    ///
    /// It needs a value for every stage, and one more if the terminal stage uses it.
    pub fn table(&mut self, values: impl IntoIterator<Item = f64>) -> Real {
        let needed = self.horizon.unwrap_or(game_abi::MAX_HORIZON) + 1;
        self.tables.push(values.into_iter().take(needed).collect());
        leaf(Leaf::Table(self.tables.len() as u32 - 1))
    }

    /// Adds `cost` to what `player` pays at each stage before the last.
    pub fn stage_cost(&mut self, player: Player, cost: impl Into<Real>) {
        self.players[player.0].stage += cost;
    }

    /// Adds `cost`, which may use no control, to what `player` pays at the end.
    pub fn terminal_cost(&mut self, player: Player, cost: impl Into<Real>) {
        self.players[player.0].terminal += cost;
    }

    /// Makes the costs of `player` payoffs, to be maximised.
    pub fn maximize(&mut self, player: Player) {
        self.players[player.0].maximizes = true;
    }

    /// Weighs the cost of `player` at stage `k` by `factor^k`, the terminal cost included.
    pub fn discount(&mut self, player: Player, factor: f64) {
        self.discount_by(player, factor.into());
    }

    /// As [`discount`](Self::discount), by a factor that may depend on inputs and constants.
    pub fn discount_by(&mut self, player: Player, factor: Real) {
        self.players[player.0].discount = factor;
    }

    /// Starts the solver from this policy for `control`, rolled out from the initial state. It may
    /// use states, the stage and tables. The default is zero.
    pub fn guess(&mut self, control: Real, policy: impl Into<Real>) {
        match self.as_leaf(control) {
            Some(Leaf::Control(i)) => self.controls[i as usize].guess = Some(policy.into().term()),
            _ => self.note("the first argument of `guess` must be a control"),
        }
    }

    /// Starts the solver from this path for `state`, which need not obey the dynamics. It may use
    /// the stage, tables and inputs; a state in it stands for its initial value. If any state has a
    /// guess, those without one stay where they start.
    pub fn guess_state(&mut self, state: Real, path: impl Into<Real>) {
        if let Some(i) =
            self.state_index(state, "the first argument of `guess_state` must be a state")
        {
            self.states[i].guess = Some(path.into().term());
        }
    }

    /// Names the game in its results.
    pub fn title(&mut self, title: impl Into<String>) {
        self.title = title.into();
    }

    /// Has results report `value` at each stage; at the terminal one too, unless it uses a control.
    pub fn output(&mut self, name: impl Into<String>, value: impl Into<Real>) {
        self.outputs.push((name.into(), value.into().term()));
    }

    /// The shadow price of `state` to `player`, as in a result's `costates`. Only an
    /// [`output`](Self::output) can use it.
    pub fn costate(&mut self, player: Player, state: Real) -> Real {
        let state = self.state_index(state, "only a state has a costate").unwrap_or_default();
        leaf(Leaf::Costate(player.0 as u16, state as u32))
    }

    /// Draws a disc for `player` in reports. `position` and `heading` must be states.
    pub fn body(
        &mut self,
        player: Player,
        position: impl Into<Vector<2>>,
        heading: Option<Real>,
        radius: f64,
    ) -> &mut Body {
        let mut index = |state| {
            let declared =
                self.state_index(state, "a body's position and heading must be states")?;
            Some(self.states[..declared].iter().filter(|state| !state.is_helper).count())
        };
        let position = position.into().0.map(|state| index(state).unwrap_or_default());
        let heading = heading.and_then(index);
        self.drawing.body(player.0, position, heading, radius)
    }

    /// The scenery that reports draw around the bodies.
    pub fn drawing(&mut self) -> &mut Drawing {
        &mut self.drawing
    }

    /// Whether `value` depends on a control, once simplified.
    pub fn uses_control(&self, value: Real) -> bool {
        facts(value.term()).uses_control
    }

    fn as_leaf(&self, value: Real) -> Option<Leaf> {
        let term = value.term();
        match Recording::with(|graph| graph.node(term.node).operation) {
            Operation::Leaf(leaf) if term.scale == 1.0 => Some(leaf),
            _ => None,
        }
    }

    fn state_index(&mut self, value: Real, mistake: &str) -> Option<usize> {
        if let Some(Leaf::State(index)) = self.as_leaf(value)
            && self.constant_in(index as usize).is_none()
        {
            return Some(index as usize);
        }
        self.note(mistake);
        None
    }

    fn note(&mut self, mistake: impl Into<String>) {
        self.mistake.get_or_insert_with(|| mistake.into());
    }
}

fn leaf(leaf: Leaf) -> Real {
    Real::make(|graph| graph.leaf(leaf))
}

fn facts(term: Term) -> Facts {
    Recording::with(|graph| graph.facts(term.node))
}
