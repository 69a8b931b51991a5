//! Chebyshev series of bounded total degree, over a box of up to three states.
//!
//! They are fitted on the tensor grid of Chebyshev-Lobatto nodes. Unlike tensor products, polynomials
//! of one total degree stay such under a linear map, so linear dynamics lose nothing.

use std::f64::consts::PI;

use super::region::Region;

/// The nodes number `(degree + 1)^states`, which more would make too many.
pub(super) const MOST_STATES: usize = 3;
/// A coefficient below this fraction of the function's size is rounding error. It is dropped, since the
/// induction differentiates at every stage, and would make it grow.
const NOISE: f64 = 4e-15;

/// A function's value and derivatives at a point.
#[derive(Clone, Copy, Default)]
pub(super) struct Jet {
    pub(super) value: f64,
    pub(super) gradient: [f64; MOST_STATES],
    pub(super) hessian: [[f64; MOST_STATES]; MOST_STATES],
}

/// What a series is outside its box.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Beyond {
    /// Its second-order expansion at the nearest point inside. That is tame, but never accurate.
    Quadratic,
    /// The same polynomial. That is accurate close by, and wild further out.
    Polynomial,
}

/// The polynomials of one degree over one box.
pub(super) struct Basis {
    pub(super) region: Region,
    degree: usize,
    beyond: Beyond,
    /// The discrete cosine transform from the values at the nodes of one axis to the coefficients.
    transform: Vec<f64>,
}

/// The terms that are not zero, in runs along the last axis.
#[derive(Clone, Default)]
pub(super) struct Series {
    /// The degrees on the first two axes, and the length of the run.
    runs: Vec<[usize; 3]>,
    coefficients: Vec<f64>,
}

/// The polynomials of each axis at one point, with their first two derivatives by the state.
#[derive(Default)]
pub(super) struct Point {
    axes: [Vec<[f64; 3]>; MOST_STATES],
    /// How far the point is from where they were taken.
    offset: [f64; MOST_STATES],
}

impl Basis {
    pub(super) fn new(region: Region, degree: usize, beyond: Beyond) -> Self {
        let halved = |index: usize| if index.is_multiple_of(degree) { 0.5 } else { 1.0 };
        let entry = |place: usize| {
            let (term, node) = (place / (degree + 1), place % (degree + 1));
            let angle = PI * (term * node % (2 * degree)) as f64 / degree as f64;
            2.0 / degree as f64 * halved(term) * halved(node) * angle.cos()
        };
        Self { region, degree, beyond, transform: (0..(degree + 1).pow(2)).map(entry).collect() }
    }

    pub(super) fn degree(&self) -> usize {
        self.degree
    }

    pub(super) fn nodes(&self) -> Vec<Vec<f64>> {
        let node = |index: usize| (PI * index as f64 / self.degree as f64).cos();
        self.region.grid(&(0..=self.degree).map(node).collect::<Vec<_>>())
    }

    /// The series with these values at the nodes, but for its terms of too high a total degree.
    pub(super) fn fit(&self, values: impl Iterator<Item = f64>) -> Series {
        let (mut terms, side): (Vec<_>, _) = (values.collect(), self.degree + 1);
        let noise = NOISE * terms.iter().fold(0.0, |a, b| b.abs().max(a));
        // Each round transforms the fastest axis, and makes it the slowest.
        for _ in &self.region.0 {
            let along =
                |weights| terms.chunks(side).map(move |line| crate::linalg::dot(weights, line));
            terms = self.transform.chunks(side).flat_map(along).collect();
        }
        let run = if self.region.0.is_empty() { 1 } else { side };
        let mut series = Series::default();
        for (index, line) in terms.chunks(run).enumerate() {
            let (first, second) = (index / side, index % side);
            let allowed = &line[..side.saturating_sub(first + second).min(run)];
            if let Some(last) = allowed.iter().rposition(|term| term.abs() > noise) {
                series.runs.push([first, second, last + 1]);
                series.coefficients.extend(&allowed[..=last]);
            }
        }
        series
    }

