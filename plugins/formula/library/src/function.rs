//! The operators and functions of formulas.

use std::ops::RangeInclusive;

use stagewise_sdk::Real;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// Division that rounds down.
    Quotient,
    /// What that leaves over, which has the sign of the divisor.
    Remainder,
    Power,
}

impl Operator {
    pub fn of(self, a: Real, b: Real) -> Real {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Quotient => (a / b).floor(),
            Self::Remainder => a - b * (a / b).floor(),
            Self::Power => a.pow(b),
        }
    }
}

/// What a function does.
#[derive(Clone, Copy, Debug)]
pub enum Rule {
    Unary(fn(Real) -> Real),
    Binary(fn(Real, Real) -> Real),
    /// Combines its arguments, or the items of one list. It may have a value for none at all.
    Fold(fn(Real, Real) -> Real, Option<f64>),
    Select,
    Interp,
    Spline,
    Spline2,
    Previous,
    Costate,
    Range,
    Len,
}

#[derive(Clone, Copy, Debug)]
pub struct Function {
    pub name: &'static str,
    pub rule: Rule,
}

/// These are functions only before a round bracket, so a file may also have its own `floor`, and a
/// new function breaks no file.
const FUNCTIONS: &[(&str, Rule)] = &[
    ("sin", Rule::Unary(Real::sin)),
    ("cos", Rule::Unary(Real::cos)),
    ("tan", Rule::Unary(Real::tan)),
    ("atan", Rule::Unary(Real::atan)),
    ("atan2", Rule::Binary(Real::atan2)),
    ("tanh", Rule::Unary(Real::tanh)),
    ("exp", Rule::Unary(Real::exp)),
    ("log", Rule::Unary(Real::ln)),
    ("ln", Rule::Unary(Real::ln)),
    ("sqrt", Rule::Unary(Real::sqrt)),
    ("abs", Rule::Unary(Real::abs)),
    ("min", Rule::Fold(Real::min, None)),
    ("max", Rule::Fold(Real::max, None)),
    ("sigmoid", Rule::Unary(Real::sigmoid)),
    ("asin", Rule::Unary(Real::asin)),
    ("acos", Rule::Unary(Real::acos)),
    ("sinh", Rule::Unary(Real::sinh)),
    ("cosh", Rule::Unary(Real::cosh)),
    ("erf", Rule::Unary(Real::erf)),
    ("log1p", Rule::Unary(Real::ln_1p)),
    ("expm1", Rule::Unary(Real::exp_m1)),
    ("hypot", Rule::Binary(Real::hypot)),
    ("sign", Rule::Unary(Real::sign)),
    ("floor", Rule::Unary(Real::floor)),
    ("softplus", Rule::Unary(Real::softplus)),
    ("sum", Rule::Fold(|a, b| a + b, Some(0.0))),
    ("prod", Rule::Fold(|a, b| a * b, Some(1.0))),
    ("select", Rule::Select),
    ("interp", Rule::Interp),
    ("spline", Rule::Spline),
    ("spline2", Rule::Spline2),
    ("previous", Rule::Previous),
    ("costate", Rule::Costate),
    ("range", Rule::Range),
    ("len", Rule::Len),
];

impl Function {
    pub fn names<'a>() -> impl Iterator<Item = &'a str> {
        FUNCTIONS.iter().map(|&(name, _)| name)
    }

    pub fn named(name: &str) -> Option<Self> {
        let found = FUNCTIONS.iter().find(|(known, _)| *known == name);
        found.map(|&(name, rule)| Self { name, rule })
    }

    /// How many arguments it takes, and an example of them.
    pub fn arguments(self) -> (RangeInclusive<usize>, &'static str) {
        match self.rule {
            Rule::Unary(_) => (1..=1, "a"),
            Rule::Binary(_) => (2..=2, "a, b"),
            Rule::Fold(..) => (1..=usize::MAX, "x[i] for i in range(n)"),
            Rule::Select => (3..=3, "a < b, x, y"),
            Rule::Interp | Rule::Spline => (3..=3, "s, knots, values"),
            Rule::Spline2 => (5..=5, "x, y, xs, ys, values"),
            Rule::Previous => (2..=2, "u, 0"),
            Rule::Costate => (2..=2, "player, state"),
            Rule::Range => (1..=3, "first, end"),
            Rule::Len => (1..=1, "list"),
        }
    }
}
