//! Arithmetic on terms, simplified as it is recorded.
//!
//! The rules treat terms as real numbers: `0 x` and `x - x` are zero whatever `x` is, and constant
//! factors are multiplied together first.

use super::{Function, Graph, Node, Operation, Term, UNIT};

/// Whole powers up to this become products. Each doubles the rounding error, at worst.
const MAX_MULTIPLIED_POWER: f64 = 64.0;

impl Graph {
    pub fn add(&mut self, a: Term, b: Term) -> Term {
        // The later node goes first, so that the order in which a sum was written does not matter.
        let (a, b) = if a.node >= b.node { (a, b) } else { (b, a) };
        if b.is_zero() {
            return a;
        }
        if a.node == b.node {
            return self.scale(a.scale + b.scale, Term::of(a.node));
        }
        // Only factors that divide exactly come out.
        let common = if a.scale.abs() == b.scale.abs() { a.scale } else { a.scale.signum() };
        let [a, b] = [a, b].map(|term| Term { scale: term.scale / common, ..term });
        let sum = self.intern(Operation::Sum, [a, b, Term::ZERO]);
        self.scale(common, sum)
    }

    pub fn subtract(&mut self, a: Term, b: Term) -> Term {
        self.add(a, -b)
    }

    pub fn scale(&mut self, factor: f64, term: Term) -> Term {
        self.multiply(Term::constant(factor), term)
    }

    pub fn multiply(&mut self, a: Term, b: Term) -> Term {
        let (a, b) = if a.node >= b.node { (a, b) } else { (b, a) };
        let scale = a.scale * b.scale;
        if a.node == UNIT {
            return Term::constant(scale);
        }
        if b.is_zero() {
            return Term::ZERO;
        }
        if !scale.is_normal() {
            // The factors may only overflow when taken together, so each stays with its node.
            let [a, b] = [a, b].map(|x| self.intern(Operation::Sum, [x, Term::ZERO, Term::ZERO]));
            return self.intern(Operation::Product, [a, b, Term::ZERO]);
        }
        if b.node == UNIT {
            return Term { scale, node: a.node };
        }
        let Node { operation, operands: [inner, ..] } = self.node(a.node);
        let is_square = a.node == b.node;
        let product = match operation {
            // A squared distance is smooth at zero, although the distance is not.
            Operation::Apply(Function::Sqrt)
                if is_square && inner.scale > 0.0 && self.facts(inner.node).never_negative =>
            {
                inner
            }
            Operation::Apply(Function::Abs) if is_square => self.multiply(inner, inner),
            _ => self.intern(Operation::Product, [Term::of(a.node), Term::of(b.node), Term::ZERO]),
        };
        self.scale(scale, product)
    }

    pub fn square(&mut self, x: Term) -> Term {
        self.multiply(x, x)
    }

    pub fn reciprocal(&mut self, x: Term) -> Term {
        self.apply(Function::Divide, Term::ONE, x)
    }

    /// A function of one argument.
    pub fn call(&mut self, function: Function, x: Term) -> Term {
        self.apply(function, x, Term::ZERO)
    }

    pub fn apply(&mut self, function: Function, x: Term, y: Term) -> Term {
        let unsigned = |term: Term| Term { scale: term.scale.abs(), ..term };
        let (sign, x, y) = match (function, x.as_constant(), y.as_constant()) {
            (_, Some(x), Some(y)) => return Term::constant(function.of(x, y)),
            (Function::Divide, _, Some(y)) if is_power_of_two(y) => return self.scale(1.0 / y, x),
            (Function::Divide, Some(0.0), _) => return Term::ZERO,
            (Function::Divide, ..) => {
                (1f64.copysign(x.scale) * 1f64.copysign(y.scale), unsigned(x), unsigned(y))
            }
            (Function::Pow, _, Some(y)) if y.abs() <= MAX_MULTIPLIED_POWER && y.fract() == 0.0 => {
                return self.whole_power(x, y as i32);
            }
            (Function::Pow, _, Some(y)) if y.abs() == 0.5 => {
                let root = self.call(Function::Sqrt, x);
                return self.whole_power(root, y.signum() as i32);
            }
            // A whole base keeps `pow`, so that 2^k is exact.
            (Function::Pow, Some(x), _) if x > 0.0 && x.fract() > 0.0 => {
                let exponent = self.scale(x.ln(), y);
                return self.call(Function::Exp, exponent);
            }
            (Function::Max, ..) if x == y => return x,
            _ => match function.parity() {
                Some(parity) if x.scale < 0.0 => (parity, -x, y),
                _ => (1.0, x, y),
            },
        };
        let value = self.intern(Operation::Apply(function), [x, y, Term::ZERO]);
        self.scale(sign, value)
    }

    /// `then` where `condition` is 1, and `otherwise` where it is 0.
    pub fn select(&mut self, condition: Term, then: Term, otherwise: Term) -> Term {
        if let Some(condition) = condition.as_constant() {
            return if condition == 0.0 { otherwise } else { then };
        }
        if then == otherwise {
            return then;
        }
        let common = if otherwise.is_zero() && then.scale.is_normal() { then.scale } else { 1.0 };
        let then = Term { scale: then.scale / common, ..then };
        let chosen = self.intern(Operation::Select, [condition, then, otherwise]);
        self.scale(common, chosen)
    }

    fn whole_power(&mut self, x: Term, exponent: i32) -> Term {
        let mut power = Term::ONE;
        let magnitude = exponent.unsigned_abs();
        for bit in (0..u32::BITS - magnitude.leading_zeros()).rev() {
            power = self.square(power);
            if magnitude >> bit & 1 == 1 {
                power = self.multiply(power, x);
            }
        }
        if exponent < 0 { self.reciprocal(power) } else { power }
    }
}

/// Whether dividing by `x` and multiplying by its reciprocal are the same.
fn is_power_of_two(x: f64) -> bool {
    x.is_normal() && x.to_bits().trailing_zeros() >= f64::MANTISSA_DIGITS - 1
}
