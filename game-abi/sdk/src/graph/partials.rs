//! The derivatives of one node by its own operands.

use std::f64::consts::FRAC_2_SQRT_PI;

use super::{Facts, Function, Graph, Node, NodeId, Operation, Term};

/// What to differentiate by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum By {
    /// The states and the controls.
    Variables,
    /// The inputs, and the items picked from lists.
    Inputs,
}

impl By {
    pub(super) fn moves(self, facts: Facts) -> bool {
        if self == Self::Variables { facts.varies } else { facts.uses_input }
    }
}

/// A value that counts only where its gate is 1.
///
/// Derivatives that pass through a branch carry its condition beside them, and the two meet in one
/// selection at the very end. Multiplying by the condition instead would turn a NaN in the branch
/// that was not taken into a NaN in the result.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gated {
    pub gate: Term,
    pub value: Term,
}

impl Gated {
    pub const fn open(value: Term) -> Self {
        Self { gate: Term::ONE, value }
    }
}

/// A node's derivatives by two of its operands `a` and `b`, which may be one node.
pub(super) struct Partials {
    pub operands: [NodeId; 2],
    /// By `a` and by `b`.
    pub first: [Gated; 2],
    /// By each of [`PAIRS`].
    pub second: [Term; 3],
}

/// The operands of each second derivative.
pub(super) const PAIRS: [(usize, usize); 3] = [(0, 0), (0, 1), (1, 1)];

impl Graph {
    /// Derivatives by operands that `by` does not move are left at zero.
    pub(super) fn partials(&mut self, id: NodeId, by: By) -> Partials {
        use Term as T;
        let Node { operation, operands: [a, b, c] } = self.node(id);
        let operands = match operation {
            Operation::Select | Operation::Implicit => [b, c],
            _ => [a, b],
        };
        let (gates, first, second) = match operation {
            Operation::Unit | Operation::Leaf(_) | Operation::Pick(_) | Operation::Locate(_) => {
                ([T::ONE; 2], [T::ZERO; 2], [T::ZERO; 3])
            }
            Operation::Sum => ([T::ONE; 2], [T::ONE; 2], [T::ZERO; 3]),
            Operation::Implicit => ([T::ONE; 2], [T::ZERO, T::ONE], [T::ZERO; 3]),
            Operation::Product if a == b => {
                ([T::ONE; 2], [self.scale(2.0, a), T::ZERO], [T::constant(2.0), T::ZERO, T::ZERO])
            }
            Operation::Product => ([T::ONE; 2], [b, a], [T::ZERO, T::ONE, T::ZERO]),
            Operation::Select => ([a, self.subtract(T::ONE, a)], [T::ONE; 2], [T::ZERO; 3]),
            Operation::Apply(Function::Max) => {
                let takes_b = self.apply(Function::Below, a, b);
                ([self.subtract(T::ONE, takes_b), takes_b], [T::ONE; 2], [T::ZERO; 3])
            }
            Operation::Apply(function) => {
                let (first, second) = self.function_partials(function, T::of(id), a, b);
                ([T::ONE; 2], first, second)
            }
        };

        // So far these are by the scaled operands.
        let scales = operands.map(|x| if by.moves(self.facts(x.node)) { x.scale } else { 0.0 });
        let mut by = |i: usize, term: Term| match scales[i] {
            0.0 => T::ZERO,
            _ if term.is_zero() => T::ZERO,
            scale => self.scale(scale, term),
        };
        Partials {
            operands: operands.map(|operand| operand.node),
            first: [0, 1].map(|i| Gated { gate: gates[i], value: by(i, first[i]) }),
            second: [0, 1, 2].map(|pair| {
                let (i, j) = PAIRS[pair];
                let once = by(i, second[pair]);
                by(j, once)
            }),
        }
    }

