//! Finds the limit of difference quotients, by going down a ladder of ever shorter steps.
//!
//! No single step suits every game: a long one jumps over features and out of the domain, and a
//! short one drowns in rounding error. So each rung's quotients are extrapolated to a step of zero
//! (Richardson), and the rung whose error is least, against how much the function moves there, wins.

/// Each step is shorter than the last by this factor. Halving would let a periodic function look
/// flat on several rungs in a row.
pub const RATIO: f64 = 1.9;
/// The most rungs that one extrapolation spans: order 12 for central differences.
const SPAN: usize = 6;
/// A relative error so small that, once it grows again, rounding is the only likely cause.
const SETTLED: f64 = 1e-10;
/// Above this relative error a rung has not resolved the function: it straddles a kink, say.
pub const RESOLVED: f64 = 1e-3;
/// How many times their summed errors two estimates may differ by, and still agree.
const AGREEMENT: f64 = 4.0;

/// Where a stencil's points lie along one variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Both,
    Above,
    Below,
}

/// A derivative, and a bound on its error.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub value: f64,
    pub error: f64,
}

/// What one rung's samples say about `N` derivatives of one function.
pub struct Rung<const N: usize> {
    pub side: Side,
    pub step: f64,
    pub quotients: [f64; N],
    /// The products of steps that turn each derivative into a change of the function.
    pub units: [f64; N],
    /// The most that a sample differs from the function at the centre.
    pub variation: f64,
    /// The size of the numbers whose rounding disturbs the samples.
    pub magnitude: f64,
}

/// The best that a ladder has found.
#[derive(Clone, Copy, Debug)]
pub struct Limit<const N: usize> {
    pub estimates: [Estimate; N],
    /// The largest error, as a share of how much the function moved.
    pub relative_error: f64,
    /// The longest step that went into it: the function is smooth at least this far.
    pub reach: f64,
    pub side: Side,
    /// Whether longer steps gave another answer. Either they missed a narrow feature, or the shorter
    /// ones fit on one tread of a function that rounding has made a staircase.
    pub is_disputed: bool,
}

impl<const N: usize> Limit<N> {
    pub const UNKNOWN: Self = Self {
        estimates: [Estimate { value: f64::NAN, error: f64::INFINITY }; N],
        relative_error: f64::INFINITY,
        reach: 0.0,
        side: Side::Both,
        is_disputed: false,
    };

    /// Whether `other` resolved the function, and found something else.
    pub fn contradicts(&self, other: &Self) -> bool {
        let mut pairs = self.estimates.iter().zip(&other.estimates);
        other.relative_error < RESOLVED
            && pairs.any(|(a, b)| (a.value - b.value).abs() > AGREEMENT * (a.error + b.error))
    }
}

/// One function's way down a ladder.
#[derive(Clone, Copy, Debug)]
pub struct Descent<const N: usize> {
    pub best: Limit<N>,
    pub is_done: bool,
    /// The last row of each derivative's Richardson table.
    rows: [[f64; SPAN]; N],
    /// How many rungs in a row were inside the domain.
    depth: usize,
    was_flat: bool,
}

impl<const N: usize> Descent<N> {
    /// A descent that takes part only if it is `wanted`.
    pub fn new(wanted: bool) -> Self {
        let rows = [[0.0; SPAN]; N];
        Self { best: Limit::UNKNOWN, is_done: !wanted, rows, depth: 0, was_flat: false }
    }

    pub fn take(&mut self, rung: &Rung<N>) {
        if !rung.quotients.iter().all(|quotient| quotient.is_finite()) {
            self.depth = 0;
            return;
        }
        let (limit, only_rounding_is_left) = self.extrapolate(rung);
        let is_flat = rung.variation == 0.0;
        if is_flat && self.was_flat && self.depth > 0 {
            // Either it is constant here, or the steps have fallen below its resolution.
            if self.best.relative_error > RESOLVED {
                self.best = Limit { relative_error: 0.0, ..limit };
            }
            self.is_done = true;
        } else if !is_flat && self.depth > 0 {
            let improves = limit.relative_error < self.best.relative_error / RATIO;
            if improves {
                let is_disputed = self.best.is_disputed || limit.contradicts(&self.best);
                self.best = Limit { is_disputed, ..limit };
            }
            self.is_done =
                only_rounding_is_left || (!improves && self.best.relative_error < SETTLED);
        }
        self.was_flat = is_flat;
        self.depth += 1;
    }

    /// Adds a row to each table, and says whether its error is down to that of rounding.
    fn extrapolate(&mut self, rung: &Rung<N>) -> (Limit<N>, bool) {
        // Central errors hold only even powers of the step; one-sided ones amplify rounding more.
        let (decay, roundings) =
            if rung.side == Side::Both { (RATIO * RATIO, 8.0) } else { (RATIO, 64.0) };
        let noise = roundings * f64::EPSILON * rung.magnitude;
        let mut limit = Limit { side: rung.side, reach: rung.step, ..Limit::UNKNOWN };
        let mut worst: f64 = 0.0;
        for (which, row) in self.rows.iter_mut().enumerate() {
            let (best, span) = extend(row, self.depth, rung.quotients[which], decay);
            let rounding = noise / rung.units[which];
            let value = if best.value.abs() <= rounding { 0.0 } else { best.value };
            limit.estimates[which] = Estimate { value, error: best.error + rounding };
            limit.reach = limit.reach.max(rung.step * RATIO.powi(span));
            worst = worst.max(best.error * rung.units[which]);
        }
        limit.relative_error = (worst + noise) / rung.variation;
        (limit, worst <= noise)
    }
}

/// Replaces the last `row` of a table of `depth` rows by the next, which begins with `quotient`.
/// Returns the entry that agrees best with the old row, and how many rungs back it reaches.
fn extend(row: &mut [f64; SPAN], depth: usize, quotient: f64, decay: f64) -> (Estimate, i32) {
    let mut best = (Estimate { value: quotient, error: f64::INFINITY }, 0);
    let (mut value, mut factor) = (quotient, 1.0);
    for (entry, span) in row.iter_mut().take(depth + 1).zip(1..) {
        let old = std::mem::replace(entry, value);
        factor *= decay;
        value += (value - old) / (factor - 1.0);
        let error = (value - old).abs();
        if span as usize <= depth && error < best.0.error {
            best = (Estimate { value, error }, span);
        }
    }
    best
}
