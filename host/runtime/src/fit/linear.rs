//! A least-squares problem to first order, through the singular values of its Jacobian.

use nalgebra::{DMatrix, DVector};

/// A parameter has no effect if changing it by its own size, or by 1, moves the fitted values by less
/// than this fraction: the error of a sensitivity.
const NO_EFFECT: f64 = 1e-8;
/// With columns of unit length, a smaller singular value than this is that error too.
const SINGULAR: f64 = 1e-5;
/// A parameter is unidentified if this much of it lies in directions that the data do not see.
const UNSEEN: f64 = 1e-6;
const MOST_SWEEPS: usize = 10_000;

pub(super) struct Linearised {
    /// The reciprocal of each column's length, or zero if it has no effect.
    scales: Vec<f64>,
    /// The directions that the data see.
    directions: Vec<Direction>,
    deviation: f64,
    size: f64,
}

struct Direction {
    /// A right singular vector, and its singular value.
    vector: DVector<f64>,
    value: f64,
    /// The residuals' component along its image.
    residual: f64,
}

impl Linearised {
    /// `jacobian` has one column for each of the parameters' `values`, one after the other. `size` is
    /// the length of the fitted values. `None` if any number is not finite.
    pub(super) fn new(
        jacobian: Vec<f64>,
        residuals: &[f64],
        values: &[f64],
        size: f64,
    ) -> Option<Self> {
        jacobian.iter().all(|slope| slope.is_finite()).then_some(())?;
        let mut jacobian = DMatrix::from_vec(residuals.len(), values.len(), jacobian);
        let mut scales = Vec::new();
        for (mut column, value) in jacobian.column_iter_mut().zip(values) {
            let length = column.norm();
            let has_effect = length.is_normal() && length * value.abs().max(1.0) > NO_EFFECT * size;
            let scale = if has_effect { length.recip() } else { 0.0 };
            column *= scale;
            scales.push(scale);
        }
        let svd = jacobian.try_svd(true, true, f64::EPSILON, MOST_SWEEPS)?;
        let (left, right, residuals) = (svd.u?, svd.v_t?, DVector::from_column_slice(residuals));
        let seen = svd.singular_values.iter().enumerate().filter(|&(_, &value)| value > SINGULAR);
        let direction = |(index, &value): (usize, &f64)| Direction {
            vector: right.row(index).transpose(),
            value,
            residual: left.column(index).dot(&residuals),
        };
        let directions: Vec<_> = seen.map(direction).collect();
        let freedom = residuals.len() - directions.len();
        let deviation =
            if freedom > 0 { residuals.norm() / (freedom as f64).sqrt() } else { f64::NAN };
        Some(Self { scales, directions, deviation, size })
    }

    /// The length of the fitted values.
    pub(super) fn size(&self) -> f64 {
        self.size
    }

    /// The standard deviation of the residuals. NaN if they have no degree of freedom.
    pub(super) fn deviation(&self) -> f64 {
        self.deviation
    }

    /// The length of the part of the residuals that a Gauss-Newton step would remove.
    pub(super) fn explained(&self) -> f64 {
        self.directions.iter().map(|direction| direction.residual).fold(0.0, f64::hypot)
    }

    /// The damping that halves the step in the direction that the data see least.
    pub(super) fn least_damping(&self) -> f64 {
        self.directions.iter().map(|direction| direction.value.powi(2)).fold(1.0, f64::min)
    }

    /// The damped step, which leaves the unseen directions alone.
    pub(super) fn step(&self, damping: f64) -> impl Iterator<Item = f64> {
        self.scales.iter().enumerate().map(move |(parameter, scale)| {
            let along = |Direction { vector, value, residual }: &Direction| {
                vector[parameter] * residual * value / (value * value + damping)
            };
            -scale * self.directions.iter().map(along).sum::<f64>()
        })
    }

    /// That of one parameter, for independent errors of equal variance. `None` if it is unidentified.
    pub(super) fn standard_error(&self, parameter: usize) -> Option<f64> {
        let parts = || {
            self.directions.iter().map(|direction| (direction.vector[parameter], direction.value))
        };
        let seen: f64 = parts().map(|(part, _)| part * part).sum();
        let spread = parts().map(|(part, value)| part / value).fold(0.0, f64::hypot);
        (1.0 - seen < UNSEEN).then(|| self.deviation * self.scales[parameter] * spread)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_straight_line_has_the_textbook_errors_and_a_repeated_slope_none() {
        // An intercept and a slope at x = -1, 0, 1, 0, with residuals at right angles to both.
        let (line, residuals) = ([1.0, 1.0, 1.0, 1.0, -1.0, 0.0, 1.0, 0.0], [1.0, -1.0, 1.0, -1.0]);
        let model = Linearised::new(line.into(), &residuals, &[1.0; 2], 1.0).unwrap();
        assert!(model.explained() < 1e-14);
        assert!((model.standard_error(0).unwrap() - 0.5_f64.sqrt()).abs() < 1e-14);
        assert!((model.standard_error(1).unwrap() - 1.0).abs() < 1e-14);

        let model =
            Linearised::new([&line[..], &line[4..]].concat(), &residuals, &[1.0; 3], 1.0).unwrap();
        assert!((model.standard_error(0).unwrap() - 0.5_f64.sqrt()).abs() < 1e-14);
        assert_eq!([1, 2].map(|slope| model.standard_error(slope)), [None, None]);
    }
}
