//! First and second derivatives of several functions at once, from their values near a point.

use super::ladder::{Descent, Limit, RATIO, Rung, Side};

/// The first step, as a share of the variable's size or of 1. Long steps keep rounding small, and
/// extrapolation removes their error.
const FIRST_STEP: f64 = 0.4;
/// The shortest step, as a share of the variable's size, or of 1 if it is zero.
const LAST_STEP: f64 = 1e-13;
/// Enough rungs to go from a step of 1 to one of 1e-40.
const MOST_RUNGS: usize = 144;
/// With a relative error above this, other stencils are tried as well.
const ACCURATE: f64 = 1e-11;
/// A variable near zero may have large units. Its steps then grow by this factor...
const WIDENING: f64 = 64.0;
/// ...up to this many times, each with this many rungs.
const WIDENINGS: (usize, usize) = (3, 8);
/// A reach below this share of the first step is a sign of a nearby kink, or edge of the domain.
const CRAMPED: f64 = 1e-2;

/// Writes the values of all functions at a point: NaN for those that are not defined there.
pub trait Functions: FnMut(&[f64], &mut [f64]) {}
impl<F: FnMut(&[f64], &mut [f64])> Functions for F {}

/// How far and on which side of the point the functions are smooth along one variable.
#[derive(Clone, Copy, Debug)]
struct Room {
    side: Side,
    reach: f64,
}

/// The scratch space for differences about one point after another.
#[derive(Default)]
pub struct Stencil {
    point: Vec<f64>,
    centre: Vec<f64>,
    samples: [Vec<f64>; 4],
    rooms: Vec<Room>,
    limits: Vec<Limit<2>>,
    along: Vec<Descent<2>>,
    across: Vec<Descent<1>>,
}

impl Stencil {
    /// With room for so many variables and functions, for which it then never allocates.
    pub fn with_room(variables: usize, functions: usize) -> Self {
        Self {
            point: Vec::with_capacity(variables),
            centre: Vec::with_capacity(functions),
            samples: [(); 4].map(|()| Vec::with_capacity(functions)),
            rooms: Vec::with_capacity(variables),
            limits: Vec::with_capacity(functions),
            along: Vec::with_capacity(functions),
            across: Vec::with_capacity(functions),
        }
    }

    /// Moves to `point`, where the functions have these `values`.
    pub fn centre_on(&mut self, point: &[f64], values: &[f64]) {
        point.clone_into(&mut self.point);
        values.clone_into(&mut self.centre);
        self.samples.iter_mut().for_each(|sample| sample.resize(values.len(), 0.0));
        self.rooms.resize(point.len(), Room { side: Side::Both, reach: FIRST_STEP });
    }

    /// Each function's first and second derivative by `variable`.
    pub fn along(&mut self, functions: &mut impl Functions, variable: usize) -> &[Limit<2>] {
        let first = FIRST_STEP * self.point[variable].abs().max(1.0);
        self.limits.clear();
        self.limits.resize(self.centre.len(), Limit::UNKNOWN);
        self.descend(
            functions,
            variable,
            Room { side: Side::Both, reach: first },
            MOST_RUNGS,
            |_| true,
        );

        let is_poor = |limit: &Limit<2>| limit.relative_error > ACCURATE;
        for side in [Side::Above, Side::Below] {
            let is_cramped = |limit: &Limit<2>| is_poor(limit) && limit.reach < CRAMPED * first;
            self.descend(functions, variable, Room { side, reach: first }, MOST_RUNGS, is_cramped);
        }
        let mut reach = first;
        for _ in 0..WIDENINGS.0 {
            let has_room = move |limit: &Limit<2>| is_poor(limit) && limit.reach > reach / RATIO;
            reach *= WIDENING;
            let room = Room { side: Side::Both, reach };
            self.descend(functions, variable, room, WIDENINGS.1, has_room);
        }

        // Mixed derivatives start from the steps that suit the most curved function.
        let binds = |limit: &&Limit<2>| limit.reach > 0.0 && limit.estimates[1].value != 0.0;
        let reaches = self.limits.iter().filter(binds).map(|limit| limit.reach);
        let mut sides = self.limits.iter().map(|limit| limit.side);
        self.rooms[variable] = Room {
            side: sides.find(|&side| side != Side::Both).unwrap_or(Side::Both),
            reach: reaches.reduce(f64::min).unwrap_or(first),
        };
        &self.limits
    }

