//! The memory of a solve, foreseen from a description that need not be valid.
//!
//! All that is allocated counts, touched or not, since a limit on the address space counts it too.
//! Sizes are floating-point numbers, which no game can overflow.

mod scatter;

use scatter::Scattered;

use crate::api::{Description, Entry, Options, Pattern};
use crate::model::reaches;
use crate::riccati::{Concept, Exact, Others, WEIGHTS};
use crate::search::MOST_RESERVED;
use crate::step::anderson;

const WORD: f64 = size_of::<f64>() as f64;
/// The most words that padding adds to a row, or to a stage's gains.
const PAD: f64 = 7.0;
/// The bytes of an entry's Taylor term, with the room to sort it.
const TAYLOR: f64 = 24.0;
/// The bytes of an entry in exact Newton's lists.
const EXACT_ENTRY: f64 = 96.0;
/// The bytes of a line of the history, beside its costs.
const LINE: f64 = 160.0;
/// The bytes of the tiles that compute one word of a product.
const TILES: f64 = 8.0;
/// The bytes with which a builder follows one word of an arena.
const MARKS: f64 = 4.0;
/// The bytes of a name, and of the small lists that have an item for each variable or constraint.
const ITEM: f64 = 512.0;
/// For what is too small to count.
const MARGIN: f64 = 1.03;

/// An upper bound on the bytes of a solver and of a solution.
pub(crate) fn solver(game: &Description, options: &Options) -> u128 {
    let (reaches, sizes) = (reaches(game), Sizes::of(game));
    let Sizes { stages, states: n, controls: m, constraints: c, .. } = sizes;
    let deciders = game.players.iter().zip(&reaches).filter(|(x, _)| !x.controls.is_empty());
    let open: Vec<_> =
        deciders.map(|(x, reach)| [reach.len() as f64, x.controls.len() as f64]).collect();
    let closed: Vec<_> = open.iter().map(|&[_, controls]| [n, controls]).collect();
    let concept = Concept::of(Concept::sought(game.horizon, options), open.len());

    let pass = |moving, deciders: &[_], is_feedback| {
        Pass::new(game, stages, moving, deciders, is_feedback, options.threads)
    };
    let whole = |deciders, reaches: Option<_>| {
        let scattered = Scattered::by_players(game, reaches);
        pass([n, m], deciders, reaches.is_none()).scattering(scattered).holding(sizes.border(game))
    };
    let open_loop = || whole(&open, Some(&reaches[..]));
    let mut passes = match concept.others {
        Others::FollowGains => whole(&closed, None),
        Others::KeepControls => open_loop(),
    };
    let mut held = sizes.search(game, options);
    if concept.needs_own_passes {
        // Each one's own pass scatters a part of what it does in the pass of all.
        let own = open.iter().map(|&own| pass(own, &[own], true));
        let scattered = Pass::default().scattering(Scattered::by_players(game, Some(&reaches)));
        passes = passes.beside(own.fold(scattered, Pass::beside));
    }
    if concept.is_fixed_point {
        held += WORD * stages * ((anderson::MEMORY + 1) as f64 * (n + 2.0 * m) + m * n);
        if let Some(exact) = Exact::bytes(game) {
            let entries = game.stage_pattern.entries().chain(game.terminal_pattern.entries());
            held += exact as f64 + EXACT_ENTRY * entries.count() as f64;
            held += WORD * stages * (sizes.point() + m);
            passes = passes.beside(open_loop());
        }
    }
    if c > 0.0 {
        passes = passes.beside(sizes.restoration(game));
    }
    (MARGIN * (held + passes.held + passes.planning)) as u128
}

/// The same for the search in which one player after another answers a plan of the others, to
/// measure what a barrier costs. It is zero if the barrier will be negligible.
pub(crate) fn response(game: &Description, options: &Options) -> u128 {
    let sizes @ Sizes { stages, states: n, controls: m, .. } = Sizes::of(game);
    let own = game.players.iter().map(|x| x.controls.len()).max().unwrap_or(0) as f64;
    let may_stay_high = options.barrier.is_some()
        || options.tolerance > Options::default().tolerance
        || Others::under(options.equilibrium).react() && own < m;
    if !may_stay_high || game.constraints.iter().all(|constraint| constraint.is_equality) {
        return 0;
    }
    let mut passes = Pass::new(game, stages, [n, m], &[[n, own]], true, 1)
        .scattering(Scattered::by_players(game, None))
        .holding(sizes.border(game));
    if own == m {
        passes = passes.beside(sizes.restoration(game));
    }
    let followed = if own < m { m * (n + 1.0) + PAD } else { 0.0 };
    let held = sizes.search(game, options) + WORD * stages * (sizes.plan() + followed);
    (MARGIN * (held + passes.held + passes.planning)) as u128
}

/// The words of a stage's derivatives. Unequal discounts make constants vary.
fn row(game: &Description, pattern: &Pattern) -> f64 {
    let may_fade = game.discounts.windows(2).any(|pair| pair[0] != pair[1]);
    (pattern.varying.len() + usize::from(may_fade) * pattern.constant.len()) as f64
}

/// The bytes of the solver's copy of a pattern, and of the lists that it makes from it.
fn lists(game: &Description, pattern: &Pattern) -> f64 {
    let copy = size_of_val::<[Entry]>(&pattern.varying) + size_of_val(&pattern.constant[..]);
    let is_plain = game.constraints.is_empty()
        && game.discounts.len() < 2
        && game.players.iter().all(|player| !player.maximizes);
    let adjusted = if is_plain { 0.0 } else { 4.0 * WORD * row(game, pattern) };
    copy as f64 + TAYLOR * pattern.entries().count() as f64 + adjusted
}