    /// Makes `point` the place at which series are evaluated. With fewer than three states, the first
    /// axes are idle.
    pub(super) fn locate(&self, state: &[f64], point: &mut Point) {
        let idle = MOST_STATES - state.len();
        for axis in &mut point.axes {
            axis.clear();
            axis.push([1.0, 0.0, 0.0]);
        }
        for (index, (&x, &[low, high])) in state.iter().zip(&self.region.0).enumerate() {
            let at = if self.beyond == Beyond::Quadratic { x.max(low).min(high) } else { x };
            point.offset[index] = x - at;
            let (t, scale) = (((at - low) - (high - at)) / (high - low), 2.0 / (high - low));
            let axis = &mut point.axes[idle + index];
            axis.push([t, scale, 0.0]);
            for n in 2..=self.degree {
                let ([a, da, dda], [b, db, ddb]) = (axis[n - 2], axis[n - 1]);
                axis.push([
                    2.0 * t * b - a,
                    2.0 * (scale * b + t * db) - da,
                    2.0 * (2.0 * scale * db + t * ddb) - dda,
                ]);
            }
        }
    }

    pub(super) fn evaluate(&self, series: &Series, point: &Point) -> Jet {
        let (mut jet, mut coefficients) = (Jet::default(), &series.coefficients[..]);
        let mut upper = [0.0; 6];
        for &[first, second, length] in &series.runs {
            let (run, mut c) = (coefficients.split_off(..length).unwrap_or_default(), [0.0; 3]);
            for (coefficient, term) in run.iter().zip(&point.axes[2]) {
                c = std::array::from_fn(|order| c[order] + coefficient * term[order]);
            }
            let (a, b) = (point.axes[0][first], point.axes[1][second]);
            let product = |i: usize, j: usize, k: usize| a[i] * b[j] * c[k];
            jet.value += product(0, 0, 0);
            let partials = [product(1, 0, 0), product(0, 1, 0), product(0, 0, 1)];
            jet.gradient = std::array::from_fn(|i| jet.gradient[i] + partials[i]);
            let curvatures = [(2, 0, 0), (1, 1, 0), (1, 0, 1), (0, 2, 0), (0, 1, 1), (0, 0, 2)];
            let curvatures = curvatures.map(|(i, j, k)| product(i, j, k));
            upper = std::array::from_fn(|i| upper[i] + curvatures[i]);
        }
        let [xx, xy, xz, yy, yz, zz] = upper;
        jet.hessian = [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]];

        // From the axes to the states, and from where the polynomials were taken to the point.
        let idle = MOST_STATES - self.region.0.len();
        jet.gradient.rotate_left(idle);
        jet.hessian.rotate_left(idle);
        for (i, row) in jet.hessian.iter_mut().enumerate() {
            row.rotate_left(idle);
            let change = crate::linalg::dot(row, &point.offset);
            jet.value += (jet.gradient[i] + 0.5 * change) * point.offset[i];
            jet.gradient[i] += change;
        }
        jet
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn jet(basis: &Basis, function: impl Fn(&[f64]) -> f64, at: &[f64]) -> Jet {
        let series = basis.fit(basis.nodes().iter().map(|node| function(node)));
        let mut point = Point::default();
        basis.locate(at, &mut point);
        basis.evaluate(&series, &point)
    }

    fn assert_near(found: &[f64], expected: &[f64]) {
        let is_near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9);
        assert!(is_near, "{found:?}, not {expected:?}");
    }

    #[test]
    fn a_cubic_in_three_states_is_exact_even_outside_the_box() {
        let region = Region(vec![[0.0, 1.0], [-3.0, 1.0], [2.0, 2.5]]);
        let cubic = |x: &[f64]| x[0] * x[1] * x[2] + x[0] * x[0] - 2.0 * x[1].powi(3);
        let jet = jet(&Basis::new(region, 4, Beyond::Polynomial), cubic, &[2.0, -1.0, 3.0]);
        assert_near(&[jet.value], &[0.0]);
        assert_near(&jet.gradient, &[1.0, 0.0, -2.0]);
        assert_near(jet.hessian.as_flattened(), &[2.0, 3.0, -1.0, 3.0, 12.0, 2.0, -1.0, 2.0, 0.0]);
    }

    #[test]
    fn beyond_the_box_a_series_can_be_its_expansion_at_the_side() {
        let basis = Basis::new(Region(vec![[-1.0, 0.0]]), 16, Beyond::Quadratic);
        let jet = jet(&basis, |x| x[0].exp(), &[1.0]);
        assert_near(&[jet.value, jet.gradient[0], jet.hessian[0][0]], &[2.5, 2.0, 1.0]);
    }
}
