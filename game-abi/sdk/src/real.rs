//! The scalar in which a game's equations are written.

use std::cell::RefCell;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};
use std::sync::atomic::{AtomicU32, Ordering};

use crate::graph::{Function, Graph, Term, UNIT};

/// A number that may depend on the states, the controls, the stage and the inputs.
///
/// Arithmetic on it is recorded rather than done, so it has no value to compare or to print. Branch
/// with [`select`], [`min`](Self::min) and [`max`](Self::max):
///
/// ```compile_fail
/// # fn cost(x: stagewise_sdk::Real) -> stagewise_sdk::Real {
/// if x < 0.0 { -x } else { x }
/// # }
/// ```
///
/// An `f64` can stand wherever a `Real` is taken.
#[derive(Clone, Copy, Debug)]
#[must_use = "arithmetic has no effect until a model is given its result"]
pub struct Real {
    term: Term,
    recording: u32,
}

/// The graph that this thread's arithmetic goes to.
pub(crate) struct Recording {
    id: u32,
    pub graph: Graph,
}

thread_local! {
    static CURRENT: RefCell<Recording> = RefCell::new(Recording::new());
}

impl Recording {
    fn new() -> Self {
        static NEXT_ID: AtomicU32 = AtomicU32::new(0);
        Self { id: NEXT_ID.fetch_add(1, Ordering::Relaxed), graph: Graph::new() }
    }

    /// Runs `work` with a fresh graph, and returns that.
    pub fn record<T>(work: impl FnOnce() -> T) -> (T, Graph) {
        /// Puts the outer recording back, even after a panic.
        struct Outer(Recording);
        impl Drop for Outer {
            fn drop(&mut self) {
                CURRENT.with_borrow_mut(|current| std::mem::swap(current, &mut self.0));
            }
        }
        let _outer = Outer(CURRENT.replace(Self::new()));
        let result = work();
        (result, CURRENT.replace(Self::new()).graph)
    }

    pub fn with<T>(work: impl FnOnce(&mut Graph) -> T) -> T {
        CURRENT.with_borrow_mut(|current| work(&mut current.graph))
    }
}

impl Real {
    pub(crate) fn make(build: impl FnOnce(&mut Graph) -> Term) -> Self {
        CURRENT.with_borrow_mut(|current| Self {
            term: build(&mut current.graph),
            recording: current.id,
        })
    }

    pub(crate) fn term(self) -> Term {
        assert!(
            self.term.node == UNIT || CURRENT.with_borrow(|current| current.id) == self.recording,
            "a Real was used outside the call of `define`, or the thread, that made it"
        );
        self.term
    }

    fn combine(
        self,
        other: impl Into<Self>,
        how: impl FnOnce(&mut Graph, Term, Term) -> Term,
    ) -> Self {
        let (a, b) = (self.term(), other.into().term());
        Self::make(|graph| how(graph, a, b))
    }

    fn apply(self, function: Function, other: impl Into<Self>) -> Self {
        self.combine(other, |graph, a, b| graph.apply(function, a, b))
    }

    /// The value, if it depends on nothing.
    pub fn as_constant(self) -> Option<f64> {
        self.term.as_constant()
    }

    /// `self * self`.
    pub fn square(self) -> Self {
        self * self
    }

    /// `self` to a power. Small whole powers become products, and a half becomes a square root.
    #[doc(alias = "powf")]
    pub fn pow(self, exponent: impl Into<Self>) -> Self {
        self.apply(Function::Pow, exponent)
    }

    /// `self` to a whole power.
    pub fn powi(self, exponent: i32) -> Self {
        self.pow(f64::from(exponent))
    }

    /// The angle of the point `(x, self)`, from -π to π.
    pub fn atan2(self, x: impl Into<Self>) -> Self {
        self.apply(Function::Atan2, x)
    }

    /// The greater of the two, with that one's derivatives; `self` at a tie; NaN if either is.
    pub fn max(self, other: impl Into<Self>) -> Self {
        self.apply(Function::Max, other)
    }

    /// The lesser of the two, with that one's derivatives; `self` at a tie; NaN if either is.
    pub fn min(self, other: impl Into<Self>) -> Self {
        -(-self).max(-other.into())
    }

    /// The length of the vector `(self, other)`.
    pub fn hypot(self, other: impl Into<Self>) -> Self {
        (self.square() + other.into().square()).sqrt()
    }

    /// -1, 0 or 1; NaN if it is. Its derivatives count as zero.
    pub fn sign(self) -> Self {
        let neither = select(self.equals(0.0), 0.0, f64::NAN);
        select(self.above(0.0), 1.0, select(self.below(0.0), -1.0, neither))
    }

    /// The nearest value from `low` to `high`.
    pub fn clamp(self, low: impl Into<Self>, high: impl Into<Self>) -> Self {
        self.max(low).min(high)
    }
}