#[derive(Clone, Copy)]
struct Sizes {
    stages: f64,
    states: f64,
    controls: f64,
    players: f64,
    constraints: f64,
}

impl Sizes {
    fn of(game: &Description) -> Self {
        Self {
            stages: game.horizon as f64 + 1.0,
            states: game.state_count() as f64,
            controls: game.control_count() as f64,
            players: game.players.len() as f64,
            constraints: game.constraints.len() as f64,
        }
    }

    /// The words of a trajectory at one stage.
    fn trajectory(self) -> f64 {
        2.0 * self.states + self.controls + self.players + self.constraints
    }

    /// The same with its duals.
    fn point(self) -> f64 {
        self.trajectory() + (2.0 + 1.0 / WORD) * self.constraints
    }

    /// The words of a plan at one stage.
    fn plan(self) -> f64 {
        self.states + self.controls * (1.0 + self.states) + self.constraints
    }

    /// The bytes that every search and its solution take, without the passes.
    fn search(self, game: &Description, options: &Options) -> f64 {
        let Self { stages, states: n, controls: m, players, constraints: c } = self;
        let points = 3.0 * self.point() + 2.0 * self.trajectory();
        let step = n + 4.0 * m + (WEIGHTS + 4) as f64 * c + players * c.min(1.0);
        let patterns = [&game.stage_pattern, &game.terminal_pattern];
        let [acting, terminal] = patterns.map(|pattern| row(game, pattern));
        let derivatives = game.horizon as f64 * (acting + game.curvature_width() as f64) + terminal;
        let lines = (options.max_iterations.min(MOST_RESERVED) + 1) as f64;
        WORD * (stages * (points + step + self.plan() + c) + derivatives)
            + patterns.map(|pattern| lists(game, pattern)).iter().sum::<f64>()
            + ITEM * (n + m + players + c)
            + (LINE + 2.0 * WORD * players) * lines
    }

    /// The pass that seeks a feasible trajectory.
    fn restoration(self, game: &Description) -> Pass {
        let all = [self.states, self.controls];
        Pass::new(game, self.stages, all, &[all], true, 1)
            .scattering(Scattered::by_restoration(game))
    }

    /// The bytes with which a pass meets the equalities.
    fn border(self, game: &Description) -> f64 {
        let Self { stages, states: n, controls: m, players, .. } = self;
        let equalities = || game.constraints.iter().filter(|constraint| constraint.is_equality);
        let span = |stages: &std::ops::RangeInclusive<usize>| {
            (*stages.end() as f64 - *stages.start() as f64 + 1.0).max(0.0)
        };
        let passed = n.min(equalities().map(|constraint| span(&constraint.stages)).sum());
        let rows = equalities().count() as f64 + passed;
        let row = (players + 3.0) * (n + m + 1.0) + rows + ITEM / WORD;
        let scratch = (rows + passed) * row + rows.min(1.0) * m * m;
        WORD * (stages * rows * (n + 1.0 + passed) + scratch)
    }
}

/// The bytes of a backward pass: those that it keeps, and those that planning it takes for a while.
#[derive(Clone, Copy, Default)]
struct Pass {
    held: f64,
    planning: f64,
    /// Those that it keeps in its arena, which is allocated last.
    arena: f64,
}

impl Pass {
    /// All but its border and its scattering. `deciders` has the rows of each one's value matrix, and
    /// its controls.
    fn new(
        game: &Description,
        stages: f64,
        [n, m]: [f64; 2],
        deciders: &[[f64; 2]],
        is_feedback: bool,
        threads: usize,
    ) -> Self {
        let (count, width) = (deciders.len() as f64, n + 1.0 + m);
        let (narrow, wide) = (n + 1.0 + PAD, width + PAD);
        let sum = |of: fn(&[f64; 2]) -> f64| deciders.iter().map(of).sum::<f64>();
        let (values, squares) = (sum(|[rows, _]| rows + 1.0), sum(|[_, own]| own * own));
        let tallest = deciders.iter().map(|[rows, _]| rows + 1.0).fold(0.0, f64::max);
        let shared = if threads > 1 && count > 1.0 { values + count * m } else { 0.0 };
        let curvature = &game.curvature;
        let factored = if curvature.is_empty() { 0.0 } else { count * width };
        let arena = wide
            * (n + 1.0 + m + count * (width + 2.0) + factored + 2.0 * curvature.forms as f64)
            + narrow * (values + count + n + tallest + 2.0 * m + shared + 4.0)
            + (WEIGHTS * game.constraints.len()) as f64;
        let replies = if is_feedback { count * m } else { 0.0 };
        let computed = narrow * (2.0 * values + n + m + replies) + wide * (m + factored);
        let per_stage = m * (n + 1.0) + PAD + squares + 3.0 * m;
        Self {
            held: WORD * (stages * per_stage + arena + squares) + TILES * computed + 8.0 * ITEM,
            planning: MARKS * arena * if shared > 0.0 { 2.0 } else { 1.0 },
            arena: WORD * arena,
        }
    }

    fn holding(self, bytes: f64) -> Self {
        Self { held: self.held + bytes, ..self }
    }

    fn scattering(self, scattered: Scattered) -> Self {
        let planning = self.planning + scattered.presets().max(scattered.planning() - self.arena);
        Self { planning, ..self.holding(scattered.held()) }
    }

    /// Two passes, of which one is planned after the other.
    fn beside(self, other: Self) -> Self {
        Self { planning: self.planning.max(other.planning), ..self.holding(other.held) }
    }
}
