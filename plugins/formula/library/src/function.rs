//! The operators and functions of formulas.

use stagewise_sdk::Real;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Negate,
    Sin,
    Cos,
    Tan,
    Atan,
    Atan2,
    Tanh,
    Exp,
    Log,
    Sqrt,
    Abs,
    Min,
    Max,
    Sigmoid,
}

/// No file may declare these names, so adding one would break files that use it today.
const NAMES: [(&str, Function); 14] = [
    ("sin", Function::Sin),
    ("cos", Function::Cos),
    ("tan", Function::Tan),
    ("atan", Function::Atan),
    ("atan2", Function::Atan2),
    ("tanh", Function::Tanh),
    ("exp", Function::Exp),
    ("log", Function::Log),
    ("ln", Function::Log),
    ("sqrt", Function::Sqrt),
    ("abs", Function::Abs),
    ("min", Function::Min),
    ("max", Function::Max),
    ("sigmoid", Function::Sigmoid),
];

impl Function {
    pub fn names<'a>() -> impl Iterator<Item = &'a str> {
        NAMES.iter().map(|&(name, _)| name)
    }

    pub fn named(name: &str) -> Option<Self> {
        NAMES.iter().find(|(known, _)| *known == name).map(|&(_, function)| function)
    }

    pub fn arity(self) -> usize {
        use Function::{Add, Atan2, Divide, Max, Min, Multiply, Power, Subtract};
        if matches!(self, Add | Subtract | Multiply | Divide | Power | Atan2 | Min | Max) {
            2
        } else {
            1
        }
    }

    /// The function of `arguments`, of which there are [`arity`](Self::arity).
    pub fn of(self, arguments: &[Real]) -> Real {
        let (a, b) = (arguments[0], arguments[arguments.len() - 1]);
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.pow(b),
            Self::Negate => -a,
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Atan => a.atan(),
            Self::Atan2 => a.atan2(b),
            Self::Tanh => a.tanh(),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Sqrt => a.sqrt(),
            Self::Abs => a.abs(),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Sigmoid => a.sigmoid(),
        }
    }
}
