//! A game's description as the numerical code wants it: sizes, ranges, and everyone minimising.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use crate::api::{Description, Entry, Factors, Output, Pattern};
use crate::linalg::kernels::Source;
use crate::model::{Bounds, Expansion, Extent, ITEM, Soft, Taylor, Terms, reaches};

/// What follows from a valid [`Description`].
pub(crate) struct Shape {
    pub(crate) description: Description,
    pub(crate) horizon: usize,
    pub(crate) states: usize,
    pub(crate) controls: usize,
    pub(crate) players: usize,
    pub(crate) constraints: usize,
    /// Each player's controls.
    pub(crate) owned: Vec<Range<usize>>,
    /// The stages at which each constraint is enforced.
    pub(crate) enforced: Vec<Range<usize>>,
    pub(crate) bounds: Bounds,
    pub(crate) soft: Vec<Soft>,
    /// The prices of players who discount faster than the rest, each with their impatience.
    pub(crate) fading_prices: Vec<(usize, f64)>,
    /// The stages at which each constraint has a value: those, or for a price those of what it prices.
    valued: Vec<Range<usize>>,
    /// The largest declared discount factor. Costs and multipliers are held in its current values.
    pub(crate) discount: f64,
    /// The states whose dynamics have second derivatives.
    pub(crate) curved: Vec<usize>,
    /// Whether the dynamics and constraints have no second derivatives.
    pub(crate) has_convex_violations: bool,
    /// Whether the costs, besides, have constant ones.
    pub(crate) is_linear_quadratic: bool,
    reaches: Vec<Range<usize>>,
    /// The expansions of the stages at which players act, and of the terminal one.
    taylors: [Taylor; 2],
}

impl Shape {
    pub(crate) fn new(description: &Description) -> Self {
        let enforced = description.enforced_stages();
        let curved = description.stage_pattern.entries().filter_map(|entry| match entry.output {
            Output::State(state) => entry.second.map(|_| state),
            _ => None,
        });
        let factored =
            description.curvature.states.iter().filter(|_| !description.curvature.is_empty());
        let curved = curved.chain(factored.copied());
        let (soft, mut valued) = (Soft::all(description, &enforced), enforced.clone());
        for Soft { price, stages, .. } in soft.iter().filter(|soft| !soft.stages.is_empty()) {
            let known = if valued[*price].is_empty() { stages } else { &valued[*price] };
            valued[*price] = known.start.min(stages.start)..known.end.max(stages.end);
        }
        let mut shape = Self {
            soft,
            fading_prices: Vec::new(),
            valued,
            bounds: Bounds::new(description, &enforced),
            discount: description.discounts.iter().copied().reduce(f64::max).unwrap_or(1.0),
            curved: curved.collect::<BTreeSet<_>>().into_iter().collect(),
            has_convex_violations: description.has_convex_violations(),
            is_linear_quadratic: description.is_linear_quadratic(),
            reaches: reaches(description),
            taylors: Default::default(),
            horizon: description.horizon,
            states: description.state_count(),
            controls: description.control_count(),
            players: description.players.len(),
            constraints: description.constraints.len(),
            owned: description.control_ranges().collect(),
            enforced,
            description: description.clone(),
        };
        let impatience = |soft: &Soft| (soft.price, shape.impatience(Output::Cost(soft.payers[0])));
        let prices: BTreeMap<_, _> = shape.soft.iter().map(impatience).collect();
        shape.fading_prices = prices.into_iter().filter(|&(_, factor)| factor < 1.0).collect();
        shape.taylors = [0, shape.horizon].map(|k| Terms::at(&shape, k).map(Expansion::pack));
        shape.taylors[0].states.add_curvature(&description.curvature);
        shape
    }

    pub(crate) fn bytes(of: Extent<'_>) -> f64 {
        /// The bytes of an entry's Taylor term, with the room to sort it.
        const TAYLOR: usize = 24;
        let lists = [&of.game.stage_pattern, &of.game.terminal_pattern].map(|pattern| {
            let copy = size_of_val(&pattern.varying[..]) + size_of_val(&pattern.constant[..]);
            (copy + TAYLOR * pattern.entries().count()) as f64
        });
        lists[0] + lists[1] + ITEM * (of.n + of.m + of.p + of.c)
    }

    /// The same game, enforcing only the constraints that `player` answers for.
    pub(crate) fn with_constraints_of(&self, player: usize) -> Self {
        let mut shape = Self::new(&self.description);
        for (index, constraint) in self.description.constraints.iter().enumerate() {
            if !constraint.binds(player) {
                (shape.enforced[index], shape.valued[index]) = (0..0, 0..0);
            }
        }
        shape.soft.retain(|soft| soft.payers.contains(&player));
        shape.bounds = Bounds::new(&self.description, &shape.enforced);
        shape
    }

    #[inline]
    pub(crate) fn taylor(&self, stage: usize) -> &Taylor {
        &self.taylors[usize::from(stage >= self.horizon)]
    }

