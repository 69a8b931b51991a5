//! What the user asks of a solve, as a request for the whole game.

use std::borrow::Cow;

use super::{View, is_defined};
use crate::api::{Description, Error, Game, Guess, Plan, Progress, Request};
use crate::search::check;

/// The memory in which a request is widened.
#[derive(Clone, Debug, Default)]
pub struct Room {
    start: Vec<f64>,
    /// For a warm start, which must choose its constants again.
    plan: Plan,
}

impl View {
    /// Room for any request to `game`.
    pub fn room(&self, game: &Description) -> Room {
        let mut plan = Plan::default();
        if !self.constants.is_empty() {
            plan.reserve(game);
            plan.constants.reserve(self.own.constants.len());
        }
        Room { start: game.initial_state.clone(), plan }
    }

    /// The whole of what the user's `request` asks. Nothing is allocated but for a guess that has no whole.
    pub fn widen_request<'a, 'r: 'a>(
        &'a self,
        game: &mut dyn Game,
        request: Request<'r>,
        Room { start, plan: room }: &'a mut Room,
    ) -> Result<Widened<'a, 'r>, Error> {
        let own = request.initial_state.unwrap_or(&self.own.initial_state);
        self.states.widen_into("the initial state", own, 1, start)?;
        self.constants.copy_start(&self.states.blank, start);
        let constants = request.constants.filter(|_| !matches!(request.guess, Guess::Warm { .. }));
        if let Some(constants) = constants {
            check("the guess for the constants", constants, self.own.constants.len())?;
            self.constants.carry(constants.iter().copied(), start);
        }
        let mut plan = match request.guess {
            Guess::Game => Cow::default(),
            Guess::Controls(controls) => {
                self.controls.widen("the guess", controls, self.own.horizon)?;
                let plan = Plan {
                    horizon: self.own.horizon,
                    states: own.to_vec(),
                    controls: controls.to_vec(),
                    constants: constants.unwrap_or_default().to_vec(),
                    ..Plan::default()
                };
                Cow::Owned(self.widen_plan(game, &plan)?)
            }
            Guess::Warm { plan, .. } => self.whole(game, plan)?,
        };
        if let Some(first) = plan.states.get(..start.len()) {
            self.constants.copy_start(first, start);
        }
        if let (Guess::Warm { advance, .. }, false) = (request.guess, self.constants.is_empty()) {
            room.copy_tables(&plan);
            self.constants.choose_again(advance, &plan.constants, room);
            plan = Cow::Borrowed(room);
        }
        let guessed_states = request.states.map(|states| {
            let controls = match request.guess {
                Guess::Controls(_) => Some(&plan.controls[..]),
                _ => None,
            };
            self.widen_path(game, start, states, controls)
        });
        let guessed_states = guessed_states.transpose()?;
        Ok(Widened { guessed_states, request, initial_state: start, plan, view: self })
    }

    /// Whole rows from the user's guessed `states`. The helpers follow from those, from the whole `start`,
    /// and from the whole `controls` or else the game's guess. Where one is not finite, it is as it starts.
    fn widen_path(
        &self,
        game: &mut dyn Game,
        start: &[f64],
        states: &[f64],
        controls: Option<&[f64]>,
    ) -> Result<Vec<f64>, Error> {
        let (horizon, own, width) = (self.own.horizon, self.own.state_count(), start.len());
        let mut path = self.states.widen("the guess for the states", states, horizon + 1)?;
        if own == width || !states.iter().all(|x| x.is_finite()) {
            return Ok(path);
        }
        let count = self.controls.blank.len();
        let mut guess = vec![0.0; if controls.is_some() { 0 } else { horizon * count }];
        if controls.is_none() && !is_defined(game.guess(start, &mut guess))? {
            guess.fill(0.0);
        }
        let (controls, mut next) = (controls.unwrap_or(&guess), start.to_vec());
        path[..width].copy_from_slice(start);
        for k in 0..horizon {
            let (state, later) = path[k * width..].split_at_mut(width);
            let has_next =
                is_defined(game.step(k, state, &controls[k * count..][..count], &mut next))?;
            for helper in own..width {
                let is_known = has_next && next[helper].is_finite();
                later[helper] = if is_known { next[helper] } else { start[helper] };
            }
        }
        Ok(path)
    }
}

/// A request for a whole game, with the arrays that it refers to.
pub struct Widened<'a, 'r> {
    request: Request<'r>,
    initial_state: &'a [f64],
    guessed_states: Option<Vec<f64>>,
    plan: Cow<'a, Plan>,
    view: &'a View,
}

impl Widened<'_, '_> {
    /// The whole start.
    pub fn start(&self) -> &[f64] {
        self.initial_state
    }

    /// The whole controls and the whole states, if the request guessed them.
    pub fn guess(&self) -> (Option<&[f64]>, Option<&[f64]>) {
        let has_controls = matches!(self.request.guess, Guess::Controls(_));
        (has_controls.then_some(&self.plan.controls), self.guessed_states.as_deref())
    }

    /// Hands the request to `solve`. Its observer still sees only the user's part.
    pub fn with<T>(self, solve: impl FnOnce(Request<'_>) -> T) -> T {
        let Self { mut request, initial_state, guessed_states, plan, view } = self;
        let mut observer = request.observer.take().map(|observer| {
            move |progress: Progress<'_>| {
                let mut states = progress.states.to_vec();
                view.constants.show(&mut states, progress.controls);
                view.states.narrow_in_place(&mut states);
                let controls = view.controls.narrow(progress.controls);
                observer(Progress { states: &states, controls: &controls, ..progress });
            }
        });
        let guess = match request.guess {
            Guess::Game => Guess::Game,
            Guess::Controls(_) => Guess::Controls(&plan.controls),
            Guess::Warm { advance, .. } => Guess::Warm { plan: &plan, advance },
        };
        let observer = observer.as_mut().map(|observer| observer as &mut dyn FnMut(Progress<'_>));
        solve(Request {
            initial_state: Some(initial_state),
            guess,
            states: guessed_states.as_deref(),
            constants: None,
            observer,
            ..request
        })
    }
}
