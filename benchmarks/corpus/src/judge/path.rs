//! States and controls over all stages, and the game's values along them.

use stagewise::{Description, Game, Output, Stages};

/// One constraint at one stage.
#[derive(Clone, Copy)]
pub(super) struct Row {
    pub(super) constraint: usize,
    /// Where its value is in [`Path::constraints`].
    pub(super) place: usize,
    pub(super) is_equality: bool,
    /// Where its price is, if it is soft.
    pub(super) price: Option<usize>,
}

impl Row {
    pub(super) fn violation(&self, value: f64) -> f64 {
        if self.is_equality { value.abs() } else { value.max(0.0) }
    }
}

/// A first derivative that may differ from zero.
pub(super) struct Slope {
    pub(super) output: Output,
    pub(super) variable: usize,
    /// Its place among the varying entries, or else its constant value.
    source: Result<usize, f64>,
}

impl Slope {
    pub(super) fn value(&self, varying: &[f64]) -> f64 {
        self.source.map_or_else(|constant| constant, |place| varying[place])
    }
}

/// What the judge needs of a description.
pub(super) struct Layout {
    pub(super) horizon: usize,
    pub(super) states: usize,
    pub(super) controls: usize,
    pub(super) players: usize,
    pub(super) constraints: usize,
    pub(super) enforced: Vec<Row>,
    /// The first derivatives and the number of varying entries, before the terminal stage and at it.
    slopes: [Vec<Slope>; 2],
    widths: [usize; 2],
}

impl Layout {
    pub(super) fn new(game: &Description) -> Self {
        let patterns = [&game.stage_pattern, &game.terminal_pattern];
        let slopes = patterns.map(|pattern| {
            let varying = pattern.varying.iter().enumerate().map(|(place, &e)| (e, Ok(place)));
            let all = varying.chain(pattern.constant.iter().map(|&(e, value)| (e, Err(value))));
            (all.filter(|(entry, _)| entry.second.is_none()))
                .map(|(entry, source)| Slope {
                    output: entry.output,
                    variable: entry.first,
                    source,
                })
                .collect::<Vec<_>>()
        });
        let (states, constraints) = (game.state_count(), game.constraints.len());
        let mut enforced = Vec::new();
        for (constraint, declared) in game.constraints.iter().enumerate() {
            let has_control = (slopes[0].iter())
                .any(|s| s.output == Output::Constraint(constraint) && s.variable >= states);
            let stages = declared.stages.clone().filter(|&k| k > 0 || has_control);
            enforced.extend(stages.map(|k| Row {
                constraint,
                place: k * constraints + constraint,
                is_equality: declared.is_equality,
                price: declared.price.map(|row| k * constraints + row),
            }));
        }
        Self {
            horizon: game.horizon,
            states,
            controls: game.control_count(),
            players: game.players.len(),
            constraints,
            enforced,
            slopes,
            widths: patterns.map(|pattern| pattern.varying.len()),
        }
    }

    /// The first derivatives of stage `k`, and its row of [`Path::derivatives`].
    pub(super) fn slopes<'a>(&self, k: usize, derivatives: &'a [f64]) -> (&[Slope], &'a [f64]) {
        let kind = usize::from(k == self.horizon);
        (&self.slopes[kind], &derivatives[k * self.widths[0]..][..self.widths[kind]])
    }

    /// The gradient by stage `k`'s states and controls of its functions, each times its `weight`.
    pub(super) fn pull_back(
        &self,
        k: usize,
        derivatives: &[f64],
        weight: impl Fn(Output) -> f64,
    ) -> Vec<f64> {
        let (slopes, varying) = self.slopes(k, derivatives);
        let mut gradient = vec![0.0; self.states + self.controls];
        for (slope, weight) in slopes.iter().map(|slope| (slope, weight(slope.output))) {
            if weight != 0.0 {
                gradient[slope.variable] += weight * slope.value(varying);
            }
        }
        gradient
    }
}

/// Every array has one row a stage.
#[derive(Clone)]
pub(super) struct Path {
    pub(super) states: Vec<f64>,
    pub(super) controls: Vec<f64>,
    pub(super) costs: Vec<f64>,
    pub(super) constraints: Vec<f64>,
    pub(super) derivatives: Vec<f64>,
}

impl Path {
    pub(super) fn new(layout: &Layout, states: Vec<f64>, controls: Vec<f64>) -> Self {
        Self {
            states,
            controls,
            costs: vec![0.0; (layout.horizon + 1) * layout.players],
            constraints: vec![0.0; (layout.horizon + 1) * layout.constraints],
            derivatives: vec![0.0; layout.horizon * layout.widths[0] + layout.widths[1]],
        }
    }

    /// Fills in the costs and constraints. `None` if the game is not defined here.
    pub(super) fn evaluate(&mut self, game: &mut dyn Game, layout: &Layout) -> Option<()> {
        for stages in runs(layout, &self.states, &self.controls) {
            let (first, end) = (stages.first, stages.first + stages.count);
            let costs = &mut self.costs[first * layout.players..end * layout.players];
            let values =
                &mut self.constraints[first * layout.constraints..end * layout.constraints];
            game.evaluate(stages, costs, values).ok()?;
        }
        let enforced = layout.enforced.iter().map(|row| &self.constraints[row.place]);
        self.costs.iter().chain(enforced).all(|value| value.is_finite()).then_some(())
    }

    pub(super) fn differentiate(&mut self, game: &mut dyn Game, layout: &Layout) -> Option<()> {
        let (acting, terminal) = self.derivatives.split_at_mut(layout.horizon * layout.widths[0]);
        runs(layout, &self.states, &self.controls).try_for_each(|stages| {
            let values = if stages.first < layout.horizon { &mut *acting } else { &mut *terminal };
            game.derivatives(stages, values).ok()
        })
    }
}

/// The stages at which players act, and then the terminal one.
fn runs<'a>(
    layout: &Layout,
    states: &'a [f64],
    controls: &'a [f64],
) -> impl Iterator<Item = Stages<'a>> + use<'a> {
    let (before, last) = states.split_at(layout.horizon * layout.states);
    let acting = Stages { first: 0, count: layout.horizon, states: before, controls };
    let terminal = Stages { first: layout.horizon, count: 1, states: last, controls: &[] };
    [acting, terminal].into_iter().filter(|stages| stages.count > 0)
}