macro_rules! functions {
    ($($(#[$doc:meta])* $name:ident $function:ident;)*) => {
        impl Real {$(
            $(#[$doc])*
            pub fn $name(self) -> Self {
                self.apply(Function::$function, 0.0)
            }
        )*}
    };
}

functions! {
    /// The absolute value, whose slope at zero counts as 1.
    abs Abs;
    /// The square root.
    sqrt Sqrt;
    /// `e` to this power.
    exp Exp;
    /// The natural logarithm.
    #[doc(alias = "log")]
    ln Ln;
    /// The hyperbolic tangent.
    tanh Tanh;
    /// `1 / (1 + exp(-self))`, whose derivatives stay finite where the exponential overflows.
    sigmoid Sigmoid;
    /// The sine, of radians.
    sin Sin;
    /// The cosine, of radians.
    cos Cos;
    /// The tangent, of radians.
    tan Tan;
    /// The arctangent, in radians.
    atan Atan;
    /// The arcsine, in radians.
    asin Asin;
    /// The arccosine, in radians.
    acos Acos;
    /// The hyperbolic sine.
    sinh Sinh;
    /// The hyperbolic cosine.
    cosh Cosh;
    /// The error function.
    erf Erf;
    /// `ln(1 + self)`, accurate near zero.
    #[doc(alias = "log1p")]
    ln_1p Log1p;
    /// `exp(self) - 1`, accurate near zero.
    #[doc(alias = "expm1")]
    exp_m1 Expm1;
    /// `ln(1 + exp(self))`, a smooth `max(self, 0)` that never overflows.
    softplus Softplus;
    /// The greatest whole number that is not above it. Its derivatives count as zero.
    floor Floor;
}

/// A relation between two numbers, to [`select`] by or to impose as a
/// [`constraint`](crate::Model::constraint). It is false if either is NaN.
#[derive(Clone, Copy, Debug)]
#[must_use = "a comparison has no effect until it is given to `select` or `Model::constraint`"]
pub struct Comparison {
    pub(crate) relation: Function,
    pub(crate) left: Real,
    pub(crate) right: Real,
}

impl Real {
    /// `self < other`. As a constraint, it means `self <= other`.
    pub fn below(self, other: impl Into<Self>) -> Comparison {
        Comparison { relation: Function::Below, left: self, right: other.into() }
    }

    /// `self > other`. As a constraint, it means `self >= other`.
    pub fn above(self, other: impl Into<Self>) -> Comparison {
        other.into().below(self)
    }

    /// `self <= other`.
    pub fn at_most(self, other: impl Into<Self>) -> Comparison {
        Comparison { relation: Function::AtMost, left: self, right: other.into() }
    }

    /// `self >= other`.
    pub fn at_least(self, other: impl Into<Self>) -> Comparison {
        other.into().at_most(self)
    }

    /// `self == other`.
    pub fn equals(self, other: impl Into<Self>) -> Comparison {
        Comparison { relation: Function::Equals, left: self, right: other.into() }
    }
}

/// `then` where `condition` holds, and `otherwise` elsewhere.
///
/// The branch not taken affects neither the value nor its derivatives, even if it is NaN.
pub fn select(condition: Comparison, then: impl Into<Real>, otherwise: impl Into<Real>) -> Real {
    let holds = condition.left.apply(condition.relation, condition.right).term();
    then.into().combine(otherwise, |graph, then, otherwise| graph.select(holds, then, otherwise))
}

/// The item whose position is nearest to `index`, counted from 0; NaN beyond the list.
///
/// It takes constant time if the items are numbers, or depend on inputs alone.
pub fn pick(index: impl Into<Real>, items: &[impl Into<Real> + Copy]) -> Real {
    let (index, items) = (index.into().term(), terms(items));
    Real::make(|graph| graph.pick(&items, index))
}

pub(crate) fn terms(values: &[impl Into<Real> + Copy]) -> Vec<Term> {
    values.iter().map(|&value| value.into().term()).collect()
}

impl From<f64> for Real {
    fn from(value: f64) -> Self {
        Self { term: Term::constant(value), recording: 0 }
    }
}

impl Default for Real {
    /// Zero.
    fn default() -> Self {
        Self::from(0.0)
    }
}

impl Neg for Real {
    type Output = Self;

    fn neg(self) -> Self {
        Self { term: -self.term, ..self }
    }
}

impl Sum for Real {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), Add::add)
    }
}

macro_rules! operators {
    ($($Trait:ident $method:ident, $Assign:ident $assign:ident: $how:expr;)*) => {$(
        impl<T: Into<Real>> $Trait<T> for Real {
            type Output = Real;

            fn $method(self, other: T) -> Real {
                self.combine(other, $how)
            }
        }

        impl $Trait<Real> for f64 {
            type Output = Real;

            fn $method(self, other: Real) -> Real {
                Real::from(self).$method(other)
            }
        }

        impl<T: Into<Real>> $Assign<T> for Real {
            fn $assign(&mut self, other: T) {
                *self = self.$method(other);
            }
        }
    )*};
}

operators! {
    Add add, AddAssign add_assign: Graph::add;
    Sub sub, SubAssign sub_assign: Graph::subtract;
    Mul mul, MulAssign mul_assign: Graph::multiply;
    Div div, DivAssign div_assign: |graph, a, b| graph.apply(Function::Divide, a, b);
}
