//! Surfaces through a grid, as tensor products of natural cubic splines.
//!
//! A surface is a sum of B-splines, whose coefficients are worked out once for each set of inputs.
//! Only sixteen of them count at any point, so a lookup costs the same on any grid.

use super::Model;
use crate::graph::{ListId, Term};
use crate::real::{Recording, terms};
use crate::{Real, pick};

/// A function of two numbers with two continuous derivatives. [`Model::surface`] makes one.
#[derive(Clone, Debug)]
pub struct Surface {
    axes: [Axis; 2],
    /// Row-major, with two more rows and columns than the grid.
    coefficients: Vec<Term>,
    /// The same as a list of the graph, if they depend on inputs alone.
    list: Option<ListId>,
}

impl Model {
    /// The surface that is `values[i][j]` at `(xs[i], ys[j])`, at `(x, y)`. Along each axis it is a
    /// [`spline`](Self::spline), beyond the grid too. Knots and values may be inputs.
    ///
    /// To read a large grid at many points, make its [`surface`](Self::surface) once.
    pub fn spline2<Value: Into<Real> + Copy>(
        &mut self,
        x: impl Into<Real>,
        y: impl Into<Real>,
        xs: &[impl Into<Real> + Copy],
        ys: &[impl Into<Real> + Copy],
        values: &[impl AsRef<[Value]>],
    ) -> Real {
        self.surface(xs, ys, values).at(x, y)
    }

    /// The surface of [`spline2`](Self::spline2), to be read [`at`](Surface::at) any points.
    pub fn surface<Value: Into<Real> + Copy>(
        &mut self,
        xs: &[impl Into<Real> + Copy],
        ys: &[impl Into<Real> + Copy],
        values: &[impl AsRef<[Value]>],
    ) -> Surface {
        let (height, width) = (xs.len(), ys.len());
        let fits = values.len() == height && values.iter().all(|row| row.as_ref().len() == width);
        if !fits || height.min(width) < 2 {
            self.note(format!(
                "a surface has {height} by {width} knots, but needs 2 or more each way, and as \
                 many rows and columns of values"
            ));
            return self.surface(&[0.0, 1.0], &[0.0, 1.0], &[[0.0; 2]; 2]);
        }
        let axes = [reals(xs), reals(ys)].map(|knots| {
            self.widths(&knots);
            Axis::new(&knots)
        });
        let rows: Vec<_> = values.iter().map(|row| axes[1].fit(&reals(row.as_ref()))).collect();
        let column = |j: usize| axes[0].fit(&rows.iter().map(|row| row[j]).collect::<Vec<_>>());
        let columns: Vec<_> = (0..width + 2).map(column).collect();
        let by_row =
            (0..height + 2).flat_map(|i| columns.iter().map(move |column| column[i].term()));
        let coefficients: Vec<_> = by_row.collect();
        let list = Recording::with(|graph| graph.list(&coefficients));
        Surface { axes, coefficients, list }
    }
}

fn reals(values: &[impl Into<Real> + Copy]) -> Vec<Real> {
    values.iter().map(|&value| value.into()).collect()
}

impl Surface {
    /// Its height at `(x, y)`.
    pub fn at(&self, x: impl Into<Real>, y: impl Into<Real>) -> Real {
        let (row, by_row) = self.axes[0].basis(x.into());
        let (column, by_column) = self.axes[1].basis(y.into());
        let width = self.axes[1].rows.len();
        let corner = row * width as f64 + column;
        let coefficient = |i: usize, j: usize| {
            let index = (corner + (i * width + j) as f64).term();
            Real::make(|graph| match self.list {
                Some(list) => graph.pick_from(list, index),
                None => graph.pick(&self.coefficients, index),
            })
        };
        let along_row = |i| (0..4).map(|j| by_column[j] * coefficient(i, j)).sum::<Real>();
        (0..4).map(|i| by_row[i] * along_row(i)).sum()
    }
}

