//! The functions of one or two arguments that a graph can apply.

/// A function of `x`, or of `x` and `y`. A comparison gives 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Function {
    Divide,
    /// NaN if either argument is.
    Max,
    Below,
    AtMost,
    Equals,
    Pow,
    Atan2,
    Abs,
    Sqrt,
    Exp,
    Ln,
    Tanh,
    Sigmoid,
    Sin,
    Cos,
    Tan,
    Atan,
    Asin,
    Acos,
    Sinh,
    Cosh,
    Erf,
    Log1p,
    Expm1,
    Softplus,
    Floor,
}

impl Function {
    /// The definition, which folds constants and which the vector kernels are tested against.
    #[inline(always)]
    pub fn of(self, x: f64, y: f64) -> f64 {
        match self {
            Self::Divide => x / y,
            Self::Max if x < y || y.is_nan() => y,
            Self::Max => x,
            Self::Below => f64::from(x < y),
            Self::AtMost => f64::from(x <= y),
            Self::Equals => f64::from(x == y),
            // `powf` turns `NaN^0` and `1^NaN` into 1.
            Self::Pow if x.is_nan() || y.is_nan() => f64::NAN,
            Self::Pow => x.powf(y),
            Self::Atan2 => x.atan2(y),
            Self::Abs => x.abs(),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Ln => x.ln(),
            Self::Tanh => x.tanh(),
            Self::Sigmoid => 1.0 / (1.0 + (-x).exp()),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Atan => x.atan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Erf => libm::erf(x),
            Self::Log1p => x.ln_1p(),
            Self::Expm1 => x.exp_m1(),
            Self::Softplus => x.max(0.0) + (-x.abs()).exp().ln_1p(),
            Self::Floor => x.floor(),
        }
    }

    /// `f(-x) / f(x)`, for an odd or even function.
    pub fn parity(self) -> Option<f64> {
        match self {
            Self::Tanh | Self::Sin | Self::Tan | Self::Atan => Some(-1.0),
            Self::Asin | Self::Sinh | Self::Erf => Some(-1.0),
            Self::Abs | Self::Cos | Self::Cosh => Some(1.0),
            _ => None,
        }
    }
}