    /// Goes down one ladder for the functions whose limits so far are `wanted` better.
    fn descend(
        &mut self,
        functions: &mut impl Functions,
        variable: usize,
        Room { side, reach }: Room,
        rungs: usize,
        wanted: impl Fn(&Limit<2>) -> bool,
    ) {
        let takes_part = |(limit, value): (_, &f64)| value.is_finite() && wanted(limit);
        self.along.clear();
        self.along.extend(self.limits.iter().zip(&self.centre).map(takes_part).map(Descent::new));
        let x = self.point[variable];
        let multiples = match side {
            Side::Both => [1.0, -1.0],
            Side::Above => [1.0, 0.5],
            Side::Below => [-1.0, -0.5],
        };
        for step in ladder(reach).take(rungs).take_while(|&step| resolves(x, step)) {
            if self.along.iter().all(|descent| descent.is_done) {
                break;
            }
            let nodes = multiples.map(|multiple| x + multiple * step);
            for (node, sample) in nodes.into_iter().zip(&mut self.samples) {
                self.point[variable] = node;
                functions(&self.point, sample);
            }
            // Divided differences over the offsets as they were rounded.
            let [p, q] = nodes.map(|node| node - x);
            for (i, descent) in self.along.iter_mut().enumerate().filter(|(_, d)| !d.is_done) {
                let centre = self.centre[i];
                let (to_p, to_q) = (self.samples[0][i] - centre, self.samples[1][i] - centre);
                let half_second = (to_p / p - to_q / q) / (p - q);
                let variation = to_p.abs().max(to_q.abs());
                descent.take(&Rung {
                    side,
                    step,
                    quotients: [to_p / p - half_second * p, 2.0 * half_second],
                    units: [step, step * step],
                    variation,
                    magnitude: centre.abs() + variation * (1.0 + x.abs() / step),
                });
            }
        }
        self.point[variable] = x;
        for (kept, Descent { best, .. }) in self.limits.iter_mut().zip(&self.along) {
            if best.relative_error < kept.relative_error && !best.contradicts(kept) {
                *kept = *best;
            }
        }
    }

    /// Each function's derivative by two variables, both of which [`along`](Self::along) has seen.
    pub fn across(
        &mut self,
        functions: &mut impl Functions,
        variables: [usize; 2],
    ) -> impl Iterator<Item = f64> {
        self.across.clear();
        self.across.extend(self.centre.iter().map(|value| Descent::new(value.is_finite())));
        let origin = variables.map(|variable| self.point[variable]);
        let rooms = variables.map(|variable| self.rooms[variable]);
        let side = if rooms[0].side == Side::Both { rooms[1].side } else { rooms[0].side };
        for share in ladder(1.0).take(MOST_RUNGS) {
            let steps = rooms.map(|room| share * room.reach);
            let is_done = self.across.iter().all(|descent| descent.is_done);
            if is_done || !(resolves(origin[0], steps[0]) && resolves(origin[1], steps[1])) {
                break;
            }
            let [a, b] = [0, 1].map(|axis| ends(origin[axis], steps[axis], rooms[axis].side));
            for (corner, sample) in self.samples.iter_mut().enumerate() {
                self.point[variables[0]] = a[corner / 2];
                self.point[variables[1]] = b[corner % 2];
                functions(&self.point, sample);
            }
            let area = (a[1] - a[0]) * (b[1] - b[0]);
            let leverage = 1.0 + origin[0].abs() / steps[0] + origin[1].abs() / steps[1];
            for (i, descent) in self.across.iter_mut().enumerate().filter(|(_, d)| !d.is_done) {
                let rises = self.samples.each_ref().map(|sample| sample[i] - self.centre[i]);
                let variation = rises.iter().fold(0.0, |most, rise| rise.abs().max(most));
                descent.take(&Rung {
                    side,
                    step: share,
                    quotients: [((rises[3] - rises[2]) - (rises[1] - rises[0])) / area],
                    units: [area],
                    variation,
                    magnitude: self.centre[i].abs() + variation * leverage,
                });
            }
        }
        (self.point[variables[0]], self.point[variables[1]]) = origin.into();
        self.across.iter().map(|descent| descent.best.estimates[0].value)
    }
}

fn ladder(first: f64) -> impl Iterator<Item = f64> {
    std::iter::successors(Some(first), |step| Some(step / RATIO))
}

/// Whether `step` is long enough to be worth taking from `x`.
fn resolves(x: f64, step: f64) -> bool {
    step > LAST_STEP * if x == 0.0 { 1.0 } else { x.abs() }
}

fn ends(x: f64, step: f64, side: Side) -> [f64; 2] {
    match side {
        Side::Both => [x - step, x + step],
        Side::Above => [x, x + step],
        Side::Below => [x - step, x],
    }
}