    /// The factors among the derivatives of `stage`, if it has any.
    pub(crate) fn factors<'a>(&'a self, stage: usize, values: &'a [f64]) -> Option<Factors<'a>> {
        let curvature = &self.description.curvature;
        (stage < self.horizon && !curvature.is_empty())
            .then(|| curvature.factors(self.states + self.controls, values))
    }

    /// The entries of `pattern`, with where their values are. A maximiser's have the sign of a cost,
    /// as they do in [`Derivatives`](crate::model::Derivatives).
    pub(crate) fn sources<'a>(
        &'a self,
        pattern: &'a Pattern,
    ) -> impl Iterator<Item = (Entry, Source)> + 'a {
        let varying = pattern.varying.iter().enumerate().map(|(i, &e)| (e, Source::Varying(i)));
        let fading = self.fading_constants(pattern).enumerate();
        let fading = fading.map(|(i, (e, _))| (e, Source::Varying(pattern.varying.len() + i)));
        let constant = (pattern.constant.iter())
            .filter(|(entry, value)| *value != 0.0 && self.impatience(entry.output) == 1.0)
            .map(|&(e, value)| (e, Source::Constant(self.sign(e.output) * value)));
        varying.chain(fading).chain(constant)
    }

    /// The constants of players who discount faster than the rest. Their values follow the varying ones.
    pub(crate) fn fading_constants<'a>(
        &'a self,
        pattern: &'a Pattern,
    ) -> impl Iterator<Item = (Entry, f64)> + 'a {
        pattern.constant.iter().copied().filter(|(entry, _)| self.impatience(entry.output) < 1.0)
    }

    pub(crate) fn has_equal_discounts(&self) -> bool {
        self.description.discounts.windows(2).all(|pair| pair[0] == pair[1])
    }

    /// The factor by which a function shrinks at each stage, beyond the common discount.
    pub(crate) fn impatience(&self, output: Output) -> f64 {
        match output {
            Output::Cost(player) => self.description.discount(player) / self.discount,
            _ => 1.0,
        }
    }

    /// The factor that turns what the author wrote into what the solver works with.
    pub(crate) fn sign(&self, output: Output) -> f64 {
        match output {
            Output::Cost(player) => self.description.players[player].sign(),
            _ => 1.0,
        }
    }

    /// The stages at which a constraint has no value.
    pub(crate) fn idle(&self, constraint: usize) -> impl Iterator<Item = usize> + use<> {
        let valued = &self.valued[constraint];
        (0..valued.start).chain(valued.end..self.horizon + 1)
    }

    /// Where a constraint is enforced, as positions in a table with one column a constraint.
    #[inline]
    pub(crate) fn positions(&self, constraint: usize) -> impl Iterator<Item = usize> + use<> {
        let width = self.constraints;
        self.enforced[constraint].clone().map(move |stage| stage * width + constraint)
    }

    /// Every stage and constraint that is enforced there.
    pub(crate) fn enforcements(&self) -> impl Iterator<Item = (usize, usize)> {
        let enforced = self.enforced.iter().enumerate();
        enforced.flat_map(|(constraint, stages)| stages.clone().map(move |k| (k, constraint)))
    }

    pub(crate) fn is_equality(&self, constraint: usize) -> bool {
        self.description.constraints[constraint].is_equality
    }

    /// The constraint whose value is the price of this one, if this one is soft.
    pub(crate) fn price(&self, constraint: usize) -> Option<usize> {
        self.description.constraints[constraint].price
    }

    /// The hard equalities.
    pub(crate) fn equalities(&self) -> impl Iterator<Item = usize> {
        (0..self.constraints).filter(|&c| self.is_equality(c) && self.price(c).is_none())
    }

    /// Whether there are more equalities than controls, so that some repeat others or cannot hold.
    pub(crate) fn is_overdetermined(&self) -> bool {
        let count: usize = self.equalities().map(|c| self.enforced[c].len()).sum();
        count > self.horizon * self.controls
    }

    pub(crate) fn has_equalities(&self) -> bool {
        self.equalities().next().is_some()
    }

    /// How many constraints have a barrier, over all stages.
    pub(crate) fn inequality_count(&self) -> usize {
        let count = |constraint: usize| self.enforced[constraint].len();
        (0..self.constraints).map(count).sum::<usize>()
            - self.equalities().map(count).sum::<usize>()
    }

    /// Whether there is a barrier. A soft equality has one too, on each side.
    pub(crate) fn has_inequalities(&self) -> bool {
        self.equalities().count() < self.constraints
    }

    /// The players who have controls.
    pub(crate) fn deciders(&self) -> impl Iterator<Item = usize> {
        (0..self.players).filter(|&player| !self.owned[player].is_empty())
    }

    /// The player who owns a control.
    pub(crate) fn owner(&self, control: usize) -> usize {
        self.owned.iter().position(|owned| owned.contains(&control)).unwrap_or(0)
    }

    pub(crate) fn player_name(&self, player: usize) -> &str {
        &self.description.players[player].name
    }

    /// The states that `player` can move: see [`reaches`].
    pub(crate) fn reach(&self, player: usize) -> Range<usize> {
        self.reaches[player].clone()
    }
}
