//! One stage's matrices, and their values and derivatives at `z = (x, u)`.

use nalgebra::{DMatrix, DVector};
use stagewise_sdk::manual::{Entry, Output, Pattern};

/// `y'Hy/2 + g'y`, where `y` is the variables from `first` on.
#[derive(Debug)]
pub struct Quadratic {
    pub first: usize,
    /// Symmetric.
    pub hessian: DMatrix<f64>,
    pub gradient: DVector<f64>,
}

#[derive(Debug)]
pub struct Stage {
    /// The transpose of `[A B]`, so that each next state's slopes are contiguous. The terminal
    /// stage has no columns.
    pub slopes: DMatrix<f64>,
    pub drift: DVector<f64>,
    /// Each player's cost, as a sum over separate variables.
    pub costs: Vec<Vec<Quadratic>>,
    /// Whether the matrices differ between stages, and so cannot be declared as constants.
    pub varies: bool,
}

impl Stage {
    pub fn terminal(costs: Vec<Vec<Quadratic>>) -> Self {
        Self { slopes: DMatrix::zeros(0, 0), drift: DVector::zeros(0), costs, varies: false }
    }

    pub fn step(&self, variables: &[f64], next: &mut [f64]) {
        for (i, next) in next.iter_mut().enumerate() {
            *next = self.drift[i] + dot(column(&self.slopes, i), variables);
        }
    }

    pub fn evaluate(&self, variables: &[f64], costs: &mut [f64]) {
        for (cost, terms) in costs.iter_mut().zip(&self.costs) {
            *cost = 0.0;
            for Quadratic { first, hessian, gradient } in terms {
                let y = &variables[*first..];
                for (i, slope) in gradient.iter().enumerate() {
                    *cost += y[i] * (slope + 0.5 * dot(column(hessian, i), y));
                }
            }
        }
    }

    /// The entries in the order in which [`derivatives`](Self::derivatives) writes them.
    pub fn pattern(&self) -> Pattern {
        let mut pattern = Pattern::default();
        let declare = |pattern: &mut Pattern, entry, value| match self.varies {
            true => pattern.varying.push(entry),
            false => pattern.constant.extend((value != 0.0).then_some((entry, value))),
        };
        for state in 0..self.slopes.ncols() {
            for (i, &slope) in column(&self.slopes, state).iter().enumerate() {
                declare(&mut pattern, Entry::gradient(Output::State(state), i), slope);
            }
        }
        for (player, terms) in self.costs.iter().enumerate() {
            let cost = Output::Cost(player);
            for Quadratic { first, hessian, gradient } in terms {
                let size = gradient.len();
                pattern.varying.extend((0..size).map(|i| Entry::gradient(cost, first + i)));
                for (i, j) in (0..size).flat_map(|i| (i..size).map(move |j| (i, j))) {
                    declare(
                        &mut pattern,
                        Entry::hessian(cost, first + i, first + j),
                        hessian[(i, j)],
                    );
                }
            }
        }
        pattern
    }

    /// Writes the varying entries at the start of `values`, and returns the rest.
    pub fn derivatives<'a>(&self, variables: &[f64], mut values: &'a mut [f64]) -> &'a mut [f64] {
        let mut write = |numbers: &[f64]| {
            let (here, rest) = std::mem::take(&mut values).split_at_mut(numbers.len());
            here.copy_from_slice(numbers);
            values = rest;
        };
        if self.varies {
            write(self.slopes.as_slice());
        }
        for Quadratic { first, hessian, gradient } in self.costs.iter().flatten() {
            for (i, slope) in gradient.iter().enumerate() {
                write(&[slope + dot(column(hessian, i), &variables[*first..])]);
            }
            if self.varies {
                (0..gradient.len()).for_each(|i| write(&column(hessian, i)[i..]));
            }
        }
        values
    }
}

fn column(matrix: &DMatrix<f64>, index: usize) -> &[f64] {
    &matrix.as_slice()[index * matrix.nrows()..][..matrix.nrows()]
}

/// The scalar product of `a` with the start of `b`, in four sums that the compiler can vectorise.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b[..a.len()].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|i| sums[i] + a[i] * b[i]);
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}
