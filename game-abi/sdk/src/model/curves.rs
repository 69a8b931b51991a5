//! Curves through given points, as piecewise polynomials.
//!
//! With n knots there are n + 1 pieces: the first and the last lie beyond the ends.

use super::{Model, facts};
use crate::real::terms;
use crate::{Real, pick};

impl Model {
    /// The straight lines through `values` at ascending `knots`, at `x`. Beyond the ends it keeps
    /// the value there. Knots and values may be inputs.
    pub fn interp(
        &mut self,
        x: impl Into<Real>,
        knots: &[impl Into<Real> + Copy],
        values: &[impl Into<Real> + Copy],
    ) -> Real {
        let Some(points) = self.points(knots, values) else { return Real::default() };
        let flat = [Real::default()];
        let slopes = [&flat[..], &points.slopes, &flat].concat();
        points.polynomial(x.into(), &[slopes])
    }

    /// The natural cubic spline through `values` at ascending `knots`, at `x`. Beyond the ends it
    /// goes straight on, so it has two continuous derivatives everywhere. Knots and values may be
    /// inputs.
    pub fn spline(
        &mut self,
        x: impl Into<Real>,
        knots: &[impl Into<Real> + Copy],
        values: &[impl Into<Real> + Copy],
    ) -> Real {
        let Some(points) = self.points(knots, values) else { return Real::default() };
        let (widths, slopes, bends) = (&points.widths, &points.slopes, points.curvatures());
        let (zero, last) = (Real::default(), widths.len() - 1);
        let inner = (0..=last).map(|i| {
            let slope = slopes[i] - widths[i] * (2.0 * bends[i] + bends[i + 1]) / 6.0;
            [slope, bends[i] / 2.0, (bends[i + 1] - bends[i]) / (6.0 * widths[i])]
        });
        let mut pieces: Vec<_> = inner.collect();
        pieces.insert(0, [pieces[0][0], zero, zero]);
        pieces.push([slopes[last] + widths[last] * bends[last] / 6.0, zero, zero]);
        let by_power = [0, 1, 2].map(|power| pieces.iter().map(|piece| piece[power]).collect());
        points.polynomial(x.into(), &by_power)
    }

    fn points(
        &mut self,
        knots: &[impl Into<Real> + Copy],
        values: &[impl Into<Real> + Copy],
    ) -> Option<Points> {
        let knots: Vec<Real> = knots.iter().map(|&knot| knot.into()).collect();
        let values: Vec<Real> = values.iter().map(|&value| value.into()).collect();
        if knots.len() < 2 || knots.len() != values.len() {
            let (knots, values) = (knots.len(), values.len());
            self.note(format!("a curve has {knots} knots and {values} values, but needs as many of each, and 2 or more"));
            return None;
        }
        let widths = self.widths(&knots);
        let slopes =
            values.windows(2).zip(&widths).map(|(pair, &width)| (pair[1] - pair[0]) / width);
        Some(Points { slopes: slopes.collect(), knots, values, widths })
    }

    /// The distance from each knot to the next. Inputs that make one zero or less are refused.
    pub(super) fn widths(&mut self, knots: &[Real]) -> Vec<Real> {
        let widths: Vec<_> = knots.windows(2).map(|pair| pair[1] - pair[0]).collect();
        for (i, width) in widths.iter().enumerate().filter(|(_, x)| facts(x.term()).is_uniform()) {
            if !width.as_constant().is_some_and(|width| width > 0.0) {
                let message = format!(
                    "the knots of a curve must ascend, but knot {} is not above knot {i}",
                    i + 1
                );
                self.expect(width.above(0.0), message);
            }
        }
        widths
    }
}

struct Points {
    knots: Vec<Real>,
    values: Vec<Real>,
    /// From each knot to the next: the distance, and the slope of the chord.
    widths: Vec<Real>,
    slopes: Vec<Real>,
}

impl Points {
    /// The natural spline's second derivative at each knot, by the Thomas algorithm.
    fn curvatures(&self) -> Vec<Real> {
        let Self { widths, slopes, .. } = self;
        let mut bends = vec![Real::default(); self.knots.len()];
        let mut couplings = bends.clone();
        for i in 1..widths.len() {
            let pivot = 2.0 * (widths[i - 1] + widths[i]) - widths[i - 1] * couplings[i - 1];
            couplings[i] = widths[i] / pivot;
            bends[i] = (6.0 * (slopes[i] - slopes[i - 1]) - widths[i - 1] * bends[i - 1]) / pivot;
        }
        for i in (1..widths.len()).rev() {
            bends[i] = bends[i] - couplings[i] * bends[i + 1];
        }
        bends
    }

    /// The curve whose pieces have these coefficients, for the first power and up, of the distance
    /// from the knot on their left. The first piece measures from the knot on its right.
    fn polynomial(&self, x: Real, by_power: &[Vec<Real>]) -> Real {
        let (knots, at) = (terms(&self.knots), x.term());
        let piece = Real::make(|graph| graph.locate(&knots, at));
        let at_origin = |items: &[Real]| pick(piece, &[&items[..1], items].concat());
        let distance = x - at_origin(&self.knots);
        let horner = |higher: Real, coefficients: &Vec<Real>| {
            (higher + pick(piece, coefficients)) * distance
        };
        at_origin(&self.values) + by_power.iter().rev().fold(Real::default(), horner)
    }
}