    /// The first and second derivatives of `f = function(x, y)`.
    fn function_partials(
        &mut self,
        function: Function,
        f: Term,
        x: Term,
        y: Term,
    ) -> ([Term; 2], [Term; 3]) {
        let (zero, one) = (Term::ZERO, Term::ONE);
        match function {
            Function::Divide => {
                let inverse = self.reciprocal(y);
                let by_y = self.multiply(-f, inverse);
                ([inverse, by_y], [zero, -self.square(inverse), self.product(-2.0, by_y, inverse)])
            }
            Function::Pow => {
                let [less_one, less_two] = [1.0, 2.0].map(|n| self.subtract(y, Term::constant(n)));
                let [lower, lowest] = [less_one, less_two].map(|n| self.apply(Function::Pow, x, n));
                let falling = self.multiply(y, less_one);
                let (by_x, by_xx) = (self.multiply(y, lower), self.multiply(falling, lowest));
                let ln = self.call(Function::Ln, x);
                let by_y = self.multiply(f, ln);
                let through_base = self.multiply(by_x, ln);
                ([by_x, by_y], [by_xx, self.add(lower, through_base), self.multiply(by_y, ln)])
            }
            Function::Atan2 => {
                let [xx, yy] = [x, y].map(|side| self.square(side));
                let radius_squared = self.add(xx, yy);
                let inverse = self.reciprocal(radius_squared);
                let [by_x, by_y] = [y, -x].map(|side| self.multiply(side, inverse));
                let by_xx = self.product(2.0, by_x, by_y);
                let [p, q] = [by_y, by_x].map(|slope| self.square(slope));
                ([by_x, by_y], [by_xx, self.subtract(p, q), -by_xx])
            }
            _ => {
                let (slope, curvature) = match function {
                    Function::Abs => {
                        let negative = self.apply(Function::Below, x, zero);
                        (self.select(negative, -one, one), zero)
                    }
                    Function::Sqrt => {
                        let inverse = self.reciprocal(f);
                        let squared = self.square(inverse);
                        (self.scale(0.5, inverse), self.product(-0.25, squared, inverse))
                    }
                    Function::Exp => (f, f),
                    Function::Ln => {
                        let inverse = self.reciprocal(x);
                        (inverse, -self.square(inverse))
                    }
                    Function::Tanh | Function::Tan => {
                        let sign = if function == Function::Tan { 1.0 } else { -1.0 };
                        let squared = self.product(sign, f, f);
                        let slope = self.add(one, squared);
                        (slope, self.product(2.0 * sign, f, slope))
                    }
                    Function::Sigmoid => {
                        let rest = self.subtract(one, f);
                        let (slope, tilt) = (self.multiply(f, rest), self.subtract(rest, f));
                        (slope, self.multiply(slope, tilt))
                    }
                    Function::Sin => (self.call(Function::Cos, x), -f),
                    Function::Cos => (-self.call(Function::Sin, x), -f),
                    Function::Atan => {
                        let squared = self.square(x);
                        let denominator = self.add(one, squared);
                        let slope = self.reciprocal(denominator);
                        let slope_squared = self.square(slope);
                        (slope, self.product(-2.0, x, slope_squared))
                    }
                    Function::Asin | Function::Acos => {
                        let [below, above] = [-x, x].map(|side| self.add(one, side));
                        let cosine_squared = self.multiply(below, above);
                        let steepness =
                            self.apply(Function::Pow, cosine_squared, Term::constant(-0.5));
                        let slope = if function == Function::Asin { steepness } else { -steepness };
                        let squared = self.square(slope);
                        let cubed = self.multiply(squared, slope);
                        (slope, self.multiply(x, cubed))
                    }
                    Function::Sinh => (self.call(Function::Cosh, x), f),
                    Function::Cosh => (self.call(Function::Sinh, x), f),
                    Function::Erf => {
                        let squared = self.square(x);
                        let bell = self.call(Function::Exp, -squared);
                        let slope = self.scale(FRAC_2_SQRT_PI, bell);
                        (slope, self.product(-2.0, x, slope))
                    }
                    Function::Log1p => {
                        let argument = self.add(one, x);
                        let inverse = self.reciprocal(argument);
                        (inverse, -self.square(inverse))
                    }
                    Function::Expm1 => [self.call(Function::Exp, x); 2].into(),
                    Function::Softplus => {
                        let slope = self.call(Function::Sigmoid, x);
                        let rest = self.subtract(one, slope);
                        (slope, self.multiply(slope, rest))
                    }
                    // Comparisons and `Floor` are flat.
                    _ => (zero, zero),
                };
                ([slope, zero], [curvature, zero, zero])
            }
        }
    }

    fn product(&mut self, factor: f64, a: Term, b: Term) -> Term {
        let product = self.multiply(a, b);
        self.scale(factor, product)
    }
}