/// The n + 2 cubic B-splines on n knots.
#[derive(Clone, Debug)]
struct Axis {
    /// The knots, with the first and the last three times each.
    padded: Vec<Real>,
    /// The tridiagonal equations of the coefficients, after elimination.
    rows: Vec<Row>,
}

/// Says that c[i] + `upper` c[i + 1] = d[i], where d[i] = `scale` (right[i] - `lower` d[i - 1]).
#[derive(Clone, Copy, Debug)]
struct Row {
    lower: Real,
    scale: Real,
    upper: Real,
}

impl Axis {
    fn new(knots: &[Real]) -> Self {
        let last = knots.len() - 1;
        let padded = [&[knots[0]; 2], knots, &[knots[last]; 2]].concat();
        let (zero, one) = (Real::default(), Real::from(1.0));
        // At an end there is no curvature, so the three coefficients there lie on a line.
        let straight = |end: Real, next: Real, third: Real| {
            let inward = (next - end) / ((next - end) + (third - end));
            [inward - 1.0, one, -inward]
        };
        // At an inner knot, three B-splines add up to the value.
        let through = padded[1..last + 4].windows(5).map(|t| {
            let lower = (t[3] - t[2]).square() / ((t[3] - t[0]) * (t[3] - t[1]));
            let upper = (t[2] - t[1]).square() / ((t[4] - t[1]) * (t[3] - t[1]));
            [lower, 1.0 - lower - upper, upper]
        });
        let mut far = straight(padded[last + 2], padded[last + 1], padded[last]);
        far.reverse();
        let near = [[zero, one, zero], straight(padded[2], padded[3], padded[4])];
        let equations = near.into_iter().chain(through).chain([far, [zero, one, zero]]);
        let rows = equations.scan(zero, |above, [lower, diagonal, upper]| {
            let scale = 1.0 / (diagonal - lower * *above);
            *above = upper * scale;
            Some(Row { lower, scale, upper: *above })
        });
        Self { rows: rows.collect(), padded }
    }

    /// The coefficients of the natural spline through `values`, by the Thomas algorithm.
    fn fit(&self, values: &[Real]) -> Vec<Real> {
        let (zero, last) = (Real::default(), values.len() - 1);
        let mut solution = [&[values[0], zero], &values[1..last], &[zero, values[last]]].concat();
        for i in 1..solution.len() {
            solution[i] = self.rows[i].scale * (solution[i] - self.rows[i].lower * solution[i - 1]);
        }
        for i in (1..solution.len()).rev() {
            solution[i - 1] = solution[i - 1] - self.rows[i - 1].upper * solution[i];
        }
        solution
    }

    /// The first of the four B-splines that count at `x`, and their values, by the recurrence of Cox
    /// and de Boor. Beyond the ends they go straight on.
    fn basis(&self, x: Real) -> (Real, [Real; 4]) {
        let count = self.padded.len();
        let (inner, at) = (terms(&self.padded[3..count - 3]), x.term());
        let first = Real::make(|graph| graph.locate(&inner, at));
        let knots: [_; 6] = std::array::from_fn(|i| pick(first + i as f64, &self.padded));
        let inside = x.clamp(self.padded[0], self.padded[count - 1]);
        let mut basis = [1.0, 0.0, 0.0, 0.0].map(Real::from);
        // A cubic's slope is three times what moving the point of the last round alone gives.
        for (degree, point) in (1..).zip([inside, inside, inside + 3.0 * (x - inside)]) {
            let mut carried = Real::default();
            for i in 0..degree {
                let (left, right) = (knots[3 + i - degree], knots[3 + i]);
                let rising = basis[i] * ((point - left) * (1.0 / (right - left)));
                (basis[i], carried) = (carried + (basis[i] - rising), rising);
            }
            basis[degree] = carried;
        }
        (first, basis)
    }
}
